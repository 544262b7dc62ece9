package table

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// An owner announces each share every period, but skips every other period while the share is acknowledged and
// unchanged. When acks stop it retries between ticks, so that it tolerates the same number of losses.

// minLoadChange is the relative change in a share's load that is announced at the next tick.
const minLoadChange = 0.005

type announcement struct {
	sendTime time.Duration
	version  messages.Version
	load     float64
	isAcked  bool
}

func (o *Owner) sendAnnounce(s *Share) {
	s.needsAnnounce = false
	if s.Host == o.id {
		return
	}
	now, load := o.env.Now(), s.Fraction*o.env.Demand()
	s.lastAnnounce = announcement{sendTime: now, version: s.Version, load: load}
	o.announceBuffer = messages.Announce{Version: s.Version, Load: load, SendTime: now}
	o.sender.Send(s.Host, &o.announceBuffer)
}

// announceShares sends the announcements that are due at a tick, and schedules the liveness checks.
func (o *Owner) announceShares() {
	period := o.timing.Period
	for n := range o.shares {
		s := &o.shares[n]
		if s.Host == o.id {
			continue
		}
		if o.env.Now()-s.lastAnnounce.sendTime >= o.announceInterval(s) {
			o.sendAnnounce(s)
		}
		if s.IsSuspect {
			continue
		}
		o.timing.ScheduleLivenessCheck(o.env, s.lastSeen)
		if window := o.retryWindow(s); o.canSkipPeriod() && window > period/2 && window < 2*period {
			o.env.After(period/2, LivenessCheck{})
		}
	}
}

// canSkipPeriod is false if a skipped period would leave too few attempts within the failure timeout.
func (o *Owner) canSkipPeriod() bool { return o.timing.FailureTimeout > 4*o.timing.Period }

// announceInterval is the minimum age of the last announcement of s at which a tick repeats it.
func (o *Owner) announceInterval(s *Share) time.Duration {
	last := &s.lastAnnounce
	loadChange := math.Abs(s.Fraction*o.env.Demand() - last.load)
	switch {
	case s.Version != last.version || loadChange > minLoadChange*last.load:
		return 0
	case last.isAcked && o.canSkipPeriod():
		return o.timing.Period * 5 / 4
	}
	return o.timing.Period / 2
}

// retryWindow is the time left to send an announcement whose ack can arrive before the host times out.
func (o *Owner) retryWindow(s *Share) time.Duration {
	return s.lastSeen + o.timing.FailureTimeout - o.env.RoundTrip(s.Host) - o.env.Now()
}

// retryAnnouncements repeats, between two ticks, the announcements whose acks are overdue.
func (o *Owner) retryAnnouncements() {
	period := o.timing.Period
	for n := range o.shares {
		s := &o.shares[n]
		isOverdue := !s.lastAnnounce.isAcked && o.env.Now()-s.lastAnnounce.sendTime >= period*2/5
		if s.Host == o.id || s.IsSuspect || !isOverdue {
			continue
		}
		if window := o.retryWindow(s); window > 0 && window < period*3/2 {
			o.sendAnnounce(s)
		}
	}
}

func (o *Owner) handleAck(host int, ack *messages.Ack) {
	o.RecordRoundTrip(host, ack.SendTime)
	s := o.FindShare(host)
	if s == nil || host == o.id {
		return
	}
	s.lastSeen = o.env.Now()
	s.isKeptAlive = false
	isForLastAnnounce := s.lastAnnounce.sendTime-ack.SendTime <= time.Millisecond // times are rounded on the wire
	if isForLastAnnounce && ack.Version == s.lastAnnounce.version {
		s.lastAnnounce.isAcked = true
	}
	if s.IsSuspect {
		o.clearSuspicion(s)
	}
	isRemovalAcked := s.Fraction == 0 && ack.Version == s.Version
	if isRemovalAcked && !o.IsMigrating(host) {
		o.shares = slices.DeleteFunc(o.shares, func(s Share) bool { return s.Host == host })
	}
}

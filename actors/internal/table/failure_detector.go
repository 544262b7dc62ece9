package table

import (
	"slices"
	"time"
)

// A host whose acks have stopped may still serve requests, as when the broker is down. So a response to a request
// counts as evidence of liveness.

const (
	// A host that serves without acks times out only after the time of maxMissedResponses requests, up to
	// maxResponseWaitSeconds. That matters for a share with a low request rate.
	maxMissedResponses     = 12
	maxResponseWaitSeconds = 60
)

// IsSuspect reports whether host has a share and has timed out.
func (o *Owner) IsSuspect(host int) bool {
	s := o.FindShare(host)
	return s != nil && s.IsSuspect
}

// ReclaimShares handles a [LivenessCheck]. It moves the shares of timed-out hosts to the local share, and returns
// their sum. If that is positive, the caller must publish the table, as [Server.SetRoutes] does.
func (o *Owner) ReclaimShares() (lostFraction float64) {
	o.retryAnnouncements()
	for n := range o.shares {
		s := &o.shares[n]
		if s.Host == o.id || s.IsSuspect || !o.timing.IsTimedOut(s.lastSeen, o.env.Now()) {
			continue
		}
		if o.keepAliveIfResponsive(s) {
			o.timing.ScheduleLivenessCheck(o.env, s.lastSeen)
			continue
		}
		s.IsSuspect = true
		if o.IsMigrating(s.Host) {
			o.migrations = nil
			o.publish()
		}
		if s.Fraction > 0 {
			o.env.Log().Info().Int("host", s.Host).Float64("fraction", s.Fraction).
				Msg("host timed out, reclaiming its share")
			lostFraction += s.Fraction
			s.lostFraction = s.Fraction
			o.shift(s.Host, o.id, s.Fraction)
		}
	}
	return lostFraction
}

// keepAliveIfResponsive reports whether a timed-out host still responds to requests, and if so advances s.lastSeen.
func (o *Owner) keepAliveIfResponsive(s *Share) bool {
	age, isKnown := o.lastResponseAge(s)
	if !isKnown {
		return false
	}
	now := o.env.Now()
	lastSeen := now - age - o.timing.ResponseDiscount() // detects a crash no later than acks alone would
	if o.timing.IsTimedOut(lastSeen, now) {
		return false
	}
	s.lastSeen = lastSeen
	s.isKeptAlive = true
	if rate := s.Fraction * o.env.Demand(); rate > 0 {
		wait := time.Duration(min(maxMissedResponses/rate, maxResponseWaitSeconds) * float64(time.Second))
		s.lastSeen = max(lastSeen, now-age+wait-o.timing.FailureTimeout)
	}
	return true
}

func (o *Owner) lastResponseAge(s *Share) (age time.Duration, isKnown bool) {
	if s.Fraction == 0 || s.Host == o.id {
		return 0, false
	}
	return o.env.SinceAnswer(s.Host)
}

// IsServingWithoutAcks reports whether the host of s responds to requests although its ack is overdue.
func (o *Owner) IsServingWithoutAcks(s *Share) bool {
	if s.isKeptAlive {
		return s.Fraction > 0
	}
	if s.lastAnnounce.isAcked || o.env.Now()-s.lastSeen < 2*o.timing.Period {
		return false
	}
	age, isKnown := o.lastResponseAge(s)
	return isKnown && age < o.timing.Period
}

// EvictSuspects removes each suspect whose SuspectTTL has expired, if confirm returns true for it.
func (o *Owner) EvictSuspects(confirm func(host int) bool) {
	now := o.env.Now()
	isFailingOpen := o.failOpenFraction() > 0
	o.shares = slices.DeleteFunc(o.shares, func(s Share) bool {
		isExpired := s.IsSuspect && now-s.lastSeen > o.timing.FailureTimeout+o.timing.SuspectTTL()
		isInUse := isFailingOpen && s.lostFraction > 0
		return isExpired && !isInUse && confirm(s.Host)
	})
}

// clearSuspicion handles an ack from a suspect. The host keeps any load that it received while failing open.
func (o *Owner) clearSuspicion(s *Share) {
	keptFraction := o.routedFraction(s, o.failOpenFraction()) - o.stagedFraction(s)
	s.IsSuspect = false
	s.lostFraction = 0
	if keptFraction > 0 {
		o.shift(o.id, s.Host, keptFraction)
		o.publish()
	}
}

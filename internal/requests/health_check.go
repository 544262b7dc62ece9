package requests

import (
	"time"

	"github.com/impatient-lab/impatient/picker"
)

// healthChecker runs the pickers' health checks. A check crosses the network as an attempt does, but its host
// responds immediately, without a worker.
//
// Between two changes of the state, all checks on a link with no random fault have the same outcome. Such a series
// is suspended: its checks are counted, and not simulated.
type healthChecker struct {
	*runState
	network   *network
	timers    *timerScheduler
	byHost    [][]*healthCheck // includes the suspended series of each host
	sentCount int64
}

// healthCheck is a series of checks.
type healthCheck struct {
	picker.CheckSeries
	env           *pickerEnv
	link          *link
	done          func(picker.Outcome)
	deadline      time.Duration // of the check in flight
	isInterrupted bool

	// While the series is suspended, its checks start at firstSendTime + n × period.
	firstSendTime, period           time.Duration // period is 0 unless it is suspended
	isListedByHost, isListedByOwner bool
}

// HealthCheckCount returns the number of checks that pickers have sent.
func (e *Engine) HealthCheckCount() int64 {
	count := e.healthChecks.sentCount
	for _, checks := range e.healthChecks.byHost {
		for _, c := range checks {
			count += c.countSuspendedChecks(e.now)
		}
	}
	return count
}

func (c *healthCheck) countSuspendedChecks(now time.Duration) int64 {
	if c.period == 0 || now <= c.firstSendTime {
		return 0
	}
	return int64((now-1-c.firstSendTime)/c.period) + 1
}

// startCheck schedules the next check of c after delay, or suspends c.
func (h *healthChecker) startCheck(c *healthCheck, delay time.Duration) {
	outcome, duration, isCertain := h.predictOutcome(c)
	if !isCertain || outcome != c.Expected || c.isInterrupted || h.isDraining || delay >= never-h.now {
		h.scheduleSend(c, delay)
		return
	}
	c.firstSendTime, c.period = h.now+delay, min(duration, never/4)+min(c.Interval, never/4)
	if !c.isListedByHost {
		h.byHost[c.link.host] = append(h.byHost[c.link.host], c)
	}
	if !c.isListedByOwner {
		c.env.checks = append(c.env.checks, c)
	}
	c.isListedByHost, c.isListedByOwner = true, true
}

func (h *healthChecker) predictOutcome(c *healthCheck) (outcome picker.Outcome, duration time.Duration,
	isCertain bool) {
	l := c.link
	owner, host := &h.sites[l.owner.id], &h.sites[l.host]
	switch {
	case owner.Down || owner.Paused:
		return 0, 0, false
	case host.Down || host.Paused || h.network.isCut(l) || l.oneWayDelay > c.Timeout/2:
		return picker.TimedOut, c.Timeout, true
	case h.network.isImpaired(l):
		return 0, 0, false
	case host.CheckErrorRate == 1:
		return picker.Errored, 2 * l.oneWayDelay, true
	}
	return picker.Answered, 2 * l.oneWayDelay, host.CheckErrorRate == 0
}

// resumeCheck simulates c again from its current phase, if it is suspended.
func (h *healthChecker) resumeCheck(c *healthCheck) {
	if c.period == 0 {
		return
	}
	count := c.countSuspendedChecks(h.now)
	nextSendTime := c.firstSendTime + time.Duration(count)*c.period
	lastSendTime := nextSendTime - c.period
	h.sentCount, c.period = h.sentCount+count, 0
	if delay := c.link.oneWayDelay; count > 0 && delay <= c.Timeout && h.now-lastSendTime < delay {
		c.deadline = lastSendTime + c.Timeout
		h.timers.schedule(lastSendTime+delay-h.now, timer{fire: func() { h.sendResponse(c) }})
	} else {
		h.startCheck(c, nextSendTime-h.now)
	}
}

// resumeHost must follow each change that can affect the checks of host.
func (h *healthChecker) resumeHost(host int) {
	checks := h.byHost[host]
	h.byHost[host] = nil
	for _, c := range checks {
		c.isListedByHost = false
		h.resumeCheck(c)
	}
}

// resumeOwner must follow each change of the state of o. It must precede the replacement of its picker.
func (h *healthChecker) resumeOwner(o *owner) {
	if o.env == nil {
		return
	}
	checks := o.env.checks
	o.env.checks = nil
	for _, c := range checks {
		c.isListedByOwner, c.isInterrupted = false, c.isInterrupted || c.period > 0
		h.resumeCheck(c)
	}
}

func (h *healthChecker) resumeAll() {
	for host := range h.byHost {
		h.resumeHost(host)
	}
}

func (h *healthChecker) scheduleSend(c *healthCheck, delay time.Duration) {
	h.timers.schedule(delay, timer{env: c.env, fire: func() {
		h.sentCount++
		c.deadline = h.now + min(c.Timeout, never-h.now)
		delay, isDelivered := h.network.sampleDelay(c.link, c.link.owner.id, c.link.host)
		if !isDelivered || delay > c.Timeout {
			h.scheduleTimeout(c)
			return
		}
		h.timers.schedule(delay, timer{fire: func() { h.sendResponse(c) }})
	}})
}

func (h *healthChecker) sendResponse(c *healthCheck) {
	l := c.link
	site := &h.sites[l.host]
	delay, isDelivered := h.network.sampleDelay(l, l.host, l.owner.id)
	isUnresponsive := site.Down || site.Paused || h.network.isCut(l)
	if isUnresponsive || !isDelivered || delay > c.deadline-h.now {
		h.scheduleTimeout(c)
		return
	}
	outcome := picker.Answered
	if site.CheckErrorRate > 0 && h.random.Float64() < site.CheckErrorRate {
		outcome = picker.Errored
	}
	h.timers.schedule(delay, timer{env: c.env, fire: func() {
		if h.network.isCut(l) {
			h.scheduleTimeout(c)
		} else {
			h.finishCheck(c, outcome)
		}
	}})
}

// scheduleTimeout fails c at its deadline.
func (h *healthChecker) scheduleTimeout(c *healthCheck) {
	h.timers.schedule(max(c.deadline-h.now, 0), timer{env: c.env, fire: func() { h.finishCheck(c, picker.TimedOut) }})
}

func (h *healthChecker) finishCheck(c *healthCheck, outcome picker.Outcome) {
	if outcome == c.Expected && !c.isInterrupted {
		h.startCheck(c, c.Interval)
	} else {
		c.done(outcome)
	}
}

package picker

import (
	"cmp"
	"math"
	"time"
)

// HealthCheck configures active health checking of a host.
type HealthCheck struct {
	// Interval is the time from the end of one check to the start of the next.
	Interval time.Duration
	// FastInterval, if set, replaces Interval while the latest result contradicts the host's state.
	FastInterval time.Duration
	Timeout      time.Duration
	// A host is down after Fall consecutive failures, and up again after Rise consecutive passes.
	Fall, Rise int
	// FirstFailureCounts marks a host down immediately if its first check fails.
	FirstFailureCounts bool
	// ErrorCounts marks a host down immediately if it responds to a check with an error.
	ErrorCounts bool
}

// NewHAProxyCheck returns the health check of the exports to HAProxy, for a host at roundTripMS. Its interval allows
// for a connection. After that the host has a second to respond, so that a slow host is not taken for a dead one.
func NewHAProxyCheck(roundTripMS float64) HealthCheck {
	const maxRoundTripMS = 1_800_000
	roundTrip := time.Duration(math.Ceil(min(roundTripMS, maxRoundTripMS))) * time.Millisecond
	interval := 300*time.Millisecond + 2*roundTrip
	return HealthCheck{
		Interval: interval, FastInterval: 100 * time.Millisecond, Timeout: max(time.Second, interval), Fall: 1, Rise: 2,
	}
}

// Watch checks host for the owner's lifetime, and calls onChange when it goes down or up. The host starts as up.
// The first check is at a random time within check.Interval, to desynchronize owners.
func Watch(env Env, host int, check HealthCheck, onChange func(isUp bool)) {
	wasUp := true
	startHealthMonitor(env, host, check, func(isUp, _ bool) {
		if isUp != wasUp {
			wasUp = isUp
			onChange(isUp)
		}
	})
}

// healthMonitor tracks the state of one host.
type healthMonitor struct {
	env    Env
	host   int
	config HealthCheck
	// onResult is called after each check that can change the state, and after the first that follows interrupt.
	onResult  func(isUp, passed bool)
	interrupt func()
	isUp      bool
	streak    int // consecutive results that contradict isUp
}

func startHealthMonitor(env Env, host int, config HealthCheck, onResult func(isUp, passed bool)) *healthMonitor {
	m := &healthMonitor{env: env, host: host, config: config, onResult: onResult, isUp: true}
	if config.FirstFailureCounts {
		m.streak = config.Fall - 1
	}
	m.scheduleChecks(time.Duration(env.Rand().Float64()*float64(config.Interval)), Answered)
	return m
}

func (m *healthMonitor) scheduleChecks(delay time.Duration, previous Outcome) {
	series := CheckSeries{Delay: delay, Interval: m.config.Interval, Timeout: m.config.Timeout, Expected: previous}
	if m.streak > 0 {
		series.Expected = Refused // no check is refused, so the series has one check
	}
	m.interrupt = m.env.RepeatCheck(m.host, series, m.handleOutcome)
}

func (m *healthMonitor) handleOutcome(outcome Outcome) {
	passed, threshold := outcome == Answered, m.config.Rise
	if m.isUp {
		threshold = m.config.Fall
	}
	m.streak++
	if passed == m.isUp || m.streak >= threshold || outcome == Errored && m.config.ErrorCounts {
		m.isUp, m.streak = passed, 0
	}
	delay := m.config.Interval
	if m.streak > 0 {
		delay = cmp.Or(m.config.FastInterval, delay)
	}
	m.scheduleChecks(delay, outcome)
	m.onResult(m.isUp, passed)
}

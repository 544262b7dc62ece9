package table

import (
	"cmp"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/liveness"
)

const (
	// minTimeoutMargin is added to every response timeout, however short the round trip.
	minTimeoutMargin = 5 * time.Millisecond
	// maxLag keeps one long pause from extending all later timeouts.
	maxLag = 10 * time.Second
)

// Tick is the timer that fires every period.
type Tick struct{}

// LivenessCheck is the timer that fires when a peer's failure timeout may have expired.
type LivenessCheck struct{}

// Timing holds the intervals that all built-in strategies use.
type Timing struct {
	Period         time.Duration // between an actor's periodic messages
	FailureTimeout time.Duration // without a message, after which a peer is considered failed
}

// NewTiming replaces zero arguments with the defaults.
func NewTiming(period, failureTimeout time.Duration) Timing {
	period = cmp.Or(period, liveness.Period)
	return Timing{period, cmp.Or(failureTimeout, liveness.FailureTimeout(period))}
}

// IsTimedOut reports whether a peer's failure timeout has expired.
func (t Timing) IsTimedOut(lastSeen, now time.Duration) bool { return now-lastSeen >= t.FailureTimeout }

// SuspectTTL is how long an owner keeps announcing to a host that has timed out.
func (t Timing) SuspectTTL() time.Duration { return max(5*time.Second, 20*t.Period) }

// ResponseDiscount is how long after its last message a failing host may still have responded to requests.
func (t Timing) ResponseDiscount() time.Duration { return min(2*t.Period, t.FailureTimeout/2) }

// initialLastSeen is the start of the failure timeout of a host that is first contacted now. It is later by the part
// of responseTimeout that exceeds a period, or no distant host could be used.
func (t Timing) initialLastSeen(now, responseTimeout time.Duration) time.Duration {
	return now + max(responseTimeout-t.Period, 0)
}

// ScheduleFirstTick picks a random phase, as machines that boot independently have.
func (t Timing) ScheduleFirstTick(env actors.Env) {
	env.After(1+time.Duration(env.Rand().Int64N(int64(t.Period))), Tick{})
}

// ScheduleLivenessCheck sets a [LivenessCheck] if a peer's failure timeout expires before the next tick.
func (t Timing) ScheduleLivenessCheck(env actors.Env, lastSeen time.Duration) {
	remaining := lastSeen + t.FailureTimeout - env.Now()
	if remaining < t.Period {
		env.After(remaining, LivenessCheck{})
	}
}

// lagEstimator estimates how much longer responses take than on a healthy network.
type lagEstimator struct{ lag time.Duration }

// addSample raises the estimate immediately, and lowers it by a quarter of the difference.
func (e *lagEstimator) addSample(roundTrip, healthyRoundTrip time.Duration) {
	sample := min(max(roundTrip-healthyRoundTrip-healthyRoundTrip/16, 0), maxLag)
	e.lag = max(sample, e.lag-(e.lag-sample)/4)
}

func (e *lagEstimator) timeout(healthyDuration time.Duration) time.Duration {
	return healthyDuration + healthyDuration/8 + minTimeoutMargin + e.lag*3/2
}

// Lag is how much longer responses have recently taken than on a healthy network.
func (o *Owner) Lag() time.Duration { return o.lagEstimator.lag }

// Timeout is the timeout for an operation that takes healthyDuration on a healthy network.
func (o *Owner) Timeout(healthyDuration time.Duration) time.Duration {
	return o.lagEstimator.timeout(healthyDuration)
}

// ResponseTimeout is the timeout for a response from node.
func (o *Owner) ResponseTimeout(node int) time.Duration { return o.Timeout(o.env.RoundTrip(node)) }

// RecordRoundTrip updates the lag from a response to a message that was sent at sendTime.
func (o *Owner) RecordRoundTrip(from int, sendTime time.Duration) {
	o.lagEstimator.addSample(o.env.Now()-sendTime, o.env.RoundTrip(from))
}

package table

import (
	"testing"
	"time"
)

const ms = time.Millisecond

func TestFailureTimeoutDefaultsFromPeriod(t *testing.T) {
	for _, c := range []struct {
		period, failureTimeout time.Duration
		expected               Timing
	}{
		{0, 0, Timing{250 * ms, 1100 * ms}},
		{100 * ms, 0, Timing{100 * ms, 1100 * ms}},
		{1000 * ms, 0, Timing{1000 * ms, 4400 * ms}},
		{100 * ms, 300 * ms, Timing{100 * ms, 300 * ms}},
	} {
		if actual := NewTiming(c.period, c.failureTimeout); actual != c.expected {
			t.Errorf("NewTiming(%v, %v) = %v, expected %v", c.period, c.failureTimeout, actual, c.expected)
		}
	}
}

func TestNewHostTimeoutCoversFirstResponse(t *testing.T) {
	timing := NewTiming(0, 0)
	for _, c := range []struct{ responseTimeout, expected time.Duration }{
		{20 * ms, 1100 * ms},
		{250 * ms, 1100 * ms},
		{2000 * ms, 2850 * ms},
	} {
		lastSeen := timing.initialLastSeen(0, c.responseTimeout)
		if timing.IsTimedOut(lastSeen, c.expected-1) || !timing.IsTimedOut(lastSeen, c.expected) {
			t.Errorf("responseTimeout %v: expected a timeout at exactly %v", c.responseTimeout, c.expected)
		}
	}
}

func TestLagRisesImmediatelyAndDecaysSlowly(t *testing.T) {
	const healthyRoundTrip = 160 * ms
	for _, c := range []struct{ initialLag, roundTrip, expectedLag, expectedTimeout time.Duration }{
		{0, 168 * ms, 0, 185 * ms}, // a healthy link's jitter
		{0, 1170 * ms, 1000 * ms, 1685 * ms},
		{1000 * ms, 160 * ms, 750 * ms, 1310 * ms},
		{0, time.Hour, 10 * time.Second, 15185 * ms},
	} {
		e := lagEstimator{c.initialLag}
		e.addSample(c.roundTrip, healthyRoundTrip)
		if timeout := e.timeout(healthyRoundTrip); e.lag != c.expectedLag || timeout != c.expectedTimeout {
			t.Errorf("%+v: lag = %v, timeout = %v", c, e.lag, timeout)
		}
	}
}

package gossip

import (
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/messages"
)

// newIsolatedSim runs gossip with all messages dropped. Server 0 has a price of 1000 ms, below the penalty, and the
// given latencies to the other servers.
func newIsolatedSim(t *testing.T, latenciesMS ...float64) *simtest.Sim {
	latency := simtest.NewLineLatencies(1 + len(latenciesMS))
	copy(latency[0][1:], latenciesMS)
	demand := make([]float64, len(latency))
	demand[0] = 90
	s := simtest.New(t, NewPriceStrategy(defaultConfig, false), demand, latency)
	s.DropAllMessages()
	s.RunUntil(1)
	return s
}

// In each case, the host with the lower price plus latency has the lower weight.
func TestPartnerSelectionWeights(t *testing.T) {
	type samples = []messages.PriceSample
	const relay = 3 // a sender whose own price is not among the samples
	for _, c := range []struct {
		name        string
		latenciesMS []float64
		from        int
		samples     samples
		expected    int
	}{
		{"equal weights", []float64{10, 10, 10}, relay, samples{{Server: 1, Price: 100}, {Server: 2, Price: 50}}, 2},
		{"indirect", []float64{10, 10, 10}, 1, samples{{Server: 1, Price: 100}, {Server: 2, Price: 50}}, 1},
		{"age", []float64{10, 10, 10}, relay, samples{{Server: 1, Price: 100}, {Server: 2, Price: 50, Age: 300 * ms}}, 1},
		{"distance", []float64{10, 100, 10}, relay, samples{{Server: 1, Price: 200}, {Server: 2, Price: 50}}, 1},
	} {
		t.Run(c.name, func(t *testing.T) {
			s := newIsolatedSim(t, c.latenciesMS...)
			s.Deliver(c.from, 0, &messages.Probe{PriceSamples: c.samples})
			if offers := s.FilterSent("offer"); len(offers) != 1 || offers[0].To != c.expected {
				t.Errorf("offers = %+v, expected one to server %d", offers, c.expected)
			}
		})
	}
}

// measureOfferIntervals gives server 0 a cheap price every millisecond, and returns the intervals between its offers.
// The offers time out after 7 ms, so only the limiter delays them.
func measureOfferIntervals(s *simtest.Sim, duration time.Duration) (intervals []time.Duration) {
	s.Sent = nil
	for end := s.Now + duration; s.Now < end; s.RunUntil(s.Now + ms) {
		s.Deliver(1, 0, &messages.Probe{PriceSamples: []messages.PriceSample{{Server: 1, Price: 10}}})
	}
	offers := s.FilterSent("offer")
	for n := 1; n < len(offers); n++ {
		intervals = append(intervals, offers[n].Time-offers[n-1].Time)
	}
	return intervals
}

func checkIntervals(t *testing.T, phase string, intervals []time.Duration, minInterval time.Duration) {
	t.Helper()
	if len(intervals) < 5 || slices.Min(intervals) < minInterval || slices.Max(intervals) > 2*minInterval+ms {
		t.Errorf("%s: intervals = %v, expected at least 5, from %v to %v", phase, intervals, minInterval, 2*minInterval)
	}
}

func TestOfferRateIsLimited(t *testing.T) {
	checkIntervals(t, "start", measureOfferIntervals(newIsolatedSim(t, 1), 500*ms), 20*ms)
}

func TestTokenBucketLimitsBursts(t *testing.T) {
	s := newIsolatedSim(t, 1)
	measureOfferIntervals(s, 2*time.Second)
	// The bucket is now empty, and earns 3 tokens per second.
	intervals := measureOfferIntervals(s, 10*time.Second)
	steadyIntervals := slices.DeleteFunc(slices.Clone(intervals), func(d time.Duration) bool { return d <= 41*ms })
	checkIntervals(t, "empty bucket", steadyIntervals, 100*ms)
	if burstCount := len(intervals) - len(steadyIntervals); burstCount > 30 {
		t.Errorf("%d burst intervals in 10 s, expected at most 30", burstCount)
	}

	s.RunUntil(s.Now + time.Minute)
	checkIntervals(t, "refilled bucket", measureOfferIntervals(s, 500*ms), 20*ms)
	if count := len(measureOfferIntervals(s, 5*time.Second)); count > 70 {
		t.Errorf("%d offers in 5 s, expected at most 70: the bucket exceeded its capacity", count)
	}
}

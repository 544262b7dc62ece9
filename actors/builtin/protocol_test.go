package builtin_test

import (
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/actors/internal/simtest"
)

const ms = time.Millisecond

var fleets = map[string]struct {
	demand  []float64
	latency [][]float64
}{
	"two": {[]float64{120, 10}, [][]float64{{0, 20}, {20, 0}}},
	// The first server's load must be split between the other two, which exchange it as a tenant's load.
	"three": {[]float64{190, 20, 5}, [][]float64{{0, 60, 62}, {60, 0, 6}, {62, 6, 0}}},
}

func selectStrategies(config builtin.Config, names ...string) (selected []actors.Strategy) {
	all := builtin.Strategies(config)
	for _, name := range names {
		selected = append(selected, all[slices.IndexFunc(all, func(s actors.Strategy) bool { return s.Name == name })])
	}
	return selected
}

// Each fault is injected at each of the first messages. Every table must stay valid, and the fleet must converge.
func TestConvergenceUnderSingleMessageFaults(t *testing.T) {
	const messageCount = 70
	type fault func(s *simtest.Sim, from, to int) (delays []time.Duration)
	crashNode := func(downtime time.Duration, isSender bool) fault {
		return func(s *simtest.Sim, from, to int) []time.Duration {
			if isSender {
				to = from
			}
			s.Schedule(s.Now+1, func() { s.Crash(to, downtime) })
			return []time.Duration{0}
		}
	}
	deliverAfter := func(delays ...time.Duration) fault {
		return func(*simtest.Sim, int, int) []time.Duration { return delays }
	}
	faultsByName := map[string]fault{
		"loss": deliverAfter(), "immediate duplicate": deliverAfter(0, 0), "late duplicate": deliverAfter(0, 5*time.Second),
		"reordering": deliverAfter(30 * ms), "long delay": deliverAfter(5 * time.Second),
		"sender restart": crashNode(ms, true), "sender outage": crashNode(2*time.Second, true),
		"receiver restart": crashNode(ms, false), "receiver outage": crashNode(2*time.Second, false),
	}
	isCovered := map[string]bool{}
	for _, strategy := range selectStrategies(builtin.Config{}, "gossip", "gossip-uniform", "coordinator",
		"coordinator-standby") {
		for size, fleet := range fleets {
			for name, injectFault := range faultsByName {
				for targetIndex := range messageCount {
					s := simtest.New(t, strategy, fleet.demand, fleet.latency)
					s.Delays = func(index, from, to int) []time.Duration {
						if index == targetIndex {
							return injectFault(s, from, to)
						}
						return []time.Duration{0}
					}
					gap := s.MeasureGapAt(14 * time.Second)
					kind := s.Sent[targetIndex].Kind
					isCovered[kind] = true
					if gap > 0.002 || t.Failed() {
						t.Fatalf("%s, %s servers, %s at message %d (%s): gap = %v", strategy.Name, size, name, targetIndex, kind,
							gap)
					}
				}
			}
		}
	}
	for _, kind := range []string{"offer", "reply", "refuse", "commit", "move", "announce", "ack", "report", "assign",
		"beat"} {
		if !isCovered[kind] {
			t.Errorf("no fault was injected at a message of kind %q", kind)
		}
	}
}

func TestStrategiesSendOnlyListedKinds(t *testing.T) {
	for _, strategy := range builtin.Strategies(builtin.Config{Weights: simtest.NewWeights([]float64{0.4, 0.6})}) {
		s := simtest.New(t, strategy, fleets["three"].demand, fleets["three"].latency)
		s.RunUntil(2 * time.Second)
		s.Crash(1, 2*time.Second)
		s.RunUntil(6 * time.Second)
		for _, m := range s.Sent {
			if !slices.Contains(strategy.Sends, m.Kind) {
				t.Fatalf("%s sent %q, expected one of %q", strategy.Name, m.Kind, strategy.Sends)
			}
		}
	}
}

// The coordinator is isolated, and then a second fault affects an overloaded server's table.
func TestFallbackWithoutCoordinator(t *testing.T) {
	const coordinatorID = 4
	for name, injectFault := range map[string]func(*simtest.Sim){
		"host failure":       func(s *simtest.Sim) { s.Isolate(coordinatorID, 1) },
		"owner restart":      func(s *simtest.Sim) { s.Crash(0, 100*ms) },
		"owner demand spike": func(s *simtest.Sim) { s.Problem.Demand[0] = 310 },
		"host demand spike":  func(s *simtest.Sim) { s.Problem.Demand[1] = 70 },
	} {
		for _, fallback := range []string{"", builtin.FallbackSpill, builtin.FallbackHome} {
			s := newLineSim(t, selectStrategies(builtin.Config{Fallback: fallback}, "coordinator")[0], 190, 10, 10, 10)
			s.RunUntil(2 * time.Second)
			s.Isolate(coordinatorID)
			injectFault(s)
			s.RunUntil(4 * time.Second)
			maxLoad := max(s.HostLoad(0), s.HostLoad(1), s.HostLoad(2), s.HostLoad(3))
			if isOverloaded := maxLoad > 96; isOverloaded != (fallback == builtin.FallbackHome) {
				t.Errorf("%s, fallback %q: maximum host load = %v", name, fallback, maxLoad)
			}
		}
	}
}

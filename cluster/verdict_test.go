package cluster_test

import (
	"math"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// newHalfRelayScenario makes server a send half of its 60 requests/s to b, which is a third of all demand.
// The failure-detector timeout exceeds the duration, so no server reacts to a partition.
func newHalfRelayScenario(schedule ...faults.Fault) scenarios.Scenario {
	return scenarios.Scenario{
		Seed: 1, Duration: 10 * second, Strategies: []string{"fixed"}, Fleet: newLineFleet(60,
			30), DetectAfter: time.Minute, Faults: schedule,
		Weights: []scenarios.Weight{{From: "a", To: "a", Fraction: 0.5}, {From: "a", To: "b", Fraction: 0.5}},
	}
}

var partitionA = faults.Partition{{"a"}}

func TestFlappingFaultDoesNotAliasWithSamples(t *testing.T) {
	for _, flap := range []time.Duration{125 * time.Millisecond, 10 * time.Millisecond} {
		for _, at := range []time.Duration{2 * second, 2060 * time.Millisecond, 2185 * time.Millisecond} {
			actual := run(t, newHalfRelayScenario(faults.Fault{Kind: partitionA, At: at, For: 5 * second,
				Flap: flap})).Strategies[0].Phases[0]
			const cutShare, cutTime = 1.0 / 3, 0.25
			assertWithin(t, "the unserved share", actual.UnservedShare, cutShare*cutTime, 1e-9)
			if actual.CostMS < actual.UnservedShare*10_000 ||
				actual.CostMS > actual.UnservedShare*10_000+actual.MeanResponseMS {
				t.Errorf("the cost is %v", actual.CostMS)
			}
		}
	}
}

func TestOptimumIsIntegratedOverTime(t *testing.T) {
	s := newHalfRelayScenario(faults.Fault{Kind: partitionA, At: 2060 * time.Millisecond, For: 5 * second,
		Flap: 125 * time.Millisecond})
	s.Fleet = newLineFleet(150, 10)
	healthy, cut := s, s
	healthy.Faults, cut.Faults = nil, []faults.Fault{{Kind: partitionA}}
	optimum := func(s scenarios.Scenario) float64 { return run(t, s).Strategies[0].Phases[0].OptimalCostMS }
	assertWithin(t, "the optimum", optimum(s), 0.75*optimum(healthy)+0.25*optimum(cut), 1e-6)
}

func TestMovedSharePerSecond(t *testing.T) {
	assertWithin(t, "the moved share", run(t, newHalfRelayScenario()).Strategies[0].Phases[0].MovedShareS, 1.0/3/10, 1e-9)
}

func TestSettlingTimeIncludesFaultsBetweenSamples(t *testing.T) {
	for _, c := range []struct {
		cutAt    time.Duration
		expected float64
	}{{0, 0.25}, {3050 * time.Millisecond, 3.25}, {8800 * time.Millisecond, 9}, {9050 * time.Millisecond, -1}} {
		s := newHalfRelayScenario(faults.Fault{Kind: partitionA, At: c.cutAt, For: second / 10})
		s.Weights, s.Fleet = nil, newLineFleet(120, 10)
		actual := -1.0
		if settled := run(t, s).Strategies[0].Phases[0].SettledAfterS; settled != nil {
			actual = *settled
		}
		if actual != c.expected {
			t.Errorf("partition at %v: settled after %v s, expected %v", c.cutAt, actual, c.expected)
		}
	}
}

func TestExpectationVerdicts(t *testing.T) {
	shortPartition := faults.Fault{Kind: partitionA, At: 3005 * time.Millisecond, For: 240 * time.Millisecond}
	fullOutage := faults.Fault{Kind: faults.Crash{"all-servers"}, At: 3 * second, For: 2 * second}
	for _, c := range []struct {
		fault          faults.Fault
		requireNoError scenarios.Check
		limit          float64
		from, to       time.Duration
		expected       string
	}{
		{shortPartition, scenarios.UnservedBelow, 0.01, 2 * second, 0,
			"unserved_below 1% from 2 s to 10 s failed: 32% at 3.25 s"},
		{shortPartition, scenarios.UnservedBelow, 0.01, second, 3100 * time.Millisecond, "failed: 31.67% at 3.1 s"},
		{shortPartition, scenarios.UnservedBelow, 0.01, 3100 * time.Millisecond, 3100 * time.Millisecond,
			"failed: 33.33% at 3.1 s"},
		{shortPartition, scenarios.UnservedBelow, 0.01, 3245 * time.Millisecond, 0, "held: at worst 0%"},
		{shortPartition, scenarios.UnservedBelow, 0.01, second, 3005 * time.Millisecond, "held: at worst 0%"},
		{shortPartition, scenarios.FailedBelow, 0.001, 3 * second, 4 * second, "failed: "},
		{shortPartition, scenarios.FailedBelow, 0.001, 4 * second, 0, "held: 0%"},
		{shortPartition, scenarios.P99Below, 20, 0, 0, "p99_below 20 ms from 0 s to 10 s failed: "},
		{shortPartition, scenarios.MeanBelow, 50, 0, 0, "held: "},
		{fullOutage, scenarios.ResponseBelow, 1000, 4 * second, 5 * second, "nothing was measured"},
		{fullOutage, scenarios.GapBelow, 1000, second, 0, "nothing was measured at 3.25 s"},
		{fullOutage, scenarios.MeanBelow, 1000, 4 * second, 5 * second, "no request succeeded"},
		{fullOutage, scenarios.FailedBelow, 0.5, 4 * second, 5 * second, "failed: 100%"},
	} {
		s := newHalfRelayScenario(c.fault)
		s.Expect = []scenarios.Expectation{{Strategy: "fixed", Check: c.requireNoError, Limit: c.limit, From: c.from,
			To: c.to}}
		result := run(t, s)
		actual := result.Expectations[0]
		if !strings.Contains(actual.String(), c.expected) || actual.Passed != strings.Contains(c.expected, "held") ||
			actual.Passed != (len(result.Failures()) == 0) {
			t.Errorf("verdict = %q, expected %q", actual, c.expected)
		}
	}
}

func TestEarlyStopSkipsUnfinishedExpectations(t *testing.T) {
	s := newHalfRelayScenario()
	for _, window := range [][2]time.Duration{{0, second}, {second, 0}, {2 * second, 0}, {3 * second, 4 * second}} {
		s.Expect = append(s.Expect, scenarios.Expectation{Strategy: "fixed", Check: scenarios.UnservedBelow, Limit: 0.1,
			From: window[0], To: window[1]})
	}
	stopped := must(cluster.Run(t.Context(), s, cluster.Options{Until: 2 * second}))
	if *stopped.StoppedAtS != 2 || len(stopped.Expectations) != 2 || len(stopped.Skipped) != 3 {
		t.Errorf("evaluated %v, and skipped %v", stopped.Expectations, stopped.Skipped)
	}
	if whole := run(t, s); whole.StoppedAtS != nil || len(whole.Expectations) != 4 || len(whole.Skipped) != 0 {
		t.Errorf("evaluated %v, and skipped %v", whole.Expectations, whole.Skipped)
	}
}

func TestUnreachableServersAreReported(t *testing.T) {
	none := math.Inf(1)
	result := run(t, scenarios.Scenario{
		Duration: second, Strategies: []string{"gossip", "coordinator"}, Fleet: newLineFleet(90, 10, 90, 10),
		Latency: &scenarios.Latency{
			Sites:      []string{"a", "b", "c", "d"},
			RoundTrips: [][]float64{{0, 10, none, none}, {10, 0, none, none}, {none, none, 0, 10}, {none, none, 10, 0}},
		},
	})
	if len(result.Strategies[0].OutOfReach) != 0 || len(result.Strategies[1].OutOfReach) != 2 ||
		len(result.Warnings) != 1 {
		t.Fatalf("%v, with the warnings %q", result.Strategies[1].OutOfReach, result.Warnings)
	}
}

package builtin_test

import (
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

const second = time.Second

func runFlows(t *testing.T, s scenarios.Scenario) *cluster.Result {
	t.Helper()
	s.Requests.Mode = "off"
	result, err := cluster.Run(t.Context(), s, cluster.Options{})
	if err != nil {
		t.Fatal(err)
	}
	for _, failure := range result.Failures() {
		t.Errorf("seed %d: %v", s.Seed, failure)
	}
	return result
}

func TestRecoveryUnderPersistentFaults(t *testing.T) {
	europe, asiaAndCoordinator := []string{"europe"}, []string{"asia", "coordinator"}
	coordinatorStrategies, gossipStrategies := []string{"coordinator", "coordinator-standby"}, []string{"gossip",
		"gossip-uniform"}
	for _, c := range []struct {
		name       string
		servers    int
		seed       uint64
		strategies []string // the gap of the first is checked
		faults     []faults.Fault
		deadline   time.Duration
	}{
		{"partition bridged by coordinators", 100, 2, coordinatorStrategies[:1],
			[]faults.Fault{{At: second, Kind: faults.Bridge{faults.Coordinators}}}, 20 * second},
		{"partition bridged by coordinators and one server", 30, 1, coordinatorStrategies[1:],
			[]faults.Fault{{At: second, Kind: faults.Bridge{faults.Coordinators, "london"}}}, 25 * second},
		{"healed bridge", 40, 2, coordinatorStrategies[:1],
			[]faults.Fault{{At: second, For: 20 * second, Kind: faults.Bridge{faults.Coordinators}}}, 24 * second},
		{"restart during partition", 60, 7, coordinatorStrategies[:1], []faults.Fault{
			{At: second, For: second / 4, Kind: faults.Flash(1.1), Servers: europe},
			{At: 10 * second, For: 3650 * time.Millisecond, Kind: faults.Partition{asiaAndCoordinator}},
			{At: 10 * second, For: 2 * second, Kind: faults.Crash(asiaAndCoordinator)},
			{At: 11 * second, Kind: faults.Flash(2), Servers: europe},
		}, 17 * second},
		{"1 s delay, gossip", 20, 1, gossipStrategies[:1], []faults.Fault{{Kind: faults.Delay(second)}}, 100 * second},
		{"1 s delay, coordinator", 20, 1, coordinatorStrategies[:1], []faults.Fault{{Kind: faults.Delay(second)}},
			10 * second},
		{"very slow hosts, seed 4", 30, 4, gossipStrategies,
			[]faults.Fault{{At: 5 * second, Kind: faults.Slow(0.001), Servers: europe}}, 20 * second},
		{"very slow hosts, seed 6", 30, 6, gossipStrategies,
			[]faults.Fault{{At: 5 * second, Kind: faults.Slow(0.001), Servers: europe}}, 20 * second},
	} {
		t.Run(c.name, func(t *testing.T) {
			runFlows(t, scenarios.Scenario{
				Servers: c.servers, Seed: c.seed, Duration: c.deadline + 7*second, Strategies: c.strategies, Faults: c.faults,
				Expect: []scenarios.Expectation{{Strategy: c.strategies[0], Check: scenarios.GapBelow, Limit: 0.01,
					From: c.deadline}},
			})
		})
	}
}

// Offers must queue for longer on a slow network, or nearly all are refused. The median gap then exceeds 2%.
func TestGossipConvergesUnderOneSecondDelay(t *testing.T) {
	var gaps []float64
	for seed := range uint64(15) {
		gaps = append(gaps, runFlows(t, scenarios.Scenario{
			Servers: 20, Seed: 101 + seed, Duration: 60 * second, Strategies: []string{"gossip"},
			Faults: []faults.Fault{{Kind: faults.Delay(second)}},
		}).Strategies[0].Final.Gap)
	}
	slices.Sort(gaps)
	if median := gaps[len(gaps)/2]; median > 0.016 {
		t.Errorf("gaps = %.3g, expected a median of at most 0.016", gaps)
	}
}

func TestGossipConvergesAndEstimatesGapInFullFleet(t *testing.T) {
	const serverCount = 80
	for seed := range uint64(2) {
		gossip := runFlows(t, scenarios.Scenario{
			Servers: serverCount, Seed: seed, Utilisation: 0.9, Duration: 30 * second, Strategies: []string{"gossip"},
			Phases: []scenarios.Phase{{Name: "steady", At: 25 * second}},
			Expect: []scenarios.Expectation{{Strategy: "gossip", Check: scenarios.GapBelow, Limit: 0.01, From: 12 * second}},
		}).Strategies[0]
		if rate := float64(gossip.Phases[1].Messages) / serverCount / 5; rate > 20 {
			t.Errorf("seed %d: %v messages per server and second in steady state, expected at most 20", seed, rate)
		}
		early, last := gossip.Series[4], gossip.Series[len(gossip.Series)-1]
		if early.EstimatedGap < 0.1 || last.EstimatedGap < last.Gap || last.EstimatedGap > 0.02 {
			t.Errorf("seed %d: gaps of %v and %v are estimated at %v and %v", seed, early.Gap, last.Gap, early.EstimatedGap,
				last.EstimatedGap)
		}
	}
}

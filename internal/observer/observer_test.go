package observer

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

func buildTopology(t *testing.T, s scenarios.Scenario) (*scenarios.Environment, scenarios.Scenario) {
	t.Helper()
	s = s.WithDefaults()
	w, err := s.BuildEnvironment()
	if err != nil {
		t.Fatal(err)
	}
	return w, s
}

func addFaults(t *testing.T, w *State, schedule ...faults.Fault) {
	t.Helper()
	for _, fault := range schedule {
		if err := w.Timeline.Add(fault); err != nil {
			t.Fatal(err)
		}
	}
}

// The integrator updates its sums incrementally. They must equal a full evaluation of the plan.
func TestRunningSumsMatchFullEvaluation(t *testing.T) {
	for seed := range uint64(5) {
		w, s := buildTopology(t, scenarios.Scenario{Servers: 12, Seed: seed, Failover: new(time.Second / 3)})
		observer := NewObserver(t.Context(), w, s)
		state := observer.State
		addFaults(t, state,
			faults.Fault{Kind: faults.Churn(0.4)},
			faults.Fault{Kind: faults.Partition{{"europe"}}, Flap: 700 * time.Millisecond},
			faults.Fault{Kind: faults.Slow(0.1), Servers: []string{"asia"}, Flap: 1100 * time.Millisecond},
			faults.Fault{Kind: faults.Pause{"north-america"}, Flap: 1300 * time.Millisecond},
		)
		integrator, rng := NewFlowIntegrator(state, PenaltyMS(s)), rand.New(rand.NewPCG(seed, 1))
		var expected Flow
		for range 200 {
			now := state.NextChangeTime()
			integrator.ApplyChange(now, state.Step())
			part := rng.Float64()
			integrator.SetTable(now, rng.IntN(12), []messages.Route{{Host: rng.IntN(12), Fraction: part},
				{Host: rng.IntN(12), Fraction: 1 - part}})
			truth, _ := observer.Peek(now)
			instant, _ := integrator.Score(truth)
			expected.Add(instant.Actual, (state.NextChangeTime() - now).Seconds())
		}
		actual := integrator.Window(state.NextChangeTime()).Actual
		for _, pair := range [][2]float64{{actual.Demand, expected.Demand}, {actual.Unserved, expected.Unserved},
			{actual.ServedTime, expected.ServedTime}, {actual.Cost, expected.Cost}} {
			if !(math.Abs(pair[0]/pair[1]-1) < 1e-7) {
				t.Fatalf("seed %d: flow = %+v, expected %+v", seed, actual, expected)
			}
		}
	}
}

func TestCheckCostsDetectsWrongOptimum(t *testing.T) {
	w, s := buildTopology(t, scenarios.Scenario{Servers: 10, Seed: 1})
	correct, _ := NewObserver(t.Context(), w, s).Sample(0)
	suboptimal, belowBound := *correct, *correct
	suboptimal.Optimum = newFlow(balance.Evaluate(correct.Problem, balance.LocalPlan(correct.Problem)),
		correct.Optimum.Demand)
	belowBound.Optimum.Cost *= 0.999
	for name, truth := range map[string]*GroundTruth{"correct": correct, "stops early": &suboptimal,
		"drops load": &belowBound} {
		var c Checker
		c.CheckCosts(0, suboptimal.Optimum.Cost, truth)
		if isReported := len(c.Violations) == 1 && c.Violations[0].Invariant == invariantOptimum; isReported != (truth != correct) {
			t.Errorf("%s: %v", name, c.Violations)
		}
	}
}

func TestCheckRequestsDetectsMiscount(t *testing.T) {
	for _, ended := range []int64{6, 7, 8} {
		var c Checker
		c.CheckRequests(0, 10, ended, 3)
		if isReported := len(c.Violations) > 0; isReported != (ended != 7) {
			t.Errorf("with %d ended: %v", ended, c.Violations)
		}
	}
}

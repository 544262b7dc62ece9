package balance

import (
	"context"
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

var algorithms = map[string]func(context.Context, *Problem, Options) (Approximation, error){"central": Central,
	"gossip": Gossip}

func requireValidPlan(t *testing.T, p *Problem, result Approximation, optimum float64) {
	t.Helper()
	for k, shares := range result.Plan {
		sum := 0.0
		for _, share := range shares {
			if sum += share.Load; share.Load < 0 || !p.HasLink(k, share.Host) {
				t.Errorf("owner %d has invalid share %v", k, share)
			}
		}
		if math.Abs(sum-p.Demand[k]) > 1e-7*p.Demand[k] {
			t.Errorf("owner %d has total load %v, expected %v", k, sum, p.Demand[k])
		}
	}
	if result.Bound > optimum*(1+1e-9)+1e-9 || result.Cost < optimum*(1-1e-9) {
		t.Errorf("the optimum %v is not between %v and %v", optimum, result.Bound, result.Cost)
	}
}

// Pair steps converge slowly where hard limits bind at high prices, so a few runs reach MaxSteps.
func TestAlgorithmsMeetToleranceOnEdgeCases(t *testing.T) {
	for name, run := range algorithms {
		certifiedCount, runCount := 0, 0
		for seed := range uint64(80) {
			p := generateEdgeCaseProblem(rand.New(rand.NewPCG(seed, 5)))
			p.Penalty *= float64(seed % 2)
			optimum, solveErr := Solve(p)
			if errors.Is(solveErr, ErrOverloaded) {
				continue
			}
			result, err := run(t.Context(), p, Options{Seed: seed, MaxSteps: 40_000})
			if runCount++; result.Stop == Certified {
				certifiedCount++
			}
			requireValidPlan(t, p, result, optimum.Cost)
			if t.Failed() || err != nil || result.Stop != OutOfSteps && result.Cost > optimum.Cost*1.001 {
				t.Fatalf("%s, seed %d: cost %v, optimum %v (%s): %v", name, seed, result.Cost, optimum.Cost, result.Stop, err)
			}
		}
		if certifiedCount < runCount*2/3 {
			t.Errorf("%s certified %d of %d", name, certifiedCount, runCount)
		}
	}
}

func TestAlgorithmsStopOnStepLimitOrCancellation(t *testing.T) {
	cancelled, cancel := context.WithCancel(t.Context())
	cancel()
	for name, run := range algorithms {
		forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, r *rand.Rand) {
			budget := 1 + r.IntN(5)
			for ctx, maxSteps := range map[context.Context]int{t.Context(): budget, cancelled: 0} {
				result, err := run(ctx, p, Options{MaxSteps: budget})
				if requireValidPlan(t, p, result, optimum.Cost); err != nil || result.Steps > maxSteps || result.Unserved > 0 {
					t.Errorf("%s took %d steps of %d, and left %v unserved: %v", name, result.Steps, maxSteps, result.Unserved,
						err)
				}
			}
		})
	}
}

func TestNetworkFlowMinimisesLatency(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		if cost := Evaluate(p, buildOptimalFlow(p, optimum.Loads)).Cost; math.Abs(cost/optimum.Cost-1) > 1e-8 {
			t.Errorf("cost %v, expected %v", cost, optimum.Cost)
		}
	})
}

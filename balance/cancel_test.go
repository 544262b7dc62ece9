package balance

import (
	"context"
	"errors"
	"math/rand/v2"
	"testing"
)

// countdownContext is cancelled after remainingCalls calls of Err, so that a test can stop a solver
// at any point without a clock.
type countdownContext struct {
	context.Context
	remainingCalls int
}

func (c *countdownContext) Err() error {
	c.remainingCalls--
	if c.remainingCalls < 0 {
		return context.Canceled
	}
	return nil
}

func TestCancelledSolveReturnsValidPlanAndResumes(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		var solver Solver
		result, err := solver.SolveContext(&countdownContext{t.Context(), 0}, p)
		if !errors.Is(err, context.Canceled) || result.Steps > 1 {
			t.Fatalf("got %d rounds and error %v, expected at most 1 and context.Canceled", result.Steps, err)
		}
		requireValidPlan(t, p, Approximation{Solution: result}, optimum.Cost)
		result, err = solver.Solve(p)
		if err != nil {
			t.Fatal(err)
		}
		requireCertified(t, 0, p, result)
	})
}

func TestCancelledCentralReturnsValidPlan(t *testing.T) {
	improved := false
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		initialCost := 0.0
		for callLimit := 0; ; callLimit += 1 + callLimit/2 {
			ctx := &countdownContext{t.Context(), callLimit}
			result, err := Central(ctx, p, Options{})
			if ctx.remainingCalls >= 0 {
				return
			}
			requireValidPlan(t, p, result, optimum.Cost)
			if err != nil || result.Stop != Cancelled && result.Stop != Certified {
				t.Fatalf("callLimit %d: stop reason %q, error %v", callLimit, result.Stop, err)
			}
			if callLimit == 0 {
				initialCost = result.Cost
			}
			improved = improved || result.Stop == Cancelled && result.Cost < min(0.9*initialCost, 1.01*optimum.Cost)
		}
	})
	if !improved {
		t.Error("no cancelled run returned an improved plan")
	}
}

func TestMultiHopCancellation(t *testing.T) {
	p := &Problem{Demand: []float64{1, 1}, Hosts: []LoadFunc{Queue{2}, Queue{2}}, Latency: [][]float64{{0, 1}, {1, 0}}}
	for callLimit := range 4 {
		if _, err := MultiHopContext(&countdownContext{t.Context(), callLimit}, p); !errors.Is(err, context.Canceled) {
			t.Errorf("callLimit %d: error %v, expected context.Canceled", callLimit, err)
		}
	}
}

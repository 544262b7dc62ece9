package balance

import (
	"math"
	"math/rand/v2"
	"reflect"
	"testing"
)

type stepRecorder struct{ costs, bounds []float64 }

func (h *stepRecorder) ObserveStep(step int, cost, bound float64) {
	if step != len(h.costs) {
		panic("step is missing or repeated")
	}
	h.costs, h.bounds = append(h.costs, cost), append(h.bounds, bound)
}

func TestWatcherObservesEveryStepWithoutSideEffects(t *testing.T) {
	for name, run := range algorithms {
		for seed := range uint64(30) {
			p := generateEdgeCaseProblem(rand.New(rand.NewPCG(seed, 6)))
			optimum, err := Solve(p)
			if err != nil {
				continue
			}
			options, h := Options{Seed: seed, MaxSteps: 300}, new(stepRecorder)
			unwatched, _ := run(t.Context(), p, options)
			options.Watcher = h
			result, _ := run(t.Context(), p, options)
			last := len(h.costs) - 1
			if !reflect.DeepEqual(unwatched, result) || last != result.Steps || h.costs[last] != result.Cost {
				t.Fatalf("%s, seed %d: %d calls for %+v, expected %+v", name, seed, last+1, result, unwatched)
			}
			for step := range last {
				enclosesOptimum := h.bounds[step] <= optimum.Cost*(1+1e-9) && h.costs[step] >= optimum.Cost*(1-1e-9)
				if !enclosesOptimum || h.bounds[step+1] < h.bounds[step] {
					t.Fatalf("%s, seed %d, step %d: %v is not between %v and %v",
						name, seed, step, optimum.Cost, h.bounds[step], h.costs[step])
				}
			}
		}
	}
}

func TestGossipStepCostMatchesStepLimitedRun(t *testing.T) {
	p := &Problem{
		Demand:  []float64{90, 10, 40, 70},
		Hosts:   []LoadFunc{Queue{100}, Queue{100}, Pool{Capacity: 60, Workers: 2}, Queue{80}},
		Latency: [][]float64{{0, 5, 9, 20}, {5, 0, 7, 16}, {9, 7, 0, 12}, {20, 16, 12, 0}},
	}
	h := new(stepRecorder)
	if _, err := Gossip(t.Context(), p, Options{Watcher: h}); err != nil || len(h.costs) < 5 {
		t.Fatal(err, h)
	}
	for step := 1; step < len(h.costs); step++ {
		stopped, _ := Gossip(t.Context(), p, Options{MaxSteps: step})
		if math.Abs(stopped.Cost/h.costs[step]-1) > 1e-12 {
			t.Errorf("step %d: cost %v, expected %v", step, h.costs[step], stopped.Cost)
		}
	}
}

package balance

import "math"

// Watcher observes the progress of [Central] or [Gossip]. It does not affect the result.
type Watcher interface {
	// ObserveStep is called at the start, as step 0, and after each step. cost is the minimum over all plans so far,
	// including the penalty for unserved load, and bound is the best lower bound so far. The last call has the
	// result's cost and bound.
	ObserveStep(step int, cost, bound float64)
}

// costTracker tracks the cost that is reported to a Watcher.
type costTracker struct {
	currentCost func() float64 // of the algorithm's current plan
	minCost     float64
}

func newCostTracker() *costTracker { return &costTracker{minCost: math.Inf(1)} }

func (s *approximator) notifyWatcher() {
	if s.Watcher != nil {
		s.costs.minCost = min(s.costs.minCost, s.costs.currentCost())
		s.Watcher.ObserveStep(s.result.Steps, s.costs.minCost, s.result.Bound)
	}
}

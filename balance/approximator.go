package balance

import (
	"cmp"
	"context"
	"fmt"
	"math"
)

// Options configures the paper's algorithms, [Central] and [Gossip]. Both are anytime algorithms: when
// stopped by MaxSteps or by their context, they return the current plan with its bound.
type Options struct {
	Tolerance float64 // stop when the certified relative error is at most this; 0.001 if 0
	MaxSteps  int     // no limit if 0
	Seed      uint64  // for Gossip's choice of pairs

	// FlowEveryStep makes Central optimise the network flow in every iteration.
	FlowEveryStep bool
	// PaperRule makes Central continue until l_tot m Delta is within the tolerance.
	PaperRule bool
	// Watcher, if set, is notified of every step.
	Watcher Watcher
}

// Stop is the reason that an algorithm ended.
type Stop string

// The reasons to stop.
const (
	Certified   Stop = "certificate"
	ByPaperRule Stop = "paper's rule"
	OutOfSteps  Stop = "step budget"
	Cancelled   Stop = "cancelled"
	Stalled     Stop = "no progress"
)

// Approximation is the result of one of the paper's algorithms.
type Approximation struct {
	Solution
	Stop Stop
	// Repairs counts the pair steps that Central needed to finish the plan of a problem that violates
	// the paper's assumptions.
	Repairs int
}

// approximator is the state that Central and Gossip share: the limits, the best certificate, and the
// hosts. Steps run on softHosts, whose barrier shrinks as the plan improves.
type approximator struct {
	Options
	ctx           context.Context
	problem       *Problem
	originalHosts []Host
	softHosts     []Host
	barrierScale  float64
	finder        hostFinder
	result        Approximation
	costs         *costTracker
}

func newApproximator(ctx context.Context, p *Problem, options Options) (*approximator, error) {
	if err := p.validate(); err != nil {
		return nil, err
	}
	if !(options.Tolerance >= 0) {
		return nil, fmt.Errorf("balance: Tolerance must be >= 0, got %v", options.Tolerance)
	}
	options.Tolerance = cmp.Or(options.Tolerance, 0.001)
	s := &approximator{Options: options, ctx: ctx, problem: p, costs: newCostTracker()}
	s.originalHosts, s.softHosts = p.newHosts(), p.newHosts()
	s.result.Prices = make([]float64, len(p.Demand))
	s.result.Bound = computeLowerBound(p, s.originalHosts, s.result.Prices, &s.finder)
	s.softenHosts(4)
	return s, nil
}

// softenHosts sets the barrier's scale, and returns an upper bound on the cost that it adds.
func (s *approximator) softenHosts(barrierScale float64) (cost float64) {
	s.barrierScale = barrierScale
	for j, f := range s.problem.Hosts {
		if f == nil {
			continue
		}
		if soft, ok := Softened(f, barrierScale).(*softened); ok {
			s.softHosts[j], cost = NewHost(soft, s.problem.Penalty), cost+soft.weight
		}
	}
	return cost
}

func (s *approximator) computePrices(loads []float64) []float64 {
	prices := make([]float64, len(loads))
	for j, load := range loads {
		prices[j] = s.problem.effectivePenalty()
		if s.problem.Hosts[j] != nil {
			prices[j] = s.softHosts[j].Price(load)
		}
	}
	return prices
}

// computeBarrierCost returns the cost that the barrier adds at loads.
func (s *approximator) computeBarrierCost(loads []float64) (cost float64) {
	for j, load := range loads {
		if load > 0 {
			cost += s.softHosts[j].Cost(load) - s.originalHosts[j].Cost(load)
		}
	}
	return cost
}

// updateCertificate keeps the lower bound from the prices at loads if it is the best so far, and may
// shrink the barrier. It reports whether cost is within the tolerance of the best bound.
func (s *approximator) updateCertificate(loads []float64, cost float64) bool {
	prices := s.computePrices(loads)
	bound := computeLowerBound(s.problem, s.originalHosts, prices, &s.finder)
	if bound > s.result.Bound {
		s.result.Bound, s.result.Prices = bound, prices
	}
	if s.softenHosts(s.barrierScale) > (cost-bound)/2 && s.barrierScale > 1e-12 {
		s.softenHosts(s.barrierScale / 2)
	}
	return cost-s.result.Bound <= s.Tolerance*math.Abs(s.result.Bound)
}

// beginStep counts a step. At MaxSteps or on cancellation, it sets the stop reason and returns false.
func (s *approximator) beginStep() bool {
	switch {
	case s.MaxSteps > 0 && s.result.Steps >= s.MaxSteps:
		s.result.Stop = OutOfSteps
	case s.ctx.Err() != nil:
		s.result.Stop = Cancelled
	default:
		s.notifyWatcher()
		s.result.Steps++
		return true
	}
	return false
}

func (s *approximator) buildResult(plan Plan) (Approximation, error) {
	s.result.Plan, s.result.Score = plan, Evaluate(s.problem, plan)
	if s.Watcher != nil {
		s.Watcher.ObserveStep(s.result.Steps, s.result.Cost, s.result.Bound)
	}
	if s.result.Stop == OutOfSteps || s.result.Stop == Cancelled {
		return s.result, nil
	}
	return s.result, s.problem.checkOverload(s.result.Unserved)
}

package balance

import (
	"cmp"
	"context"
	"math"
	"slices"
)

// Owners search all hosts once in fullSearchPeriod rounds, and whenever a quick search finds nothing.
const fullSearchPeriod = 8

// Solve returns the optimal single-hop plan, which has at most 2m-1 shares.
// With [ErrOverloaded] it returns the plan that serves the most demand.
func Solve(p *Problem) (Solution, error) { return new(Solver).Solve(p) }

// SolveContext is like [Solve]. If ctx is cancelled, it returns the current plan, its bound and ctx's error.
func SolveContext(ctx context.Context, p *Problem) (Solution, error) {
	return new(Solver).SolveContext(ctx, p)
}

// Solver is the exact solver with warm starts: it starts from its last solution, so a series of similar
// problems is fast. Between calls a latency row may be replaced, but not modified in place.
type Solver struct {
	treeSolver
	finder hostFinder
}

// StartFrom makes the next call start from the last solution of other. If several plans are
// optimal, variants of one problem then stay near the same plan.
func (s *Solver) StartFrom(other *Solver) {
	if s.m != other.m {
		s.treeSolver = newTreeSolver(other.m)
	}
	s.visitMark = other.visitMark
	copy(s.nodes, other.nodes)
	copy(s.prices, other.prices)
}

// Solve is like the function [Solve].
func (s *Solver) Solve(p *Problem) (Solution, error) { return s.SolveContext(context.Background(), p) }

// SolveContext is like the function [SolveContext]. The next call resumes where this one stopped.
//
// Each round finds the owners' cheapest hosts, enters those arcs into the forest, and solves
// the trees that changed. The plan is optimal when no owner has a cheaper host.
func (s *Solver) SolveContext(ctx context.Context, p *Problem) (Solution, error) {
	if err := p.validate(); err != nil {
		return Solution{}, err
	}
	s.setProblem(p)
	rounds := 1
	var ctxErr error
	// Exact ties can cause cycling, so the rounds are limited. The certificate then bounds the error.
	for s.solveDirtyTrees(); rounds < 1000+s.m; rounds++ {
		if ctxErr = ctx.Err(); ctxErr != nil {
			break
		}
		needsFullSearch := rounds%fullSearchPeriod == 1
		foundQuickly := !needsFullSearch && s.enterCheaperArcs(p, s.finder.findCheaper)
		if !foundQuickly && !s.enterCheaperArcs(p, s.finder.findCheapest) {
			break
		}
		s.solveDirtyTrees()
	}
	solution := Solution{Plan: s.buildPlan(), Prices: slices.Clone(s.prices[s.m:]), Steps: rounds}
	solution.Score = Evaluate(p, solution.Plan)
	solution.Bound = computeLowerBound(p, s.hosts, solution.Prices, &s.finder)
	return solution, cmp.Or(ctxErr, p.checkOverload(solution.Unserved))
}

// setProblem keeps the arcs that p allows, and gives every owner with demand at least one.
func (s *Solver) setProblem(p *Problem) {
	if s.m != len(p.Demand) {
		s.treeSolver = newTreeSolver(len(p.Demand))
	}
	s.demand, s.hosts = p.Demand, p.newHosts()
	hasArc := make([]bool, s.m)
	for v := range s.nodes {
		n := &s.nodes[v]
		n.isDirty = true
		if n.parent == noParent {
			continue
		}
		if owner, host := s.getArc(v); p.Demand[owner] > 0 && p.HasLink(owner, host) {
			n.latency, hasArc[owner] = p.RoundTrip(owner, host), true
		} else {
			n.parent = noParent
		}
	}
	for k, demand := range p.Demand {
		if demand > 0 && !hasArc[k] {
			s.attachTree(k, s.m+k, 0, 0)
		}
	}
}

// enterCheaperArcs reports whether any owner found a cheaper host.
func (s *Solver) enterCheaperArcs(p *Problem, findHost func(owner int, limit float64) (host int, cost float64)) bool {
	s.finder.setPrices(p, s.prices[s.m:])
	found := false
	for k, demand := range p.Demand {
		if demand == 0 {
			continue
		}
		currentCost := s.prices[k]
		host, cost := findHost(k, currentCost-1e-9-1e-12*math.Abs(currentCost))
		if host >= 0 {
			s.enterArc(k, host, p.RoundTrip(k, host))
			// Raise the price, as in an auction. Otherwise every owner picks the same host, and a round gains little.
			s.finder.prices[host] += (currentCost - cost) / 2
			found = true
		}
	}
	return found
}

func (s *Solver) buildPlan() Plan {
	plan := make(Plan, s.m)
	for v, n := range s.nodes {
		if n.parent == noParent {
			continue
		}
		if owner, host := s.getArc(v); n.flow > 1e-12*s.demand[owner] {
			plan[owner] = append(plan[owner], Share{host, n.flow})
		}
	}
	for k, shares := range plan {
		if len(shares) == 0 && s.demand[k] > 0 {
			plan[k] = []Share{{k, s.demand[k]}} // the demand was lost to rounding
		}
		slices.SortFunc(shares, func(a, b Share) int { return cmp.Compare(a.Host, b.Host) })
	}
	return plan
}

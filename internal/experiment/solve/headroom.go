package solve

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// maxHeadroom is the factor at which headroom is reported as unlimited.
const maxHeadroom = 1e6

// computeHeadroom returns the largest factor on all demand that the hosts can serve over the existing links.
func computeHeadroom(ctx context.Context, p *balance.Problem) (float64, error) {
	demand, capacity := p.TotalDemand(), 0.0
	for _, f := range p.Hosts {
		if f != nil {
			capacity += f.MaxLoad()
		}
	}
	if demand == 0 {
		return math.Inf(1), nil
	}
	factor := capacity / demand
	if factor == 0 || isFullyLinked(p) {
		return factor, nil
	}
	// The excess demand is convex and piecewise linear in factor. A secant step from above therefore never
	// overshoots the root, and reaches it once both of its points are on the last piece.
	factor = min(factor, maxHeadroom)
	var solver balance.Solver
	slope, lastFactor, lastExcess := demand, 0.0, 0.0
	for range 100 {
		excess, err := computeExcess(ctx, &solver, p, factor)
		if err != nil || excess <= 1e-9*factor*demand {
			if factor == maxHeadroom {
				factor = math.Inf(1)
			}
			return factor, err
		}
		if lastExcess > excess {
			slope = (lastExcess - excess) / (lastFactor - factor)
		}
		lastFactor, lastExcess = factor, excess
		factor -= excess / slope
		if factor < 1e-9 {
			return 0, nil
		}
	}
	return factor, nil
}

func isFullyLinked(p *balance.Problem) bool {
	for owner, demand := range p.Demand {
		for host, f := range p.Hosts {
			if demand > 0 && f != nil && !p.HasLink(owner, host) {
				return false
			}
		}
	}
	return true
}

// computeExcess returns the unserved demand when p.Demand is scaled by factor and hosts can be filled to capacity.
func computeExcess(ctx context.Context, solver *balance.Solver, p *balance.Problem, factor float64) (float64, error) {
	scaled := *p
	scaled.Demand, scaled.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
	for n, f := range p.Hosts {
		scaled.Demand[n] *= factor
		if f != nil && f.MaxLoad() > 0 {
			limit := min(f.MaxLoad(), maxHeadroom*p.TotalDemand())
			knots := []balance.Knot{{Slope: 1 / limit}, {Load: limit, Slope: 1 / limit}}
			scaled.Hosts[n] = balance.Curve{IdleResponse: 1, Knots: knots}
		}
	}
	solution, err := solver.SolveContext(ctx, &scaled)
	if errors.Is(err, balance.ErrOverloaded) {
		err = nil
	}
	return solution.Unserved, err
}

package exchange

import (
	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
)

// applyRoutePenalty revises step.After with a cost for each route, since routes cost messages. Algorithm 2 splits at
// most one owner. With the penalty, it may be cheaper to put that owner on one host, or to change nothing.
func applyRoutePenalty(step *actors.Exchange, routePenalty float64) {
	costBefore := computeCost(step, step.Before)
	// Unserved load is excluded. Under heavy overload, no single host would otherwise justify a route.
	costPerRoute := routePenalty * (costBefore - computeUnservedCost(step))
	penalisedCost := func(shares []balance.PairShare) float64 {
		return computeCost(step, shares) + costPerRoute*float64(countRoutes(shares))
	}
	for n, split := range step.After {
		if split.LoadI == 0 || split.LoadJ == 0 {
			continue
		}
		best, minCost := split, penalisedCost(step.After)
		totalLoad := split.LoadI + split.LoadJ
		for _, loadI := range []float64{0, totalLoad} {
			step.After[n].LoadI, step.After[n].LoadJ = loadI, totalLoad-loadI
			if cost := penalisedCost(step.After); cost < minCost && computeCost(step, step.After) <= costBefore {
				best, minCost = step.After[n], cost
			}
		}
		step.After[n] = best
	}
	if penalisedCost(step.Before) < penalisedCost(step.After) {
		copy(step.After, step.Before)
	}
}

func countRoutes(shares []balance.PairShare) (count int) {
	for _, s := range shares {
		if s.LoadI > 0 {
			count++
		}
		if s.LoadJ > 0 {
			count++
		}
	}
	return count
}

// computeUnservedCost returns the cost of the requests that are rejected before step.
func computeUnservedCost(step *actors.Exchange) float64 {
	loadI, loadJ := sumLoads(step.Before)
	return step.I.Unserved(loadI)*step.I.Price(loadI) + step.J.Unserved(loadJ)*step.J.Price(loadJ)
}

package balance

import "math"

// Estimates holds the paper's bounds on a plan's error: how far its total cost is above the optimum.
type Estimates struct {
	U1, U2 float64 // the maxima of f' and f''
	LMax   float64 // the maximum load that U1 and U2 cover
	Delta  float64 // the maximum Delta_ij

	// FromDelta is l_tot m Delta. It holds if the triangle inequality does, the network flow is
	// optimal, and no relay costs more than serving at its sender.
	FromDelta float64
	// FromImprovements is the bound from the gain of each pair step, at the optimal epsilon.
	FromImprovements float64
}

// Estimate computes the paper's error bounds, in m² pair steps. A queue's derivatives are unbounded near
// its capacity, so U1 and U2 cover each server up to the higher of its loads in plan and optimum.
func Estimate(p *Problem, plan, optimum Plan) Estimates {
	loads, optimal, hosts := Evaluate(p, plan).Loads, Evaluate(p, optimum).Loads, p.newHosts()
	var e Estimates
	prices := make([]float64, len(loads))
	for i, f := range p.Hosts {
		if f == nil {
			continue
		}
		maxLoad := hosts[i].Admitted(max(loads[i], optimal[i]))
		first, second := computeMaxDerivatives(f, maxLoad)
		e.U1, e.U2, e.LMax = max(e.U1, first), max(e.U2, second), max(e.LMax, maxLoad)
		prices[i] = hosts[i].Price(loads[i])
	}
	totalGain, maxGain := computeImprovements(p, plan)
	m, total := float64(len(loads)), p.TotalDemand()
	_, _, e.Delta = findMaxDelta(p, loads, prices, new(hostFinder))
	e.FromDelta = total * m * e.Delta
	e.FromImprovements = 2*m*totalGain + 2*total*math.Sqrt(maxGain*(22*e.U1+11*e.LMax*e.U2)*(m+1))
	return e
}

// computeImprovements returns the sum and the maximum of the paper's impr_ij, the gain of a pair step.
func computeImprovements(p *Problem, plan Plan) (totalGain, maxGain float64) {
	c, hosts := planByHost{problem: p, byHost: plan.transpose()}, p.newHosts()
	for i := range hosts {
		for j := range i {
			if p.Hosts[i] != nil && p.Hosts[j] != nil {
				before := c.shares(i, j)
				costBefore := PairCost(&hosts[i], &hosts[j], before)
				after := PairStep(&hosts[i], &hosts[j], before)
				gain := max(costBefore-PairCost(&hosts[i], &hosts[j], after), 0)
				totalGain, maxGain = totalGain+2*gain, max(maxGain, gain)
			}
		}
	}
	return totalGain, maxGain
}

// computeMaxDerivatives returns the maxima of the first and second derivatives of f on [0, maxLoad].
func computeMaxDerivatives(f LoadFunc, maxLoad float64) (first, second float64) {
	switch f := f.(type) {
	case limited:
		return computeMaxDerivatives(f.LoadFunc, maxLoad)
	case Queue:
		spare := f.Capacity - maxLoad
		return 1000 / (spare * spare), 2000 / (spare * spare * spare)
	case Batch:
		return 500 / f.Capacity, 0
	case Curve:
		for n, right := range f.Knots[1:] {
			if left := f.Knots[n]; left.Load < maxLoad {
				second = max(second, (right.Slope-left.Slope)/(right.Load-left.Load))
			}
		}
		_, first = f.evaluate(maxLoad)
		return first, second
	}
	const sampleCount = 256
	for n, width := 1, maxLoad/sampleCount; n <= sampleCount && maxLoad > 0; n++ {
		load := float64(n) * width
		slope := (f.Price(load) - f.Response(load)) / load
		if n > 1 {
			second = max(second, (slope-first)/width)
		}
		first = slope
	}
	return first, second
}

package balance

import "math"

// LowerBound returns the optimality certificate. For any prices, one per host, no plan costs less than
//
//	sum_k n_k min_j (c_kj + p_j)  -  sum_j max_l (p_j l - h_j(l))
//
// The bound equals the optimum at the optimal prices, regardless of the algorithm that found them.
func LowerBound(p *Problem, prices []float64) float64 {
	return computeLowerBound(p, p.newHosts(), prices, new(hostFinder))
}

func computeLowerBound(p *Problem, hosts []Host, prices []float64, finder *hostFinder) float64 {
	finder.setPrices(p, prices)
	bound := 0.0
	for k, demand := range p.Demand {
		if demand > 0 {
			_, cost := finder.findCheapest(k, math.Inf(1))
			bound += demand * cost
		}
	}
	for j := range hosts {
		if p.Hosts[j] != nil {
			load := hosts[j].loadAt(finder.prices[j])
			bound -= finder.prices[j]*load - hosts[j].Cost(load)
		}
	}
	return bound
}

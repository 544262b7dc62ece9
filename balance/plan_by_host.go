package balance

import (
	"math"
	"slices"
)

// planByHost is a plan indexed by host, as gossip stores it. Each Share's Host field is an owner.
type planByHost struct {
	problem *Problem
	byHost  Plan
	scratch []PairShare
	costs   []float64 // by host, NaN if stale; nil until the first computeCost
}

func (p Plan) transpose() Plan {
	result := make(Plan, len(p))
	for row, shares := range p {
		for _, share := range shares {
			result[share.Host] = append(result[share.Host], Share{row, share.Load})
		}
	}
	return result
}

// joinShares merges the shares on hosts i and j by owner. The result is valid until the next call.
func (c *planByHost) shares(i, j int) []PairShare {
	latency := func(owner, host int) float64 {
		if c.problem.HasLink(owner, host) {
			return c.problem.RoundTrip(owner, host)
		}
		return math.Inf(1)
	}
	c.scratch = c.scratch[:0]
	for onI, onJ := c.byHost[i], c.byHost[j]; len(onI)+len(onJ) > 0; {
		h := PairShare{Owner: math.MaxInt}
		if len(onI) > 0 {
			h.Owner = onI[0].Host
		}
		if len(onJ) > 0 && onJ[0].Host <= h.Owner {
			h.Owner, h.LoadJ, onJ = onJ[0].Host, onJ[0].Load, onJ[1:]
		}
		if len(onI) > 0 && onI[0].Host == h.Owner {
			h.LoadI, onI = onI[0].Load, onI[1:]
		}
		h.LatencyI, h.LatencyJ = latency(h.Owner, i), latency(h.Owner, j)
		c.scratch = append(c.scratch, h)
	}
	return c.scratch
}

// computeCost returns the plan's cost, as [Evaluate] does. It recomputes only hosts whose shares changed.
func (c *planByHost) computeCost(hosts []Host) (total float64) {
	if c.costs == nil {
		c.costs = slices.Repeat([]float64{math.NaN()}, len(c.byHost))
	}
	for host, shares := range c.byHost {
		if math.IsNaN(c.costs[host]) {
			load, transitCost := 0.0, 0.0
			for _, share := range shares {
				load += share.Load
				transitCost += share.Load * c.problem.RoundTrip(share.Host, host)
			}
			c.costs[host] = transitCost
			if load > 0 {
				c.costs[host] += hosts[host].Cost(load)
			}
		}
		total += c.costs[host]
	}
	return total
}

// runPairStep applies [PairStep] to hosts i and j.
func (c *planByHost) runPairStep(hosts []Host, i, j int) {
	after := PairStep(&hosts[i], &hosts[j], c.shares(i, j))
	if c.costs != nil {
		c.costs[i], c.costs[j] = math.NaN(), math.NaN()
	}
	c.byHost[i], c.byHost[j] = c.byHost[i][:0], c.byHost[j][:0]
	for _, h := range after {
		if h.LoadI > 0 {
			c.byHost[i] = append(c.byHost[i], Share{h.Owner, h.LoadI})
		}
		if h.LoadJ > 0 {
			c.byHost[j] = append(c.byHost[j], Share{h.Owner, h.LoadJ})
		}
	}
}

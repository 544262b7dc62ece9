package balance

import "slices"

// Share is the part of an owner's demand that goes to one host: the paper's r_ij.
type Share struct {
	Host int
	Load float64
}

// Plan holds each owner's shares, sorted by host. They sum to the owner's demand.
type Plan [][]Share

// LocalPlan assigns each owner's demand to the owner itself.
func LocalPlan(p *Problem) Plan {
	plan := make(Plan, len(p.Demand))
	for k, demand := range p.Demand {
		if demand > 0 {
			plan[k] = []Share{{k, demand}}
		}
	}
	return plan
}

// addLoad adds load, which may be negative, to owner's share on host. It removes a share that is not positive.
func (p Plan) addLoad(owner, host int, load float64) {
	index, found := slices.BinarySearchFunc(p[owner], host, func(s Share, host int) int { return s.Host - host })
	if !found {
		p[owner] = slices.Insert(p[owner], index, Share{Host: host})
	}
	p[owner][index].Load += load
	if p[owner][index].Load <= 0 {
		p[owner] = slices.Delete(p[owner], index, index+1)
	}
}

// Score is the evaluation of a plan. All fields but Loads are totals over the fleet.
type Score struct {
	Cost       float64   // round trips, processing and penalties
	Served     float64   // load that a host admitted
	Unserved   float64   // load that reached no host, or was rejected
	ServedTime float64   // round trips and processing of the served load
	Loads      []float64 // the load that reaches each host
}

// MeanResponse is the mean time of a served request, or 0 if none is served.
func (s Score) MeanResponse() float64 {
	if s.Served == 0 {
		return 0
	}
	return s.ServedTime / s.Served
}

// Evaluate scores a plan. A share with no link to its host costs the penalty. A request that a
// host rejects costs its round trip and the penalty.
func Evaluate(p *Problem, plan Plan) Score {
	score := Score{Loads: make([]float64, len(p.Demand))}
	transitCost := make([]float64, len(p.Demand))
	for owner, shares := range plan {
		for _, share := range shares {
			if p.HasLink(owner, share.Host) {
				score.Loads[share.Host] += share.Load
				transitCost[share.Host] += share.Load * p.RoundTrip(owner, share.Host)
			} else {
				score.Unserved += share.Load
				score.Cost += share.Load * p.effectivePenalty()
			}
		}
	}
	var host Host
	for j, load := range score.Loads {
		if load <= 0 {
			continue
		}
		host.reset(p.Hosts[j], p.Penalty)
		served := host.Admitted(load)
		score.Cost += transitCost[j] + host.Cost(load)
		score.Served += served
		score.Unserved += host.Unserved(load)
		score.ServedTime += served * (transitCost[j]/load + host.Response(load))
	}
	return score
}

// Solution is a plan with a certificate: the optimal cost is between Bound and Cost.
type Solution struct {
	Plan Plan
	Score
	Bound  float64   // the certificate, [LowerBound] at Prices
	Prices []float64 // by host
	Steps  int       // the solver's rounds or iterations
}

package balance

import (
	"context"
	"math"
	"math/rand/v2"
)

// Gossip is the paper's Algorithm 3 with no network: from an all-local start, each server in turn
// runs [PairStep] with a uniformly random partner. A step is one such exchange.
func Gossip(ctx context.Context, p *Problem, options Options) (Approximation, error) {
	s, err := newApproximator(ctx, p, options)
	if err != nil {
		return Approximation{}, err
	}
	random, m := rand.New(rand.NewPCG(options.Seed, 3)), len(p.Demand)
	plan := s.runRounds(LocalPlan(p), func(c *planByHost, _ Plan, _ Score) {
		for n := 0; n < m*(1+m/8) && s.beginStep(); n++ {
			if i, j := n%m, random.IntN(m); i != j && p.Hosts[i] != nil && p.Hosts[j] != nil {
				c.runPairStep(s.softHosts, i, j)
			}
		}
	})
	return s.buildResult(plan)
}

// runRounds calls runRound until a stop reason is set, and updates the certificate after each round.
func (s *approximator) runRounds(plan Plan, runRound func(*planByHost, Plan, Score)) Plan {
	const maxStalledRounds = 200
	c := &planByHost{problem: s.problem, byHost: plan.transpose()}
	s.costs.currentCost = func() float64 { return c.computeCost(s.originalHosts) }
	for minCost, stalledRounds := math.Inf(1), 0; ; stalledRounds++ {
		score := Evaluate(s.problem, plan)
		if cost := score.Cost + s.computeBarrierCost(score.Loads); cost < minCost*(1-1e-14) {
			minCost, stalledRounds = cost, 0
		}
		switch {
		case s.updateCertificate(score.Loads, score.Cost):
			s.result.Stop = Certified
		case stalledRounds == maxStalledRounds:
			s.result.Stop = Stalled
		}
		if s.result.Stop != "" {
			return plan
		}
		runRound(c, plan, score)
		plan = c.byHost.transpose()
	}
}

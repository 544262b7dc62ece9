package balance

import (
	"context"
	"math"
	"slices"
)

// Central is the paper's Algorithm 1. A step is one iteration of its main loop.
//
// The algorithm is for the multiple-hop model, so it runs on shortest paths. A final minimum-cost
// flow on p's direct latencies converts its loads to a single-hop plan. If p violates the paper's
// assumptions, that plan can exceed the tolerance, and pair steps then repair it.
func Central(ctx context.Context, p *Problem, options Options) (Approximation, error) {
	s, err := newApproximator(ctx, p, options)
	if err != nil {
		return Approximation{}, err
	}
	p = p.withMatrix()
	s.problem = p
	initialPlan, unassigned := s.buildAnyFiniteSolution(make([]float64, len(p.Demand)))
	detours, err := MultiHopContext(ctx, p)
	if err != nil {
		s.result.Stop = Cancelled
		return s.buildResult(s.chooseCheaperPlan(initialPlan, LocalPlan(p)))
	}
	if err := p.checkOverload(unassigned); err != nil {
		return Approximation{}, err
	}
	multiHop, _ := newApproximator(ctx, detours.Problem, options) // cannot fail: p is valid
	c := central{approximator: multiHop}
	multiHop.costs = s.costs
	s.costs.currentCost = func() float64 { return Evaluate(p, c.flattenRelays()).Cost }
	c.setPlan(initialPlan)
	c.runMainLoop()

	s.result = multiHop.result // a bound for multiple hops holds for a single hop too
	s.softenHosts(multiHop.barrierScale)
	plan, _ := s.buildAnyFiniteSolution(c.loads)
	switch stop := s.result.Stop; {
	case ctx.Err() != nil:
		s.result.Stop = Cancelled
		plan = s.chooseCheaperPlan(c.flattenRelays(), initialPlan)
	case stop == OutOfSteps:
		plan = s.chooseCheaperPlan(plan, initialPlan)
	default:
		s.result.Stop = ""
		plan = s.runRounds(plan, s.runRepairRound)
		if stop == ByPaperRule && s.result.Repairs == 0 {
			s.result.Stop = stop
		}
	}
	return s.buildResult(plan)
}

func (s *approximator) chooseCheaperPlan(first, second Plan) Plan {
	if Evaluate(s.problem, second).Cost < Evaluate(s.problem, first).Cost {
		return second
	}
	return first
}

// buildAnyFiniteSolution is the paper's BuildAnyFiniteSolution. It first uses loads as the host
// capacities, and raises them toward l_max until all demand is assigned.
func (s *approximator) buildAnyFiniteSolution(loads []float64) (plan Plan, unassigned float64) {
	capacity := slices.Clone(loads)
	for _, fill := range []float64{0, 0.9, 0.99, 1} {
		for j := range capacity {
			capacity[j] = max(capacity[j], fill*s.originalHosts[j].limit)
		}
		plan, unassigned = optimizeNetworkFlow(s.ctx, s.problem, capacity)
		if unassigned == 0 {
			break
		}
	}
	return plan, unassigned
}

// runRepairRound runs a pair step between each host that an owner uses and that owner's cheapest host.
func (s *approximator) runRepairRound(c *planByHost, plan Plan, score Score) {
	prices := s.computePrices(score.Loads)
	s.finder.setPrices(s.problem, prices)
	for owner, shares := range plan {
		for _, share := range shares {
			currentCost := s.problem.Latency[owner][share.Host] + prices[share.Host]
			if best, _ := s.finder.findCheapest(owner, currentCost-1e-10); best >= 0 && s.beginStep() {
				c.runPairStep(s.softHosts, share.Host, best)
				s.result.Repairs++
			}
		}
	}
}

// central is the state of Algorithm 1.
type central struct {
	*approximator
	relays         Plan // the paper's r[i, j], for j other than i
	loads          []float64
	prices         []float64
	relayTolerance float64 // maximum by which a relay may cost more than serving at its sender
}

func (c *central) setPlan(plan Plan) {
	c.loads, c.relays = Evaluate(c.problem, plan).Loads, make(Plan, len(plan))
	for owner, shares := range plan {
		c.relays[owner] = slices.DeleteFunc(slices.Clone(shares), func(s Share) bool { return s.Host == owner })
	}
	c.prices = c.computePrices(c.loads)
}

func (c *central) optimizeNetworkFlow() {
	plan, _ := optimizeNetworkFlow(c.ctx, c.problem, c.loads)
	if c.ctx.Err() == nil {
		c.setPlan(plan)
	}
}

// flattenRelays builds a single-hop plan with the same loads, without the expense of a minimum-cost
// flow. In topological order, each server forwards part of the load that it has received.
func (c *central) flattenRelays() Plan {
	byHost := LocalPlan(c.problem) // each Share's Host field names an owner
	for _, sender := range sortTopologically(c.relays, c.relays.transpose()) {
		for _, relay := range c.relays[sender] {
			for remaining := relay.Load; remaining > 0 && len(byHost[sender]) > 0; {
				tenant := byHost[sender][0]
				moved := min(remaining, tenant.Load)
				byHost.addLoad(sender, tenant.Host, -moved)
				byHost.addLoad(relay.Host, tenant.Host, moved)
				remaining -= moved
			}
		}
	}
	return byHost.transpose()
}

// runMainLoop is the paper's Main.
func (c *central) runMainLoop() {
	m := len(c.loads)
	c.optimizeNetworkFlow()
	c.restoreRelayInequality(1e-3)
	for lastCheckedCost := math.Inf(1); ; {
		i, j, delta := findMaxDelta(c.problem, c.loads, c.prices, &c.finder)
		if c.relayTolerance > max(delta, 1e-9) {
			c.restoreRelayInequality(max(delta/4, 1e-9)) // Delta is valid only if the inequality holds within it
			continue
		}
		isPaperRuleMet := delta*c.problem.TotalDemand()*float64(m) <= c.Tolerance*c.result.Bound
		isCertificateDue := c.result.Steps%(1+m/4) == 0
		if isPaperRuleMet || isCertificateDue {
			cost := c.computeCost()
			isCertified := c.updateCertificate(c.loads, cost)
			softCost := cost + c.computeBarrierCost(c.loads)
			c.prices = c.computePrices(c.loads)
			isStalled := softCost >= lastCheckedCost
			switch {
			case c.PaperRule && isPaperRuleMet:
				c.result.Stop = ByPaperRule
				return
			case (isCertified || isStalled) && !c.PaperRule, isPaperRuleMet, delta < 1e-9:
				return
			}
			lastCheckedCost = softCost
		}
		if !c.beginStep() {
			return
		}
		c.improve(i, j, delta)
		if c.FlowEveryStep {
			c.optimizeNetworkFlow()
		}
	}
}

func (c *central) computeCost() (cost float64) {
	for i, load := range c.loads {
		if load > 0 {
			cost += c.originalHosts[i].Cost(load)
		}
		for _, relay := range c.relays[i] {
			cost += relay.Load * c.problem.Latency[i][relay.Host]
		}
	}
	return cost
}

// findMaxDelta returns the pair with the maximum Delta_ij, among senders i with a positive load.
func findMaxDelta(p *Problem, loads, prices []float64, finder *hostFinder) (i, j int, delta float64) {
	finder.setPrices(p, prices)
	for from, load := range loads {
		if load <= 0 {
			continue
		}
		if to, cost := finder.findCheapest(from, prices[from]-delta); to >= 0 {
			i, j, delta = from, to, prices[from]-cost
		}
	}
	return i, j, delta
}

// improve is the paper's Improve.
func (c *central) improve(i, j int, delta float64) {
	c.adjust(i, j)
	c.restoreRelayInequality(delta / 4)
}

// restoreRelayInequality repeats the AdjustBack pass until no relay costs more than tolerance above
// serving at its sender. One pass is not enough, because each AdjustBack changes two prices.
func (c *central) restoreRelayInequality(tolerance float64) {
	c.relayTolerance = tolerance
	for pass, moved := 0, true; moved && pass < 1000 && c.ctx.Err() == nil; pass++ {
		moved = false
		senders := c.relays.transpose()
		for _, l := range sortTopologically(c.relays, senders) {
			for _, relay := range senders[l] {
				if k := relay.Host; c.prices[l]+c.problem.Latency[k][l] > c.prices[k]+tolerance {
					moved = c.adjustBack(l, k, relay.Load) || moved
				}
			}
		}
	}
}

// adjust is the paper's Adjust, limited to the load of i.
func (c *central) adjust(i, j int) {
	c.relays.addLoad(i, j, c.transferLoad(i, j, c.problem.Latency[i][j], c.loads[i]))
}

// adjustBack is Adjust in reverse: l returns load that k relayed to it, which saves the latency.
// It reports whether any load moved.
func (c *central) adjustBack(l, k int, relayed float64) bool {
	moved := c.transferLoad(l, k, -c.problem.Latency[k][l], min(relayed, c.loads[l]))
	c.relays.addLoad(k, l, -moved)
	return moved > 0
}

func (c *central) transferLoad(from, to int, latency, limit float64) float64 {
	moved := computeBestTransfer(&c.softHosts[from], &c.softHosts[to], c.loads[from], c.loads[to], latency, limit)
	c.loads[from], c.loads[to] = c.loads[from]-moved, c.loads[to]+moved
	c.prices[from], c.prices[to] = c.softHosts[from].Price(c.loads[from]), c.softHosts[to].Price(c.loads[to])
	return moved
}

// sortTopologically orders senders before their receivers. The paper shows that exact steps leave no
// cycle. If inexact steps leave one, its servers come last.
func sortTopologically(relays, senders Plan) []int {
	order, inDegree := make([]int, 0, len(relays)), make([]int, len(relays))
	for l := range relays {
		inDegree[l] = len(senders[l])
		if inDegree[l] == 0 {
			order = append(order, l)
		}
	}
	for n := 0; n < len(order); n++ {
		for _, relay := range relays[order[n]] {
			inDegree[relay.Host]--
			if inDegree[relay.Host] == 0 {
				order = append(order, relay.Host)
			}
		}
	}
	for l, count := range inDegree {
		if count > 0 {
			order = append(order, l)
		}
	}
	return order
}

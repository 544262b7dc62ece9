package scenarios

import (
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/routing"
)

// Demand that is estimated from request counts has sampling error. With hosts near capacity, that error alone causes
// a gap, so a swarm cannot expect any protocol to stay under it.

// estimationWindow is the time over which demand estimates are averaged.
const estimationWindow = 30 * time.Second

// isGapAchievable reports whether an optimal planner stays under gap with demand estimated over window.
// It sets the penalty of problem.
func (s Scenario) isGapAchievable(problem *balance.Problem, window time.Duration, gap float64) bool {
	const trialCount = 40
	problem.Penalty = s.Penalty.Seconds() * 1000
	optimum, err := balance.Solve(problem)
	if err != nil {
		return false
	}
	seconds := min(window, estimationWindow).Seconds()
	rng := rand.New(rand.NewPCG(s.Seed, 0x6e6f697365))
	for range trialCount {
		estimated := *problem
		estimated.Demand = slices.Clone(problem.Demand)
		for n, demand := range problem.Demand {
			standardError := math.Sqrt(max(s.Requests.Bursts, 1) * demand / seconds)
			estimated.Demand[n] = max(demand+standardError*rng.NormFloat64(), 0)
		}
		planned, err := balance.Solve(&estimated)
		if err != nil || evaluateFractions(problem, planned.Plan) > optimum.Cost*(1+gap) {
			return false
		}
	}
	return true
}

// evaluateFractions returns the cost in p of the routing fractions of a plan that was computed for other demands.
func evaluateFractions(p *balance.Problem, planned balance.Plan) float64 {
	plan := make(balance.Plan, len(planned))
	for owner, shares := range planned {
		for _, route := range routing.BuildTable(owner, shares) {
			plan[owner] = append(plan[owner], balance.Share{Host: route.Host, Load: route.Fraction * p.Demand[owner]})
		}
	}
	return balance.Evaluate(p, plan).Cost
}

// skipUnachievableGaps marks the file's gap limits as unchecked if the generated faults remove so many servers that
// no protocol could meet them.
func (r *resolver) skipUnachievableGaps(generated []faults.Fault, env *Environment) {
	remaining, hasDepartures := r.problemAfterLeaves(generated, env)
	if !r.estimatesDemand() || !hasDepartures {
		return
	}
	for n := len(r.expectNodes) - 1; n >= 0; n-- {
		e := r.Expect[n]
		if e.Check != GapBelow || r.isGapAchievable(remaining, estimationWindow, e.Limit) {
			continue
		}
		r.warn("%s is unchecked: the remaining servers are so close to capacity that even an optimal planner, "+
			"on measured demand, would miss it", e.describe())
		r.Unchecked = append(r.Unchecked, e)
		r.Expect = slices.Delete(r.Expect, n, n+1)
		r.expectNodes = slices.Delete(r.expectNodes, n, n+1)
	}
}

// problemAfterLeaves removes the capacity of the servers that leave. With failover, their demand stays in place.
func (s Scenario) problemAfterLeaves(generated []faults.Fault, env *Environment) (p *balance.Problem,
	hasDepartures bool) {
	p = env.Problem()
	for _, f := range generated {
		names, isLeave := f.Kind.(faults.Leave)
		if !isLeave {
			continue
		}
		departed, _ := env.Roster.Find(names)
		for _, id := range departed {
			hasDepartures = true
			p.Hosts[id] = balance.Queue{}
			if s.Failover == nil {
				p.Demand[id] = 0
			}
		}
	}
	return p, hasDepartures
}

package deploy

import (
	"cmp"
	"context"
	"math"
	"math/rand/v2"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

const (
	// spareHostCount is the number of hosts outside its plan that an owner may use to cancel rounding errors.
	spareHostCount = 4
	// A round has stepsPerOwner steps per owner. maxSteps limits the total over all rounds.
	stepsPerOwner, maxSteps = 5000, 3_000_000
	maxChainLength          = 5
	maxRounds               = 24
)

// annealer moves units of weight between an owner's hosts by simulated annealing. It accepts small cost increases,
// because cancelling one rounding error often takes moves by several owners.
type annealer struct {
	problem   *balance.Problem
	scale     Scale
	hosts     []balance.Host
	tables    []Table
	unitLoads []float64 // by owner: the load of one unit of weight
	loads     []float64
	costs     []float64    // by host
	entryRefs [][]entryRef // by host
	random    *rand.Rand
}

// entryRef locates an entry in an owner's table.
type entryRef struct{ owner, index int }

// anneal returns the cheapest tables that it finds, starting from best. It stops within roundingTolerance of exactCost.
func anneal(ctx context.Context, plan Plan, s Scale, best []Table, exactCost float64) []Table {
	p := plan.Problem
	a := &annealer{problem: p, scale: s, entryRefs: make([][]entryRef, len(best))}
	a.random = rand.New(rand.NewPCG(1, 1))
	for owner, table := range best {
		a.hosts = append(a.hosts, balance.NewHost(p.Hosts[owner], 0))
		a.unitLoads = append(a.unitLoads, p.Demand[owner]/float64(table.Total()))
		best[owner] = addSpareHosts(plan, owner, table)
		for index, e := range best[owner] {
			if p.Demand[owner] > 0 {
				a.entryRefs[e.Host] = append(a.entryRefs[e.Host], entryRef{owner, index})
			}
		}
	}
	bestScore := balance.Evaluate(p, TablesToShares(p, best))
	steps := min(stepsPerOwner*len(best), maxSteps)
	targetCost := exactCost * (1 + roundingTolerance)
	for round := 0; round < min(maxRounds, maxSteps/steps) && bestScore.Cost > targetCost; round++ {
		a.reset(best)
		// The initial temperature is well below the rounding cost per owner: a higher one scatters weight over the
		// spare hosts.
		roundingCost := math.Abs(bestScore.ServedTime - exactCost)
		initialTemperature := 0.05 * roundingCost / float64(len(best)) * math.Pow(2, float64(round%3))
		for step := range steps {
			if step%4096 == 0 && ctx.Err() != nil {
				return best
			}
			remaining := 1 - float64(step)/float64(steps)
			a.tryChain(initialTemperature * remaining * remaining * remaining)
		}
		if score := balance.Evaluate(p, TablesToShares(p, a.tables)); score.Cost < bestScore.Cost {
			bestScore, best = score, a.tables
		}
	}
	return best
}

// addSpareHosts appends the owner's cheapest unlisted hosts to t, with weight 0.
func addSpareHosts(plan Plan, owner int, t Table) Table {
	p := plan.Problem
	price := func(host int) float64 { return p.RoundTrip(owner, host) + plan.Prices[host] }
	var spare []int
	for host := range p.Hosts {
		isFull := len(spare) == spareHostCount && price(host) >= price(spare[spareHostCount-1])
		if isFull || !CanServe(p, owner, host) || t.Has(host) {
			continue
		}
		spare = append(spare, host)
		slices.SortFunc(spare, func(a, b int) int { return cmp.Compare(price(a), price(b)) })
		spare = spare[:min(len(spare), spareHostCount)]
	}
	for _, host := range spare {
		t = append(t, Entry{Host: host})
	}
	return t
}

func (a *annealer) reset(tables []Table) {
	a.tables, a.costs = nil, nil
	a.loads = balance.Evaluate(a.problem, TablesToShares(a.problem, tables)).Loads
	for n, table := range tables {
		a.tables = append(a.tables, slices.Clone(table))
		a.costs = append(a.costs, a.hosts[n].Cost(a.loads[n]))
	}
}

// move transfers one unit of an owner's weight between two hosts.
type move struct {
	owner    int
	from, to *Entry
}

// tryChain applies a chain of moves, each from the previous move's destination, and reverts it unless it is accepted.
func (a *annealer) tryChain(temperature float64) {
	chain := make([]move, 0, maxChainLength)
	costDelta, host := 0.0, a.random.IntN(len(a.tables))
	maxDelta := temperature * a.random.ExpFloat64()
	for len(chain) < cap(chain) {
		m, found := a.sampleMove(host)
		if !found {
			break
		}
		chain = append(chain, m)
		costDelta += a.applyMove(m)
		if costDelta <= maxDelta {
			return
		}
		host = m.to.Host
	}
	for _, m := range slices.Backward(chain) {
		a.applyMove(move{m.owner, m.to, m.from})
	}
}

// sampleMove returns a random move away from host.
func (a *annealer) sampleMove(host int) (m move, found bool) {
	entryRefs := a.entryRefs[host]
	for range min(len(entryRefs), 4) {
		ref := entryRefs[a.random.IntN(len(entryRefs))]
		table := a.tables[ref.owner]
		m = move{ref.owner, &table[ref.index], &table[a.random.IntN(len(table))]}
		if m.from != m.to && m.from.Weight > 0 && m.to.Weight < a.scale.maxWeight {
			return m, true
		}
	}
	return m, false
}

// applyMove applies m and returns the change in cost.
func (a *annealer) applyMove(m move) float64 {
	unit, from, to := a.unitLoads[m.owner], m.from.Host, m.to.Host
	previousCost := a.costs[from] + a.costs[to] + unit*a.problem.RoundTrip(m.owner, from)
	m.from.Weight--
	m.to.Weight++
	a.loads[from] -= unit
	a.loads[to] += unit
	a.costs[from], a.costs[to] = a.hosts[from].Cost(max(a.loads[from], 0)), a.hosts[to].Cost(a.loads[to])
	return a.costs[from] + a.costs[to] + unit*a.problem.RoundTrip(m.owner, to) - previousCost
}

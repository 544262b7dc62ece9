package size

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// model is the solver's view of the scenario, with one server for each row. It only selects the fleets to run, so it
// may omit details such as cut links: that can cost extra runs, but cannot make the result wrong.
type model struct {
	ctx        context.Context
	rows       []scenarios.Server
	roundTrips [][]float64
	states     []state
	solvers    []balance.Solver // by state

	// greedyFleets starts with one replica in each row. Each later element adds the replica with the highest benefit.
	greedyFleets []replicaCounts
	// bound is the smallest total in greedyFleets with capacity for all demand in every state.
	bound             int
	exceedsMaxServers bool // no such total exists up to scenarios.MaxServers
}

func (s *sizer) newModel() (*model, error) {
	m := &model{ctx: s.ctx, rows: s.Scenario.Fleet}
	var original, initial replicaCounts
	var rowByServer, firstServerByRow []int
	for n, row := range m.rows {
		if isResizable(row) {
			original, initial = append(original, max(GetReplicaCount(row), 1)), append(initial, 1)
		} else {
			original, initial = append(original, GetReplicaCount(row)), append(initial, GetReplicaCount(row))
		}
		firstServerByRow = append(firstServerByRow, len(rowByServer))
		rowByServer = append(rowByServer, slices.Repeat([]int{n}, original[n])...)
	}
	scenario, err := s.resolveScenario(original, s.Scenario.Seed, nil)
	if err != nil {
		return nil, err
	}
	topology, err := scenario.BuildEnvironment()
	if err != nil {
		return nil, err
	}
	for from := range m.rows {
		roundTrips := make([]float64, len(m.rows))
		for to := range roundTrips {
			if to != from && original[from] > 0 && original[to] > 0 {
				roundTrips[to] = topology.RequestRoundTrip(firstServerByRow[from], firstServerByRow[to])
			}
		}
		m.roundTrips = append(m.roundTrips, roundTrips)
	}
	if m.states, err = s.observeVariants(original, rowByServer); err != nil {
		return nil, err
	}
	m.solvers, m.greedyFleets = make([]balance.Solver, len(m.states)), []replicaCounts{initial}
	m.findBound(s.Progress)
	return m, s.ctx.Err()
}

func (m *model) findBound(progress func(Progress)) {
	for m.bound = m.minTotal(); m.ctx.Err() == nil && m.evaluate(m.getGreedyFleet(m.bound)).isSaturated; m.bound++ {
		progress(Progress{ServerCount: m.bound})
		if m.bound >= scenarios.MaxServers {
			m.exceedsMaxServers = true
			return
		}
	}
}

func (m *model) findPeakDemand(row int) (peak float64) {
	for _, state := range m.states {
		peak = max(peak, state.demand[row])
	}
	return peak
}

// listAlwaysDown returns the names of the rows that are down whenever an expectation applies.
func (m *model) listAlwaysDown() (names []string) {
	for n, row := range m.rows {
		if isResizable(row) && !slices.ContainsFunc(m.states, func(s state) bool { return s.liveFraction[n] > 0 }) {
			names = append(names, row.Name)
		}
	}
	return names
}

// evaluation is the solver's result for a fleet, summed over all states.
type evaluation struct {
	cost        float64
	isSaturated bool      // some demand exceeds the capacity of its hosts
	benefit     []float64 // by row: the cost that one more replica would save at the current prices
}

func (m *model) evaluate(fleet replicaCounts) evaluation {
	// Only a saturated host has a price near the value that the solver uses for an infinite cost.
	const saturatedPrice = 1e8
	result := evaluation{benefit: make([]float64, len(fleet))}
	for n, state := range m.states {
		p := &balance.Problem{Demand: state.demand, Latency: m.roundTrips}
		for row, count := range fleet {
			p.Hosts = append(p.Hosts, newReplicatedLoad(state.loads[row], state.liveFraction[row]*float64(count)))
		}
		solution, _ := m.solvers[n].SolveContext(m.ctx, p) // the cost reflects an overload
		result.cost += solution.Cost
		for row, load := range solution.Loads {
			if p.Hosts[row].MaxLoad() == 0 {
				continue
			}
			// The surplus per replica: its load times the difference between price and response time.
			host := balance.NewHost(p.Hosts[row], 0)
			served := host.Admitted(load)
			result.benefit[row] += served * (solution.Prices[row] - host.Response(served)) / float64(fleet[row])
			result.isSaturated = result.isSaturated || solution.Prices[row] > saturatedPrice
		}
	}
	return result
}

// addReplicas returns a copy of fleet with addedCount more replicas, each in the row with the highest benefit.
func (m *model) addReplicas(fleet replicaCounts, addedCount int) replicaCounts {
	fleet = slices.Clone(fleet)
	for ; addedCount > 0 && m.ctx.Err() == nil; addedCount-- {
		benefit, bestRow := m.evaluate(fleet).benefit, -1
		for row := range fleet {
			if isResizable(m.rows[row]) && (bestRow < 0 || benefit[row] > benefit[bestRow]) {
				bestRow = row
			}
		}
		fleet[bestRow]++
	}
	return fleet
}

func (m *model) minTotal() int { return m.greedyFleets[0].total() }

func (m *model) getGreedyFleet(total int) replicaCounts {
	for m.minTotal()+len(m.greedyFleets) <= total {
		m.greedyFleets = append(m.greedyFleets, m.addReplicas(m.greedyFleets[len(m.greedyFleets)-1], 1))
	}
	return m.greedyFleets[total-m.minTotal()]
}

// optimiseFleet returns the best fleet of total servers that the solver finds. The first replicas of the greedy
// fleet were chosen for capacity, so it moves replicas between rows while that lowers the cost.
func (m *model) optimiseFleet(total int) replicaCounts {
	fleet := m.getGreedyFleet(total)
	for minCost := m.evaluate(fleet).cost; m.ctx.Err() == nil; {
		order := m.sortRowsByRemovalCost(fleet)
		index := slices.IndexFunc(order, func(row int) bool { return isResizable(m.rows[row]) && fleet[row] > 1 })
		if index < 0 {
			break
		}
		moved := m.addReplicas(fleet.withCount(order[index], fleet[order[index]]-1), 1)
		cost := m.evaluate(moved).cost
		if cost >= minCost*(1-1e-6) {
			break
		}
		fleet, minCost = moved, cost
	}
	return fleet
}

// sortRowsByRemovalCost returns the row indexes in ascending order of the fleet's cost with one replica removed.
func (m *model) sortRowsByRemovalCost(fleet replicaCounts) []int {
	order, costs := make([]int, len(fleet)), make([]float64, len(fleet))
	for row, count := range fleet {
		order[row], costs[row] = row, math.Inf(1)
		if count > getMinReplicas(m.rows[row]) {
			costs[row] = m.evaluate(fleet.withCount(row, count-1)).cost
		}
	}
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(costs[a], costs[b]) })
	return order
}

// replicatedLoad is the load function of count identical hosts that share the load evenly.
type replicatedLoad struct {
	replica balance.LoadFunc
	count   float64
}

func newReplicatedLoad(replica balance.LoadFunc, count float64) balance.LoadFunc {
	if count == 0 || replica.MaxLoad() == 0 {
		return balance.Queue{}
	}
	return replicatedLoad{replica, count}
}

func (r replicatedLoad) Response(load float64) float64 { return r.replica.Response(load / r.count) }
func (r replicatedLoad) Price(load float64) float64    { return r.replica.Price(load / r.count) }
func (r replicatedLoad) MaxLoad() float64              { return r.replica.MaxLoad() * r.count }

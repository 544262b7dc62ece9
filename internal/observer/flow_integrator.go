package observer

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// FlowIntegrator integrates one strategy's flows over time. It updates each host's load incrementally as the
// tables and the state change, so it covers changes between two samples.
type FlowIntegrator struct {
	state     *State
	penaltyMS float64
	owners    []ownerState
	hosts     []hostState

	rate           Flow // the sum over all hosts, and over the load that reaches no host
	lastUpdateTime time.Duration
	window         Window

	plan balance.Plan // scratch buffer for Score
}

type ownerState struct {
	table  []messages.Route
	demand float64 // as currently included in the hosts' loads
}

type hostState struct {
	balance.Host
	isUp        bool
	load        float64 // received over working links
	transitTime float64 // the sum of load × round trip
}

// NewFlowIntegrator starts with all tables local.
func NewFlowIntegrator(w *State, penaltyMS float64) *FlowIntegrator {
	a := &FlowIntegrator{
		state:     w,
		penaltyMS: penaltyMS,
		owners:    make([]ownerState, len(w.Sites)),
		hosts:     make([]hostState, len(w.Sites)),
		plan:      make(balance.Plan, len(w.Sites)),
	}
	for id := range a.owners {
		a.owners[id].table = []messages.Route{{Host: id, Fraction: 1}}
		a.refreshHost(id)
	}
	a.recomputeSums()
	return a
}

// Table returns the routing table of owner. It is valid until the next change.
func (a *FlowIntegrator) Table(owner int) []messages.Route { return a.owners[owner].table }

// SetTable replaces an owner's routing table.
func (a *FlowIntegrator) SetTable(now time.Duration, owner int, table []messages.Route) {
	a.advance(now)
	o := &a.owners[owner]
	a.window.Moved += o.demand * computeMovedShare(o.table, table)
	a.addDemand(owner, -o.demand)
	o.table = append(o.table[:0], table...)
	a.addDemand(owner, o.demand)
}

// computeMovedShare returns the fraction of an owner's demand that changes its host between two tables.
func computeMovedShare(before, after []messages.Route) float64 {
	moved := 0.0
	for _, route := range after {
		gained := route.Fraction
		for _, old := range before {
			if old.Host == route.Host {
				gained -= old.Fraction
			}
		}
		moved += max(gained, 0)
	}
	return moved
}

// ApplyChange applies a change that the state has just made. A server that is down loses its table.
func (a *FlowIntegrator) ApplyChange(now time.Duration, change Change) {
	a.advance(now)
	for _, id := range change.Servers {
		o, site := &a.owners[id], &a.state.Sites[id]
		a.addDemand(id, -o.demand)
		a.rate.Add(a.computeHostFlow(id), -1)
		a.refreshHost(id)
		a.rate.Add(a.computeHostFlow(id), 1)
		if site.Down {
			o.table = append(o.table[:0], messages.Route{Host: id, Fraction: 1})
		}
		o.demand = site.Demand
		a.addDemand(id, o.demand)
	}
	if change.LinksChanged {
		a.recomputeSums()
	}
}

func (a *FlowIntegrator) refreshHost(id int) {
	site := &a.state.Sites[id]
	a.hosts[id].Host, a.hosts[id].isUp = balance.NewHost(site.Load, a.penaltyMS), site.IsUp()
}

// recomputeSums rebuilds the running sums, which discards their accumulated rounding error.
func (a *FlowIntegrator) recomputeSums() {
	a.rate = Flow{}
	for id := range a.hosts {
		a.hosts[id].load, a.hosts[id].transitTime = 0, 0
	}
	for id := range a.owners {
		a.owners[id].demand = a.state.Sites[id].Demand
		a.addDemand(id, a.owners[id].demand)
	}
}

// addDemand distributes demand over the table of owner. A negative demand removes load.
func (a *FlowIntegrator) addDemand(owner int, demand float64) {
	if demand == 0 {
		return
	}
	a.rate.Demand += demand
	for _, route := range a.owners[owner].table {
		load := demand * route.Fraction
		roundTrip := a.getRoundTripMS(owner, route.Host)
		if math.IsInf(roundTrip, 1) {
			a.rate.Add(Flow{Unserved: load, Cost: load * a.penaltyMS}, 1)
			continue
		}
		host := &a.hosts[route.Host]
		a.rate.Add(a.computeHostFlow(route.Host), -1)
		host.load += load
		host.transitTime += load * roundTrip
		a.rate.Add(a.computeHostFlow(route.Host), 1)
	}
}

func (a *FlowIntegrator) getRoundTripMS(owner, host int) float64 {
	switch isPartitioned := a.state.IsPartitioned; {
	case owner == host:
		return 0
	case isPartitioned != nil && isPartitioned(owner, host):
		return math.Inf(1)
	}
	return a.state.RequestRoundTrip(owner, host)
}

// computeHostFlow returns the flow of the load sent to host id. Its Demand is 0, as addDemand counts that.
func (a *FlowIntegrator) computeHostFlow(id int) Flow {
	h := &a.hosts[id]
	switch {
	case h.load <= 0:
		return Flow{}
	case !h.isUp:
		return Flow{Unserved: h.load, Cost: h.load * a.penaltyMS}
	}
	flow := Flow{Unserved: h.Unserved(h.load)}
	flow.Cost = h.transitTime + flow.Unserved*a.penaltyMS
	if served := h.Admitted(h.load); served > 0 {
		processing := served * h.Response(h.load)
		flow.Cost += processing
		flow.ServedTime = processing + h.transitTime*served/h.load
	}
	return flow
}

func (a *FlowIntegrator) advance(now time.Duration) {
	a.window = a.Window(now)
	a.lastUpdateTime = max(a.lastUpdateTime, now)
}

// Window returns the integral since the last Restart. Optimal and Offline are left for the Observer to set.
func (a *FlowIntegrator) Window(now time.Duration) Window {
	window, rate := a.window, a.rate
	// Adding and removing the same load leaves a rounding residual.
	const residual = 1e-11
	if rate.Demand < residual {
		return window
	}
	if rate.Unserved < residual*rate.Demand {
		rate.Unserved = 0
	}
	window.Actual.Add(rate, max(now-a.lastUpdateTime, 0).Seconds())
	return window
}

// Restart begins a new window.
func (a *FlowIntegrator) Restart(now time.Duration) {
	a.advance(now)
	a.window = Window{}
	a.recomputeSums()
}

// Score evaluates the tables at one instant, independently of the running sums. It also returns each host's load.
func (a *FlowIntegrator) Score(t *GroundTruth) (instant Window, loads []float64) {
	for owner, demand := range t.Problem.Demand {
		a.plan[owner] = a.plan[owner][:0]
		for _, route := range a.owners[owner].table {
			a.plan[owner] = append(a.plan[owner], balance.Share{Host: route.Host, Load: route.Fraction * demand})
		}
	}
	score := balance.Evaluate(t.Problem, a.plan)
	return Window{Actual: newFlow(score, t.Optimum.Demand), Optimal: t.Optimum, Offline: t.OfflineDemand}, score.Loads
}

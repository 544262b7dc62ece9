package cluster

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

// agentFleet models a strategy as `emulate agent` deploys it, for `knowledge: agent`. Each server is
// behind an HAProxy configured by the export haproxy-agent, which is its only source of load information.
type agentFleet struct {
	// initialTables returns each owner's HAProxy table at startup.
	initialTables func(isMember func(id int) bool) [][]messages.Route
	proxies       []*agentProxy // by owner, for its current incarnation

	problem        *balance.Problem
	period         time.Duration                        // of the strategy
	isolations     []isolation                          // by node
	soloTables     map[deploy.SoloView][]messages.Route // a cache
	nextUpdateTime time.Duration                        // of isolations
}

// newAgentFleet returns nil if the scenario or the strategy uses no agents.
func newAgentFleet(c *Cluster, strategy actors.Strategy) *agentFleet {
	if c.scenario.Knowledge != agentKnowledge || !strategies.CanRunAsAgent(strategy) {
		return nil
	}
	export := func(p *balance.Problem) [][]messages.Route { return deploy.ComputeExportedRoutes(c.haltCtx, p) }
	problem := c.topology.DenseProblem()
	return &agentFleet{
		initialTables: deploy.CacheByMembership(problem, export),
		proxies:       make([]*agentProxy, len(c.topology.Servers)),
		problem:       problem,
		period:        cmp.Or(c.scenario.Period, liveness.Period),
		isolations:    make([]isolation, len(c.topology.Servers)+strategy.Coordinators),
		soloTables:    map[deploy.SoloView][]messages.Route{},

		nextUpdateTime: isolationCheckInterval,
	}
}

// getTable returns the table of the weights in the owner's HAProxy.
func (f *agentFleet) getTable(owner int) []messages.Route {
	return deploy.WeightsToRoutes(f.proxies[owner].weights)
}

// observedSpeed returns 1 or 0: a proxy observes the health checks of its local host, but not its speed.
func (f *agentFleet) observedSpeed(id int) float64 {
	if f.proxies[id].isDown[id] {
		return 0
	}
	return 1
}

// wrapStrategy inserts HAProxy's health checks between the strategy's tables and the dispatch.
func (f *agentFleet) wrapStrategy(strategy actors.Strategy, dispatchName string) actors.Strategy {
	dispatch := getPickerFactory(strategy, dispatchName)
	strategy.Picker = func(env picker.Env) picker.Picker {
		isMember := func(id int) bool { return !env.Host(id).Absent }
		p := &agentProxy{
			Picker: dispatch(env), env: env, isDown: make([]bool, env.Servers()),
		}
		p.refreshHosts(func(int) bool { return true })
		p.exported = f.initialTables(isMember)[env.ID()]
		p.setWeights(p.exported)
		f.proxies[env.ID()] = p
		return p
	}
	return strategy
}

// agentProxy is one owner's HAProxy.
type agentProxy struct {
	picker.Picker
	env        picker.Env
	hosts      []int // the configured hosts, nearest first
	isDown     []bool
	weights    []int // by host
	exported   []messages.Route
	hasStarted bool
}

// refreshHosts lists the members that can serve the owner, and starts health checks for the new ones.
func (p *agentProxy) refreshHosts(isNew func(host int) bool) {
	p.hosts = p.hosts[:0]
	for rank := -1; rank < p.env.Servers()-1; rank++ {
		id := p.env.ID()
		if rank >= 0 {
			id = p.env.Neighbour(rank)
		}
		host := p.env.Host(id)
		if host.Absent || host.Capacity == 0 || math.IsInf(host.RoundTripMS, 1) {
			continue
		}
		p.hosts = append(p.hosts, id)
		if isNew(id) {
			picker.Watch(p.env, id, picker.NewHAProxyCheck(host.RoundTripMS), func(up bool) {
				p.isDown[id] = !up
				p.updatePicker()
			})
		}
	}
}

// HostsJoined implements [picker.JoinListener].
func (p *agentProxy) HostsJoined(ids []int) {
	p.refreshHosts(func(id int) bool { return slices.Contains(ids, id) })
	if dispatch, isListener := p.Picker.(picker.JoinListener); isListener {
		dispatch.HostsJoined(ids)
	}
	p.updatePicker()
}

// SetTable keeps the current weights, as an agent does, if table has no configured host. It ignores the
// first call, whose all-local table does not come from the actor.
func (p *agentProxy) SetTable(table []messages.Route) {
	if p.hasStarted {
		p.setWeights(table)
	}
	p.hasStarted = true
	p.updatePicker()
}

func (p *agentProxy) setWeights(table []messages.Route) {
	if weights, _ := deploy.RoutesToWeights(table, len(p.isDown), p.hosts); weights != nil {
		p.weights = weights
	} else if p.weights == nil {
		p.weights = make([]int, len(p.isDown))
	}
}

// updatePicker passes the healthy hosts and the agent's weights to the dispatch.
func (p *agentProxy) updatePicker() {
	weights := deploy.AddFallbackWeight(p.weights, p.hosts, func(host int) bool { return !p.isDown[host] })
	isDown := func(route messages.Route) bool { return p.isDown[route.Host] }
	table := slices.DeleteFunc(deploy.WeightsToRoutes(weights), isDown)
	if len(table) == 0 { // the export fails open
		table = p.exported
	}
	p.Picker.SetTable(table)
}

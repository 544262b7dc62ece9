package deploy

import (
	"context"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// HeartbeatInterval is the time between an agent's heartbeats to each peer. It limits an agent to 100 per second.
func HeartbeatInterval(agentCount int) time.Duration {
	return 500 * time.Millisecond * time.Duration(1+(agentCount-1)/50)
}

// PeerTimeout is the time without a heartbeat after which a peer is unreachable.
func PeerTimeout(agentCount int) time.Duration { return 4 * HeartbeatInterval(agentCount) }

// SoloView is what an agent that reaches no peer knows beyond the fleet file. Equal views give equal routes.
type SoloView struct {
	owner  int
	demand float64
	isDown string // by host, 0 or 1
}

// NewSoloView takes the greater of measuredDemand and the file's demand, so that the routes stay safe when a lull
// ends. A measured demand is rounded to steps of 10%, so that noise causes no new solve.
func NewSoloView(fleet *balance.Problem, owner int, measuredDemand float64, isUp func(host int) bool) SoloView {
	const step = 1.1
	view := SoloView{owner: owner, demand: fleet.Demand[owner]}
	if measuredDemand > view.demand*math.Sqrt(step) {
		view.demand = math.Pow(step, math.Round(math.Log(measuredDemand)/math.Log(step)))
	}
	isDown := make([]byte, len(fleet.Hosts))
	for host := range isDown {
		if !isUp(host) {
			isDown[host] = 1
		}
	}
	view.isDown = string(isDown)
	return view
}

// ComputeRoutes solves the fleet as the view has it, and returns the owner's table. With the file's demand and all
// hosts up, that is the export's. It returns nil if ctx is done.
func (v SoloView) ComputeRoutes(ctx context.Context, fleet *balance.Problem) []messages.Route {
	const maxUtilisation = 0.9
	p := *fleet
	p.Demand, p.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
	p.Demand[v.owner] = v.demand
	demand, capacity := 0.0, 0.0
	for host := range p.Hosts {
		if v.isDown[host] == 1 {
			p.Hosts[host] = balance.Queue{}
		}
		demand, capacity = demand+p.Demand[host], capacity+p.Hosts[host].MaxLoad()
	}
	// A site whose host is down may still send load. If the remaining hosts could not take it, assume a partition.
	for site := range p.Demand {
		if demand > maxUtilisation*capacity && v.isDown[site] == 1 && site != v.owner {
			p.Demand[site] = 0
		}
	}
	return ComputeExportedRoutes(ctx, &p)[v.owner]
}

// ComputeExportedRoutes returns each owner's table in the export haproxy-agent. They are nil if ctx is done.
func ComputeExportedRoutes(ctx context.Context, fleet *balance.Problem) [][]messages.Route {
	exported := make([][]messages.Route, len(fleet.Demand))
	plan, err := SolveOptimal(ctx, fleet)
	if err != nil {
		return exported
	}
	tables, _ := HAProxyScale.Round(ctx, plan)
	for owner, table := range tables {
		for _, entry := range table {
			fraction := float64(entry.Weight) / float64(table.Total())
			exported[owner] = append(exported[owner], messages.Route{Host: entry.Host, Fraction: fraction})
		}
	}
	return exported
}

// ActorStartDelay is the time that an agent waits before it starts its actor, until every owner that sends load to its
// host has announced that. A stable share is announced every two periods.
func ActorStartDelay(period time.Duration) time.Duration { return period * 9 / 4 }

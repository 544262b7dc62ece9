package coordinator

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

// follower is a server that reports to the coordinators and applies the tables that they assign. While they are
// unresponsive it keeps its last table, and uses the fallback for hosts that time out.
type follower struct {
	env          actors.Env
	config       table.Config
	server       *table.Server
	replicaCount int
	assigned     messages.Assign
	// assignDeadline is when a coordinator should have responded to a report without RoutesIntact, or 0.
	assignDeadline time.Duration
	prober         linkProber
}

func newFollower(env actors.Env, config table.Config, replicaCount int) *follower {
	return &follower{env: env, config: config, server: table.NewServer(env, env, config), replicaCount: replicaCount}
}

func (f *follower) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		f.server.Start()
		// After a restart, a coordinator still has the latencies, or sends a Query.
		f.broadcastReport(f.env.Incarnation() == 1)
	case table.Tick:
		f.handleTick()
	case table.LivenessCheck:
		if f.server.HandleLivenessCheck() {
			f.broadcastReport(false)
		}
	case *actors.Delivery:
		f.handleMessage(m.From, m.Message)
	default:
		f.server.HandleTimer(m)
	}
}

func (f *follower) handleTick() {
	f.server.Owner.EvictSuspects(func(host int) bool {
		f.prober.markUnreachable(host)
		return true
	})
	f.server.HandleTick()
	f.spillIfLeaderless()
	f.prober.probeNextBatch(f.server)
	f.broadcastReport(false)
}

// spillIfLeaderless makes an overloaded server request its table again, by reporting it as diverged. The overload
// may be planned, if the whole fleet is full. If no coordinator responds, the server spills.
func (f *follower) spillIfLeaderless() {
	if f.config.DisableSpill || !f.server.IsOverloaded() {
		return
	}
	isLeaderless := f.assignDeadline > 0 && f.env.Now() >= f.assignDeadline
	if isLeaderless && f.server.DisplacedFraction() < f.server.LocalFraction() {
		f.server.StartSpill(1)
	}
	f.server.HasDiverged = true
}

func (f *follower) handleMessage(from int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Query:
		f.env.Send(from, f.buildReport(true))
	case *messages.ConnectivityProbe:
		f.startConnectivityProbe()
	case *messages.Assign:
		// Fencing: ignore a deposed leader, and a message that was reordered.
		if m.Epoch >= f.assigned.Epoch {
			f.handleAssign(m)
		}
	case *messages.Ack, *messages.Prices:
		f.handleResponse(from, message)
	default:
		f.server.HandleMessage(from, message)
	}
}

func (f *follower) handleAssign(m *messages.Assign) {
	f.assigned.Epoch = m.Epoch
	f.assignDeadline = 0
	// A server that cannot serve gets an all-local table only for lack of hosts, and its old ones may have recovered.
	failsAllRequests := f.server.Host.MaxLoad() == 0 && table.FindFraction(m.Routes, f.env.ID()) == 1
	if !failsAllRequests || f.assigned.Routes == nil {
		f.assigned.Routes = m.Routes
	}
	f.applyAssignedRoutes()
}

// handleResponse handles a message that shows that the link to host works in both directions.
func (f *follower) handleResponse(host int, message messages.Message) {
	wasDown := f.isHostDown(host)
	f.prober.markReachable(host)
	f.server.HandleMessage(host, message)
	hasRecovered := wasDown && !f.isHostDown(host)
	if !hasRecovered || f.config.DisableSpill {
		return
	}
	if table.FindFraction(f.assigned.Routes, host) > f.server.Owner.Fraction(host) {
		f.applyAssignedRoutes()
	}
}

func (f *follower) isHostDown(host int) bool {
	return f.server.Owner.IsSuspect(host) || f.prober.unreachable.Has(host)
}

func (f *follower) broadcastReport(includeLatencies bool) {
	firstCoordinator := f.env.Servers()
	report := f.buildReport(includeLatencies)
	if !report.RoutesIntact && f.assignDeadline == 0 {
		f.assignDeadline = f.env.Now() + f.server.Owner.ResponseTimeout(firstCoordinator) + f.config.Timing.Period
	}
	for rank := range f.replicaCount {
		f.env.Send(firstCoordinator+rank, report)
	}
}

func (f *follower) buildReport(includeLatencies bool) *messages.Report {
	owner := &f.server.Owner
	m := &messages.Report{
		Version:      owner.NextVersion(),
		Demand:       f.env.Demand(),
		Load:         f.env.Load(),
		Epoch:        f.assigned.Epoch,
		RoutesIntact: f.assigned.Routes != nil && !f.server.HasDiverged,
		Unreachable:  f.prober.unreachable,
	}
	shares := owner.Shares()
	for n := range shares {
		if s := &shares[n]; s.IsSuspect {
			m.Suspects = append(m.Suspects, s.Host)
		} else if owner.IsServingWithoutAcks(s) {
			m.Responsive = append(m.Responsive, s.Host)
		}
	}
	if includeLatencies {
		m.Latencies = f.env.Latencies()
	}
	return m
}

// applyAssignedRoutes applies the assigned table, with the fallback for its hosts that are down.
func (f *follower) applyAssignedRoutes() {
	routes := make([]messages.Route, 0, len(f.assigned.Routes)+1)
	var localFraction, displacedFraction float64
	for _, route := range f.assigned.Routes {
		switch {
		case route.Host == f.env.ID():
			localFraction += route.Fraction
		case f.isHostDown(route.Host):
			displacedFraction += route.Fraction
		default:
			routes = append(routes, route)
		}
	}
	routes = append(routes, messages.Route{Host: f.env.ID(), Fraction: localFraction + displacedFraction})
	f.server.SetRoutes(routes, displacedFraction)
}

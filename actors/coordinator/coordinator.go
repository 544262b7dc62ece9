package coordinator

import (
	"math"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/routing"
	"github.com/impatient-lab/impatient/messages"
)

// coordinator solves for the servers that report to it, and sends each its table. It solves as soon as a report
// changes the problem, except during a solve and the cooldown after it.
type coordinator struct {
	env               actors.Env
	timing            table.Timing
	election          election
	planner           planner
	minFractionChange float64
	members           []member
	usableCount       int
	cutLinks          []link // found since the last ConnectivityProbe

	firstReportTime time.Duration // when usableCount last rose from 0
	isReady         bool          // it has collected reports for long enough to know which servers are up
	isLeader        bool
	isPlanStale     bool // the problem has changed since the last solve started
	isBusy          bool // with a solve, or the cooldown after it
}

// solveResult is the timer that ends a solve.
type solveResult struct {
	plan     balance.Plan
	hosts    []balance.LoadFunc // nil for a server that is not in the plan
	duration time.Duration
}

// cooldownTimer allows the next solve.
type cooldownTimer struct{}

func newCoordinator(env actors.Env, config Config, replicaCount int, planner planner) *coordinator {
	timing := config.Server.Timing
	return &coordinator{
		env:               env,
		timing:            timing,
		election:          newElection(env.ID()-env.Servers(), replicaCount, env.Incarnation(), timing.FailureTimeout),
		planner:           planner,
		minFractionChange: config.minFractionChange(),
		members:           make([]member, env.Servers()),
	}
}

func (c *coordinator) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		c.timing.ScheduleFirstTick(c.env)
	case table.Tick:
		c.handleTick()
	case table.LivenessCheck:
		c.expireMembers()
	case solveResult:
		c.sendTables(m)
		// The cooldown batches changes. In a large fleet they never stop, and each plan would otherwise be
		// replaced before its tables arrive.
		c.env.After(min(4*m.duration, c.timing.Period/4), cooldownTimer{})
	case cooldownTimer:
		c.isBusy = false
	case *actors.Delivery:
		c.handleMessage(m.From, m.Message)
	default:
		return
	}
	c.updateLeadership()
	if c.isLeader && c.isPlanStale && !c.isBusy {
		c.startSolve()
	}
}

func (c *coordinator) handleMessage(from int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Report:
		c.handleReport(from, m)
	case *messages.Heartbeat:
		c.election.recordHeartbeat(from-len(c.members), m.ReachableCount, c.env.Now())
	}
}

func (c *coordinator) handleTick() {
	c.env.After(c.timing.Period, table.Tick{})
	for id := range c.members {
		if m := &c.members[id]; m.report != nil {
			c.timing.ScheduleLivenessCheck(c.env, m.lastSeen)
		}
	}
	if c.isReady {
		c.sendHeartbeats()
	}
	c.probeIfPartitioned()
}

func (c *coordinator) sendHeartbeats() {
	for rank := range c.election.replicas {
		if rank != c.election.rank {
			c.env.Send(len(c.members)+rank, &messages.Heartbeat{ReachableCount: c.usableCount})
		}
	}
}

func (c *coordinator) updateLeadership() {
	now := c.env.Now()
	if !c.isReady {
		// A plan for only the first servers to report would conflict with the plan that the others still follow.
		hasWaited := now-c.firstReportTime > c.timing.FailureTimeout
		c.isReady = c.usableCount > 0 && (c.usableCount == c.env.Members() || hasWaited)
		if !c.isReady {
			c.isLeader = false
			return
		}
		c.sendHeartbeats()
	}
	wasLeader := c.isLeader
	c.election.recordHeartbeat(c.election.rank, c.usableCount, now)
	c.isLeader = c.election.isLeader(now)
	if c.isLeader && (!wasLeader || c.election.isFenced(now)) {
		c.startTerm()
	}
}

func (c *coordinator) startTerm() {
	c.election.startTerm(c.env.Now())
	c.env.Log().Info().Uint32("round", c.election.epoch.round).Int("servers", c.usableCount).Msg("leading")
	for id := range c.members {
		c.members[id].assigned = messages.Assign{}
	}
	c.isPlanStale = true
}

func (c *coordinator) startSolve() {
	problem := c.buildProblem()
	ctx := c.env.Context()
	plan, duration, err := c.planner(ctx, problem)
	if ctx.Err() != nil {
		return // the run is being stopped
	}
	if err != nil {
		panic(err) // the problem has a penalty, so only a bug can make it infeasible
	}
	if c.env.RealClock() {
		duration = 0 // it has already elapsed
	}
	c.isPlanStale = false
	c.isBusy = true
	c.env.After(duration, solveResult{plan, problem.Hosts, duration})
}

func (c *coordinator) buildProblem() *balance.Problem {
	serverCount := len(c.members)
	p := &balance.Problem{
		Demand:  make([]float64, serverCount),
		Hosts:   make([]balance.LoadFunc, serverCount),
		Latency: make([][]float64, serverCount),
		Penalty: c.env.Penalty(),
	}
	for id := range c.members {
		if m := &c.members[id]; m.isUsable() {
			p.Demand[id] = m.report.Demand
			p.Hosts[id] = m.report.Load
			p.Latency[id] = m.latencies
		}
	}
	p.Blocked = func(owner, host int) bool {
		return isUnreachable(c.members[owner].report, host) || isUnreachable(c.members[host].report, owner)
	}
	return p
}

// sendTables sends the tables that have changed.
func (c *coordinator) sendTables(result solveResult) {
	if !c.isLeader {
		return
	}
	epoch := c.election.nextEpoch()
	for id, shares := range result.plan {
		m := &c.members[id]
		if result.hosts[id] == nil || !m.isUsable() {
			continue
		}
		routes := routing.BuildTable(id, shares)
		if !equalRoutes(routes, m.assigned.Routes, c.minFractionChange) {
			m.assigned = messages.Assign{Epoch: epoch, Routes: routes}
			c.sendToMember(id, &m.assigned)
		}
	}
}

// minFractionChange is the smallest change in a fraction that is sent. With estimates, a smaller one is noise.
func (c Config) minFractionChange() float64 {
	if c.IsMeasured {
		return 2e-3
	}
	return 1e-5
}

func equalRoutes(a, b []messages.Route, tolerance float64) bool {
	return slices.EqualFunc(a, b, func(x, y messages.Route) bool {
		return x.Host == y.Host && math.Abs(x.Fraction-y.Fraction) < tolerance
	})
}

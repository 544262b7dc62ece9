package observer

import (
	"context"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/scenarios"
)

// probeIntervalPerServer times the server count is the interval between two probes. A state is solved only
// if a probe or a sample falls in it, so a large fleet is solved less often. The irregular value avoids
// aliasing with the period of a protocol or fault.
const probeIntervalPerServer = 137_293 * time.Nanosecond

// Observer tracks a private State and its optimum. Both are the same for every strategy.
type Observer struct {
	State         *State
	haltCtx       context.Context
	penaltyMS     float64
	probeInterval time.Duration
	// Peek has a separate solver, because its warm start would change the last digits of later samples.
	sampleSolver, peekSolver balance.Solver
	latest                   *GroundTruth

	pending optimumIntegral // since the last sample
}

// optimumIntegral is the optimum's integral up to a time.
type optimumIntegral struct {
	until          time.Duration
	window         Window
	unsolvedDemand float64 // demand of states too short to be solved, valued at the next optimum's rates
}

// GroundTruth is the problem at one instant, and its optimum.
type GroundTruth struct {
	Problem       *balance.Problem
	Optimum       Flow    // of the solver's plan, scored like any other
	Bound         float64 // the certificate: a lower bound on the cost of any plan
	OfflineDemand float64
	// HasDrainingHost is true if the optimum omits a host that still serves, so that a plan may cost less.
	HasDrainingHost bool

	version int
}

// NewObserver starts at time 0. Once haltCtx is done, its optima are no longer exact.
func NewObserver(haltCtx context.Context, w *scenarios.Environment, s scenarios.Scenario) *Observer {
	return &Observer{
		State:         NewState(w, s),
		haltCtx:       haltCtx,
		penaltyMS:     PenaltyMS(s),
		probeInterval: probeIntervalPerServer * time.Duration(len(w.Servers)),
	}
}

// PenaltyMS returns the cost of an unserved request.
func PenaltyMS(s scenarios.Scenario) float64 { return s.Penalty.Seconds() * 1000 }

// Advance applies the state changes before until.
func (o *Observer) Advance(until time.Duration) {
	for next := o.State.NextChangeTime(); next < until && o.haltCtx.Err() == nil; next = o.State.NextChangeTime() {
		isProbed := next/o.probeInterval > o.pending.until/o.probeInterval
		hasOptimum := o.isSolved()
		if isProbed && !hasOptimum {
			getStepDemand := func(id int) float64 { return o.State.Sites[id].UserDemand }
			o.latest, hasOptimum = o.solve(getStepDemand, &o.sampleSolver), true
		}
		o.pending.extendTo(next, o.State)
		if hasOptimum {
			o.pending.accrueOptimum(o.latest)
		}
		o.State.Step()
	}
}

func (o *Observer) isSolved() bool { return o.latest != nil && o.latest.version == o.State.version }

// Sample returns the ground truth at now, and the optimum's integral since the last sample.
func (o *Observer) Sample(now time.Duration) (*GroundTruth, Window) {
	truth, window := o.observe(now, &o.sampleSolver)
	o.latest, o.pending = truth, optimumIntegral{until: now}
	return truth, window
}

// Peek is like Sample, but does not affect later results.
func (o *Observer) Peek(now time.Duration) (*GroundTruth, Window) {
	return o.observe(now, &o.peekSolver)
}

func (o *Observer) observe(now time.Duration, solver *balance.Solver) (*GroundTruth, Window) {
	truth := o.latest
	if !o.isSolved() || o.State.isDrifting {
		truth = o.solve(func(id int) float64 { return o.State.getUserDemand(id, now) }, solver)
	}
	total := o.pending
	total.extendTo(now, o.State)
	total.accrueOptimum(truth)
	return truth, total.window
}

func (s *optimumIntegral) extendTo(until time.Duration, w *State) {
	seconds := (until - s.until).Seconds()
	s.until = until
	for id := range w.Sites {
		site := &w.Sites[id]
		s.unsolvedDemand += site.Demand * seconds
		s.window.Offline += site.UserDemand * site.OfflineShare * seconds
	}
}

func (s *optimumIntegral) accrueOptimum(t *GroundTruth) {
	if t.Optimum.Demand > 0 {
		s.window.Optimal.Add(t.Optimum, s.unsolvedDemand/t.Optimum.Demand)
		s.unsolvedDemand = 0
	}
}

func (o *Observer) solve(users func(id int) float64, solver *balance.Solver) *GroundTruth {
	p := o.State.Problem()
	p.Blocked, p.Penalty = o.State.IsPartitioned, o.penaltyMS
	clear(p.Demand)
	t := &GroundTruth{Problem: p, version: o.State.version}
	for id := range o.State.Sites {
		site := &o.State.Sites[id]
		p.Hosts[id] = nil
		if site.IsUp() {
			p.Hosts[id] = site.Load
		}
		t.OfflineDemand += users(id) * site.OfflineShare
		o.State.addUsers(p.Demand, id, users(id))
	}
	if o.isSolved() && slices.Equal(o.latest.Problem.Demand, p.Demand) {
		return o.latest
	}
	var draining deploy.Domain
	for id := range o.State.Sites {
		if site := &o.State.Sites[id]; site.Draining && site.IsUp() {
			draining.Hosts, t.HasDrainingHost = append(draining.Hosts, id), true
		}
	}
	if t.HasDrainingHost {
		p = deploy.WithoutHosts(p, draining)
	}
	solution, _ := solver.SolveContext(o.haltCtx, p) // p is validated and has a penalty
	t.Optimum, t.Bound = newFlow(balance.Evaluate(p, solution.Plan), p.TotalDemand()), solution.Bound
	return t
}

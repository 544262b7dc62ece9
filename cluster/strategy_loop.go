package cluster

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/brokerroute"
)

// haltCheckInterval is the virtual time between two checks of haltCtx. With thousands of servers,
// reaching the next sample takes seconds of wall time.
const haltCheckInterval = 25 * time.Millisecond

// runUntil handles all events that are due before until.
func (sr *strategyRun) runUntil(until time.Duration) error {
	runAll := func(until time.Duration) (time.Duration, error) { return until, sr.runtime.Network.Run(until) }
	_, err := sr.runLoop(until, runAll)
	return err
}

// runOneMessage stops after the first message that is delivered or dropped, and returns that time.
func (sr *strategyRun) runOneMessage(until time.Duration) (time.Duration, error) {
	return sr.runLoop(until, sr.runtime.Network.RunOne)
}

// runLoop alternates between the network and the state changes. At equal timestamps, state changes come first.
func (sr *strategyRun) runLoop(
	until time.Duration, runNetwork func(time.Duration) (time.Duration, error),
) (time.Duration, error) {
	if !sr.hasStarted {
		sr.startNodes()
	}
	for sr.haltCtx.Err() == nil {
		nextChange := sr.state.NextChangeTime()
		next := min(nextChange, until, sr.runtime.Network.Now()+haltCheckInterval, sr.nextEstimateTime())
		sr.setHorizon(next)
		reached, err := runNetwork(next)
		done := reached < next || next == until
		err = cmp.Or(err, sr.syncRequests(reached, done))
		if err != nil || done {
			return reached, err
		}
		if next == nextChange {
			sr.reconcile(sr.stepState(next)...)
		}
		if sr.agents != nil && next >= sr.agents.nextUpdateTime {
			sr.updateIsolation(next)
		}
	}
	return 0, errHalted
}

func (sr *strategyRun) startNodes() {
	sr.hasStarted = true
	if sr.state.NextChangeTime() == 0 {
		sr.stepState(0)
	}
	for id := range sr.runtime.NodeCount() {
		sr.reconcile(id)
	}
}

// reconcile updates the processes of nodes to match the state.
func (sr *strategyRun) reconcile(nodes ...int) {
	for _, id := range nodes {
		if id < sr.runtime.NodeCount() { // faults also target coordinators that this strategy does not have
			condition := sr.state.Timeline.Condition(id)
			if sr.agents != nil {
				condition.Down = sr.agents.isActorStopped(id, condition)
			}
			sr.runtime.Reconcile(id, condition, sr.getKnowledge(id))
		}
	}
}

// nextEstimateTime returns the earliest time at which the servers' estimates may change.
func (sr *strategyRun) nextEstimateTime() time.Duration {
	if !sr.isMeasured() {
		return faults.Never
	}
	if sr.agents != nil {
		return min(sr.driver.engine.NextEstimateTime(), sr.agents.nextUpdateTime)
	}
	return sr.driver.engine.NextEstimateTime()
}

func (sr *strategyRun) setHorizon(horizon time.Duration) {
	sr.mu.Lock()
	defer sr.mu.Unlock()
	sr.horizon = horizon
}

// syncRequests simulates the requests up to until if they are needed now, and passes the new estimates to
// the servers. It returns the run's fatal error, if any.
func (sr *strategyRun) syncRequests(until time.Duration, isIntervalEnd bool) error {
	// In real time, simulating a long interval at once would delay the actors.
	isNeeded := isIntervalEnd || sr.isRealTime || until >= sr.nextEstimateTime()
	if err := sr.runtime.Err(); err != nil || sr.driver == nil || !isNeeded {
		return err
	}
	sr.mu.Lock()
	defer sr.mu.Unlock()
	if err := sr.driver.advanceTo(until); err != nil {
		return fmt.Errorf("%s, at %.1f s: %w", sr.strategy.Name, until.Seconds(), err)
	}
	if sr.isMeasured() {
		for id := range sr.state.Sites {
			sr.runtime.SetKnowledge(id, sr.getKnowledge(id))
		}
	}
	return nil
}

// stepState applies the next state change, and returns the sorted IDs of the nodes that it may affect.
func (sr *strategyRun) stepState(now time.Duration) []int {
	sr.mu.Lock()
	change := sr.state.Step()
	sr.scorer.integrator.ApplyChange(now, change)
	if sr.driver != nil {
		sr.driver.applyChange(now, change)
	}
	if sr.isMeasured() {
		// A restarted server must start with a reset estimator. The error is sticky, so syncRequests returns it.
		_ = sr.driver.advanceTo(now)
	}
	sr.mu.Unlock()

	if change.MembershipChanged {
		sr.runtime.SetAbsent(sr.state.AbsentServers())
	}
	sr.runtime.Network.UpdateRules(change.Faults.AddedRules, change.Faults.RemovedRules)
	if len(change.Faults.Transitions) > 0 {
		sr.runtime.SetRoutes(brokerroute.Assign(sr.state.Topology, sr.state.Timeline))
	}
	if sr.eventBuffer != nil {
		sr.eventBuffer.recordFaultTransitions(now, change.Faults.Transitions)
	}
	nodes := slices.Concat(change.Faults.Nodes, change.Servers)
	slices.Sort(nodes)
	return slices.Compact(nodes)
}

package live

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	maxActions = 10_000
	// actionDelay is how far time advances after an action, so that its effect is visible while paused.
	actionDelay = time.Millisecond
)

// runConfig is the input needed to reproduce a run.
type runConfig struct {
	scenario scenarios.Scenario
	marks    []time.Duration // the boundaries of a lesson's intervals
	actions  []action
}

// run is a cluster that can be rewound, by restarting it and replaying its actions.
type run struct {
	*cluster.Cluster
	runConfig
	appliedCount int
	manual       manualFaults
	events       eventBuffer
	horizon      time.Duration // the latest time reached
}

// restart starts a new cluster from config at time 0. On error, r is unchanged.
func (r *run) restart(config runConfig) error {
	started, err := cluster.Start(config.scenario, cluster.Options{Watch: r.events.record, Marks: config.marks})
	if err != nil {
		return err
	}
	if r.Cluster != nil {
		r.Close()
	}
	*r = run{Cluster: started, runConfig: config, horizon: r.horizon}
	return nil
}

func (r *run) hasRequests() bool { return r.scenario.Requests.Mode == "on" }

func (r *run) hasEnded() bool { return r.Now() == r.scenario.Duration }

// applyDueActions applies the actions that are due, and returns the time of the next one or the end of the run.
func (r *run) applyDueActions() time.Duration {
	for ; r.appliedCount < len(r.actions); r.appliedCount++ {
		if next := r.actions[r.appliedCount]; next.time > r.Now() {
			return next.time
		}
		// A recorded action has succeeded before. A lesson's action can fail on a tiny fleet, and is then skipped.
		_ = r.manual.apply(r.Cluster, r.actions[r.appliedCount])
	}
	return r.scenario.Duration
}

func (r *run) advanceTo(target time.Duration) error {
	for r.Now() < target && !r.hasEnded() {
		if err := r.Advance(min(target, r.applyDueActions()) - r.Now()); err != nil {
			return err
		}
	}
	r.horizon = max(r.horizon, r.Now())
	r.events.prune(r.Now())
	return nil
}

// stepMessage advances just past the next message of strategy, unless an action is due first.
func (r *run) stepMessage(strategy string) error {
	next := r.applyDueActions()
	if next-r.Now() <= actionDelay {
		return r.advanceTo(next)
	}
	if actionIsNear := next < r.scenario.Duration && next-r.Now() <= cluster.SampleEvery; actionIsNear {
		return r.advanceTo(r.Now() + actionDelay)
	}
	if err := r.Step(strategy); err != nil {
		return err
	}
	return r.advanceTo(r.Now())
}

// recordAction applies and records a. It discards recorded actions that a rewind has left in the future.
func (r *run) recordAction(a action) error {
	switch {
	case r.hasEnded():
		return errors.New("the scenario has ended; rewind to change it")
	case r.appliedCount == maxActions:
		return fmt.Errorf("the run has reached the limit of %d changes; start again", maxActions)
	}
	if err := r.manual.apply(r.Cluster, a); err != nil {
		return err
	}
	a.time = r.Now()
	r.actions = append(slices.Clip(r.actions[:r.appliedCount]), a)
	r.horizon = r.Now()
	r.appliedCount++
	return r.advanceTo(r.Now() + actionDelay)
}

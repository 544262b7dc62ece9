// Package observer tracks the true state of the fleet from outside the network, solves its optimum, scores
// routing tables against it, and checks the invariants. The only data that passes from here to an actor is
// a server's local demand and speed.
package observer

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// driftStep is the interval over which a continuously varying demand is held at its midpoint value.
const driftStep = 50 * time.Millisecond

// State is the state of a scenario's fleet over time. It is piecewise constant, and changes at known instants.
type State struct {
	*scenarios.Environment
	Timeline *faults.Timeline
	Sites    []Site // by server
	// IsPartitioned reports whether requests cannot pass between two nodes. It is nil while no link is cut.
	IsPartitioned func(a, b int) bool
	// LastFaultTime is when a fault last started or ended.
	LastFaultTime time.Duration

	failoverDelay  time.Duration
	version        int           // counts the changes to sites and links
	isDrifting     bool          // some demand varies continuously
	nextUpdateTime time.Duration // the next change that is not on Timeline
	newDemand      []float64     // scratch buffer for updateDemand, by server
}

// Site is one server and its users.
type Site struct {
	faults.Condition
	Load       balance.LoadFunc // at its current speed
	UserDemand float64          // the demand of its local users
	Demand     float64          // of all users that it receives

	// These describe its local users while it is not up.
	FailoverTargets   []FailoverTarget  // the slice is replaced, never modified
	OfflineShare      float64           // the share of users with no target
	pending           []pendingFailover // that share, by failover time
	drainFailoverTime time.Duration     // when the users of a draining server move; 0 unless it is draining
}

// IsUp reports whether the server is neither down nor paused.
func (s *Site) IsUp() bool { return !s.Down && !s.Paused }

// Change holds the changes of one instant.
type Change struct {
	Faults            faults.Change
	Servers           []int // sorted IDs of the changed sites
	LinksChanged      bool  // whether IsPartitioned changed
	MembershipChanged bool  // whether the set of absent servers changed
}

// NewState returns a state with no faults and an empty timeline.
func NewState(w *scenarios.Environment, s scenarios.Scenario) *State {
	state := &State{
		Environment:   w,
		Timeline:      faults.NewTimeline(w.Roster, s.Seed),
		Sites:         make([]Site, len(w.Servers)),
		failoverDelay: faults.Never,
		newDemand:     make([]float64, len(w.Servers)),
	}
	if s.Failover != nil {
		state.failoverDelay = *s.Failover
	}
	for id, server := range w.Servers {
		state.Sites[id] = Site{Condition: state.Timeline.Condition(id), Load: server.Load}
	}
	state.updateDemand(0)
	return state
}

// NextChangeTime returns the time of the next change, or faults.Never.
func (w *State) NextChangeTime() time.Duration { return min(w.Timeline.Next(), w.nextUpdateTime) }

// Step applies the next change.
func (w *State) Step() Change {
	now := w.NextChangeTime()
	var change Change
	if w.Timeline.Next() == now {
		change.Faults = w.Timeline.Step()
	}
	if len(change.Faults.Transitions) > 0 {
		w.LastFaultTime = now
	}
	isCut := func(rule *netem.Rule) bool { return rule.Cut }
	change.LinksChanged = slices.ContainsFunc(change.Faults.AddedRules, isCut) ||
		slices.ContainsFunc(change.Faults.RemovedRules, isCut)
	if change.LinksChanged {
		w.IsPartitioned = w.Timeline.CutPredicate()
	}
	change.MembershipChanged = slices.ContainsFunc(change.Faults.Nodes, func(id int) bool {
		return id < len(w.Sites) && w.Sites[id].Absent != w.Timeline.Condition(id).Absent
	})
	affected, recovered := w.updateConditions(change.Faults.Nodes)
	moved := w.moveUsers(now, recovered)
	change.Servers = slices.Concat(affected, moved, w.updateDemand(now))
	slices.Sort(change.Servers)
	change.Servers = slices.Compact(change.Servers)
	if change.LinksChanged || len(change.Servers) > 0 {
		w.version++
	}
	return change
}

// AbsentServers lists the servers that have not joined.
func (w *State) AbsentServers() (ids []int) {
	for id := range w.Sites {
		if w.Sites[id].Absent {
			ids = append(ids, id)
		}
	}
	return ids
}

// updateConditions returns the servers among nodes, and the subset that has recovered.
func (w *State) updateConditions(nodes []int) (servers, recovered []int) {
	for _, id := range nodes {
		if id >= len(w.Sites) {
			continue
		}
		site := &w.Sites[id]
		wasUp := site.IsUp()
		site.Condition = w.Timeline.Condition(id)
		site.Load = balance.Slowed(w.Servers[id].Load, site.Speed)
		servers = append(servers, id)
		if site.IsUp() && !wasUp {
			recovered = append(recovered, id)
		}
	}
	return servers, recovered
}

// updateDemand returns the servers whose UserDemand or Demand has changed, and schedules the next update.
func (w *State) updateDemand(now time.Duration) (changed []int) {
	stepStart := now.Truncate(driftStep)
	w.nextUpdateTime = w.NextDemandChange(now)
	w.isDrifting = false
	clear(w.newDemand)
	for id := range w.Sites {
		site := &w.Sites[id]
		users := w.Servers[id].Demand * w.DemandFactor(id, now)
		if factor := site.Condition.Demand; factor != nil {
			users *= factor(stepStart + driftStep/2)
			w.isDrifting = true
			w.nextUpdateTime = min(w.nextUpdateTime, stepStart+driftStep)
		}
		if users != site.UserDemand {
			site.UserDemand = users
			changed = append(changed, id)
		}
		w.addUsers(w.newDemand, id, users)
		w.nextUpdateTime = min(w.nextUpdateTime, site.nextFailoverTime(now))
	}
	for id, demand := range w.newDemand {
		if w.Sites[id].Demand != demand {
			w.Sites[id].Demand = demand
			changed = append(changed, id)
		}
	}
	return changed
}

// getUserDemand returns the local demand of server id exactly at now. Site.UserDemand is the mean of a step.
func (w *State) getUserDemand(id int, now time.Duration) float64 {
	site := &w.Sites[id]
	factor := site.Condition.Demand
	if factor == nil {
		return site.UserDemand
	}
	// A sample has the state before the events at its timestamp, so the trace is read 1 ns earlier.
	return w.Servers[id].Demand * w.DemandFactor(id, max(now-1, 0)) * factor(now)
}

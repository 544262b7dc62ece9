package cluster

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/netem"
)

// isolationCheckInterval is the tick of a real agent.
const isolationCheckInterval = 250 * time.Millisecond

// isolation is an agent's view of its peers. Heartbeats are not sent as messages: one arrives if its link is open.
type isolation struct {
	lastContactTime time.Duration
	isSolo          bool          // its actor is stopped, and it steers from the fleet file
	restartTime     time.Duration // of the actor, once a peer is reachable again
	view            deploy.SoloView
}

// isActorStopped reports whether the actor of node id must not run. A crash ends its agent's isolation.
func (f *agentFleet) isActorStopped(id int, condition faults.Condition) bool {
	if condition.Down {
		f.isolations[id] = isolation{lastContactTime: faults.Never}
	}
	return condition.Down || f.isolations[id].isSolo
}

// updateIsolation does for each agent what a real one does on a tick.
func (sr *strategyRun) updateIsolation(now time.Duration) {
	f := sr.agents
	f.nextUpdateTime = now + isolationCheckInterval
	isRunning := make([]bool, len(f.isolations))
	for id := range isRunning {
		condition := sr.state.Timeline.Condition(id)
		isRunning[id] = !condition.Down && !condition.Paused
	}
	for id := range f.isolations {
		state := &f.isolations[id]
		if !isRunning[id] {
			continue
		}
		wasSolo := state.isSolo
		if sr.hasReachablePeer(id, isRunning) {
			state.lastContactTime, state.isSolo = now, wasSolo && now < state.restartTime
		} else if state.lastContactTime = min(state.lastContactTime, now); now-state.lastContactTime >= deploy.PeerTimeout(len(isRunning)) {
			state.isSolo, state.restartTime = true, now+deploy.ActorStartDelay(f.period)
		}
		if state.isSolo != wasSolo {
			state.view = deploy.SoloView{}
			sr.reconcile(id)
		}
		if state.isSolo && id < len(f.proxies) {
			sr.steerAlone(id)
		}
	}
}

func (sr *strategyRun) hasReachablePeer(id int, isRunning []bool) bool {
	for offset := 1; offset < len(isRunning); offset++ {
		peer, network := (id+offset)%len(isRunning), sr.runtime.Network
		if isRunning[peer] && network.IsOpen(netem.Link{From: id, To: peer}) &&
			network.IsOpen(netem.Link{From: peer, To: id}) {
			return true
		}
	}
	return len(isRunning) == 1
}

func (sr *strategyRun) steerAlone(id int) {
	f := sr.agents
	sr.mu.Lock()
	proxy := f.proxies[id]
	isUp := func(host int) bool { return !proxy.isDown[host] && slices.Contains(proxy.hosts, host) }
	view := deploy.NewSoloView(f.problem, id, sr.getKnowledge(id).Demand, isUp)
	sr.mu.Unlock()
	if view == f.isolations[id].view {
		return
	}
	f.isolations[id].view = view
	if f.soloTables[view] == nil {
		f.soloTables[view] = view.ComputeRoutes(sr.haltCtx, f.problem)
	}
	if table := f.soloTables[view]; table != nil {
		sr.OnRoute(id, table, true)
	}
}

package node

import (
	"context"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/topology"
	"github.com/impatient-lab/impatient/messages"
)

// finalWeightsTimeout limits the time that an agent takes to stop.
const finalWeightsTimeout = 10 * time.Second

// soloPlanner computes routes from the fleet file and local observations, off the event loop.
type soloPlanner struct {
	owner      int
	getProblem func() *balance.Problem
	view       deploy.SoloView
	result     chan []messages.Route // of the latest view; nil while the planner is inactive
	cancel     context.CancelFunc
}

func newSoloPlanner(t *topology.Topology, owner int) *soloPlanner {
	return &soloPlanner{owner: owner, getProblem: sync.OnceValue(t.DenseProblem)}
}

func (s *soloPlanner) isActive() bool { return s.result != nil }

// update starts a solve if the observations have changed.
func (s *soloPlanner) update(ctx context.Context, demand float64, isUp func(host int) bool) {
	view := deploy.NewSoloView(s.getProblem(), s.owner, demand, isUp)
	if s.isActive() && view == s.view {
		return
	}
	s.reset()
	result := make(chan []messages.Route, 1)
	s.view, s.result = view, result
	ctx, s.cancel = context.WithCancel(ctx)
	go func() { result <- view.ComputeRoutes(ctx, s.getProblem()) }()
}

// reset discards a pending result, and reports whether the planner was active.
func (s *soloPlanner) reset() (wasActive bool) {
	if wasActive = s.isActive(); wasActive {
		s.cancel()
		s.result = nil
	}
	return wasActive
}

// steerAlone sets the weights while no peer is reachable. A restarted agent first gives its peers time to respond.
func (a *Agent) steerAlone(ctx context.Context, now time.Time) {
	if !a.membership.isServer(a.id) || a.peers.isStarting(now) {
		return
	}
	if !a.solo.isActive() {
		a.log.Warn().Msg("no peer is reachable; steering from the fleet file, the local demand and the health checks")
	}
	a.solo.update(ctx, a.site.estimateDemand(), a.site.isHostUp)
}

// setFinalWeights leaves weights for the greater of the present and the file's demand. They include hosts that are
// down, which HAProxy skips until they return.
func (a *Agent) setFinalWeights(ctx context.Context) {
	if !a.membership.isServer(a.id) || a.duplicates.hasDuplicate(time.Now()) {
		a.log.Info().Msg("stopped")
		return
	}
	ctx, cancel := context.WithTimeout(ctx, finalWeightsTimeout)
	defer cancel()
	problem := a.solo.getProblem()
	view := deploy.NewSoloView(problem, a.id, a.site.estimateDemand(), func(int) bool { return true })
	a.site.setRoutes(view.ComputeRoutes(ctx, problem))
	if err := a.site.applyWeights(ctx); err != nil {
		a.log.Error().Err(err).Msg("stopped, but cannot set the weights for the fleet file's demand")
		return
	}
	a.log.Info().Msg("stopped; the weights are those for the fleet file's demand")
}

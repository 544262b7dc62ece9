// Package coordinator implements the strategies in which servers report to coordinators, and the leading coordinator
// assigns their routing tables: `coordinator`, `coordinator-standby` and `waterfall`.
package coordinator

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
)

// standbyReplicaCount is one leader and two standbys.
const standbyReplicaCount = 3

// Config configures the coordinators and their servers.
type Config struct {
	Server table.Config
	// UseAlgorithm1 selects the paper's Algorithm 1 instead of the exact solver.
	UseAlgorithm1 bool
	// IsMeasured is true if demand and speed are noisy estimates.
	IsMeasured bool
}

// NewSingleStrategy returns `coordinator`.
func NewSingleStrategy(config Config) actors.Strategy {
	return addActors(config, config.newOptimalPlanner, actors.Strategy{
		Name:         "coordinator",
		Description:  "One coordinator hears from all servers, and sends each its part of the optimum",
		Coordinators: 1,
		Colour:       "#d55e00",
		Default:      true,
		Recovers:     &actors.Recovery{Gap: 0.01, DelayedGap: 0.01},
	})
}

// NewStandbyStrategy returns `coordinator-standby`.
func NewStandbyStrategy(config Config) actors.Strategy {
	return addActors(config, config.newOptimalPlanner, actors.Strategy{
		Name:         "coordinator-standby",
		Description:  "A coordinator with two standbys, which take over when it is lost",
		Coordinators: standbyReplicaCount,
		Colour:       "#009e73",
		Dashes:       "10 3 2 3",
		Recovers:     &actors.Recovery{Gap: 0.01, DelayedGap: 0.01},
	})
}

// NewWaterfallStrategy returns `waterfall`.
func NewWaterfallStrategy(config Config) actors.Strategy {
	return addActors(config, func() planner { return planWaterfall }, actors.Strategy{
		Name: "waterfall",
		Description: "Coordinators fill the nearest hosts to 80% and overflow to the next, " +
			"as Google Cloud does with regions",
		Coordinators: standbyReplicaCount,
		Colour:       "#b07800",
		Dashes:       "12 3",
	})
}

// addActors returns s with Server, Coordinator and Sends set.
func addActors(config Config, newPlanner func() planner, s actors.Strategy) actors.Strategy {
	replicaCount := s.Coordinators
	s.Sends = config.Server.ListMessageKinds("report", "query", "assign", "survey", "probe", "prices")
	if replicaCount > 1 {
		s.Sends = append(s.Sends, "beat")
	}
	s.Server = func(env actors.Env) actor.Actor { return newFollower(env, config.Server, replicaCount) }
	s.Coordinator = func(env actors.Env) actor.Actor { return newCoordinator(env, config, replicaCount, newPlanner()) }
	return s
}

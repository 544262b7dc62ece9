// Package builtin lists the built-in strategies.
package builtin

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/baseline"
	"github.com/impatient-lab/impatient/actors/coordinator"
	"github.com/impatient-lab/impatient/actors/gossip"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

// Config holds the scenario's settings for all built-in strategies. Zero values select the defaults.
type Config struct {
	Solver      string        // SolverExact (the default) or SolverCentral
	Period      time.Duration // the interval between an actor's periodic messages
	DetectAfter time.Duration // the failure-detector timeout
	Fallback    string        // FallbackSpill (the default) or FallbackHome
	// Weights returns the table of `fixed` at one owner. It lists members only, and is called again when servers
	// have joined. If it is nil, all load stays local.
	Weights func(actors.Env) []messages.Route
	// WeightsGiven is true if the user supplied Weights. A host without weight then gets no request.
	WeightsGiven bool
	// Measured is true if demand and speed are noisy estimates.
	Measured bool
	// Healthy is the fault-free fleet, for which `haproxy` and `spillover` are deployed.
	Healthy baseline.Fleet
	// Dispatch is the name of the scenario's dispatch.
	Dispatch string
}

// The values of Config.Solver, which selects how a coordinator computes its plan.
const (
	SolverExact   = "exact"
	SolverCentral = "central" // the paper's Algorithm 1
)

// The values of Config.Fallback, which selects what an owner does with the share of a failed host.
const (
	FallbackSpill = "spill" // serve what fits locally, and move the rest to the nearest hosts with spare capacity
	FallbackHome  = "home"  // serve all of it locally
)

// Strategies returns the built-in strategies. Output follows this order, so append new strategies at the end.
func Strategies(config Config) []actors.Strategy {
	server := table.Config{
		Timing:       table.NewTiming(config.Period, config.DetectAfter),
		DisableSpill: config.Fallback == FallbackHome,
	}
	coordinated := coordinator.Config{
		Server:        server,
		UseAlgorithm1: config.Solver == SolverCentral,
		IsMeasured:    config.Measured,
	}
	return []actors.Strategy{
		gossip.NewPriceStrategy(server, config.Measured),
		gossip.NewUniformStrategy(server),
		coordinator.NewSingleStrategy(coordinated),
		coordinator.NewStandbyStrategy(coordinated),
		baseline.NewLocalStrategy(),
		baseline.NewEWMAStrategy(),
		coordinator.NewWaterfallStrategy(coordinated),
		baseline.NewFixedStrategy(server, config.Weights, config.WeightsGiven),
		baseline.NewNoTableStrategy(),
		baseline.NewEnvoyStrategy(),
		baseline.NewHAProxyStrategy(config.Healthy, picker.FindDispatch(config.Dispatch)),
		baseline.NewSpilloverStrategy(config.Healthy),
	}
}

// Package baseline implements the strategies that do not optimise at run time, for comparison: `local`, `no-table`,
// `fixed`, `ewma`, `envoy`, `haproxy` and `spillover`.
package baseline

import (
	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/picker"
)

// noopServer leaves its routing table all-local.
type noopServer struct{}

func newNoopServer(actors.Env) actor.Actor { return noopServer{} }

func (noopServer) Receive(actor.Context) {}

// NewLocalStrategy returns `local`.
func NewLocalStrategy() actors.Strategy {
	return actors.Strategy{
		Name:        "local",
		Description: "No balancing: every server serves its own users",
		Server:      newNoopServer,
		StaysHome:   true,
		Colour:      "#cc79a7",
		Dashes:      "3 3",
		Default:     true,
	}
}

// NewNoTableStrategy returns `no-table`. It differs from `local` only if the dispatch uses hosts outside the table.
func NewNoTableStrategy() actors.Strategy {
	return actors.Strategy{
		Name:        "no-table",
		Description: "The dispatch alone: every table stays all-local, which shows what tables add",
		Server:      newNoopServer,
		Colour:      "#999999",
		Dashes:      "2 2",
	}
}

// NewEWMAStrategy returns `ewma`.
func NewEWMAStrategy() actors.Strategy {
	return actors.Strategy{
		Name:        "ewma",
		Description: "A latency-aware proxy: it follows its own response times and health checks, with no table",
		Server:      newNoopServer,
		Picker:      picker.NewEWMA,
		NoTables:    true,
		Colour:      "#6a3d9a",
	}
}

// NewEnvoyStrategy returns `envoy`.
func NewEnvoyStrategy() actors.Strategy {
	return actors.Strategy{
		Name:        "envoy",
		Description: "Envoy's regions as priorities: least request within one, with health checks and outlier ejection",
		Server:      newNoopServer,
		Picker:      picker.NewEnvoy,
		NoTables:    true,
		Colour:      "#aa3377",
	}
}

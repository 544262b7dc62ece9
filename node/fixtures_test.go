package node

import (
	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/topology"
	"github.com/impatient-lab/impatient/scenarios"
)

// unsafeName contains an HAProxy command separator, a subject separator and subject wildcards.
const unsafeName = "São; shutdown.* >"

// newThreeSiteScenario returns an overloaded edge server, an idle host near it, and an idle host far away.
func newThreeSiteScenario() scenarios.Scenario {
	return scenarios.Scenario{
		Fleet: []scenarios.Server{
			{Name: "edge", Demand: 100, Load: balance.Queue{Capacity: 80}},
			{Name: unsafeName, Load: balance.Pool{Capacity: 200, Workers: 4}},
			{Name: "far", Load: balance.Queue{Capacity: 200}},
		},
		Latency: &scenarios.Latency{
			Sites:      []string{"edge", unsafeName, "far"},
			RoundTrips: [][]float64{{0, 4, 30}, {4, 0, 30}, {30, 30, 0}},
		},
	}
}

func findStrategy(name string) actors.Strategy {
	for _, s := range builtin.Strategies(builtin.Config{Measured: true}) {
		if s.Name == name {
			return s
		}
	}
	panic(name)
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func buildTopology(s scenarios.Scenario) *topology.Topology {
	return must(s.BuildEnvironment()).Topology
}

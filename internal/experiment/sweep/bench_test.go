package sweep

import (
	"testing"

	"github.com/impatient-lab/impatient/scenarios"
)

// BenchmarkSwarm measures planning and running one seed of the swarm scenario.
func BenchmarkSwarm(b *testing.B) {
	plan := must(Grid{Template: must(scenarios.Open("swarm")), SeedCount: 1}.BuildPlan())
	for seed := uint64(1); b.Loop(); seed++ {
		must(RunJob(b.Context(), must(plan.newJob(plan.Cells[0], seed))))
	}
}

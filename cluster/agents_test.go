package cluster_test

import (
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestAgentDetectsFailedChecksButNotSlowness(t *testing.T) {
	t.Parallel()
	failedShare := func(knowledge string, fault faults.Kind, phase int) float64 {
		result, err := cluster.Run(t.Context(), scenarios.Scenario{
			Fleet: []scenarios.Server{
				{Name: "edge", Demand: 100, Load: balance.Queue{}, Located: true},
				{Name: "near", Load: balance.Queue{Capacity: 300}, Located: true, Lon: 1},
				{Name: "far", Load: balance.Queue{Capacity: 300}, Located: true, Lon: 40},
			},
			Duration: 12 * time.Second, Strategies: []string{"gossip"}, Knowledge: knowledge,
			Requests: scenarios.Requests{Dispatch: "round-robin"},
			Phases: []scenarios.Phase{
				{Name: "start"}, {Name: "onset", At: time.Second}, {Name: "later", At: 7 * time.Second},
			},
			Faults: []faults.Fault{{Kind: fault, At: 2 * time.Second, Servers: []string{"near"}}},
		}, cluster.Options{})
		if err != nil {
			t.Fatal(err)
		}
		return result.Strategies[0].Phases[phase].Requests.FailedShare
	}
	const start, later = 0, 2
	if failed := failedShare("agent", faults.Errors(1), start); failed > 0 {
		t.Errorf("failed share at the start = %v, expected 0 with the export's weights", failed)
	}
	agent, measured := failedShare("agent", faults.Errors(1), later), failedShare("measured", faults.Errors(1), later)
	if agent > 0 || measured < 0.5 {
		t.Errorf("at a host that fails its checks, %v failed behind HAProxy and %v without", agent, measured)
	}
	agent, measured = failedShare("agent", faults.Slow(0.1), later), failedShare("measured", faults.Slow(0.1), later)
	if agent < 0.5 || measured > 0.1 {
		t.Errorf("at a slow host, %v failed with agents and %v where hosts measure their speed", agent, measured)
	}
}

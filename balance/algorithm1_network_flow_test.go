package balance_test

import (
	"math/rand/v2"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// On this fleet, the final minimum-cost flow has tiny residual loads on paths of equal length.
func TestNetworkFlowTerminatesOnTies(t *testing.T) {
	_, p, err := scenarios.Scenario{Servers: 200, Seed: 1}.Problem()
	if err != nil {
		t.Fatal(err)
	}
	r := rand.New(rand.NewPCG(1, 1))
	for k := range p.Hosts {
		if r.Float64() < 0.1 {
			p.Demand[k], p.Hosts[k] = 0, nil
		}
	}
	optimum, _ := balance.Solve(p)
	if result, err := balance.Central(t.Context(), p, balance.Options{MaxSteps: 40000}); err != nil ||
		result.Cost > 1.001*optimum.Cost {
		t.Fatalf("cost %v, optimum %v, error %v", result.Cost, optimum.Cost, err)
	}
}

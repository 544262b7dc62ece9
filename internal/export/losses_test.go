package export

import (
	"encoding/json"
	"fmt"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/fleet/fleetgen"
	"github.com/impatient-lab/impatient/scenarios"
)

// isSurvivable checks only capacity. Owners with no link to host lost cannot detect its failure, and keep their routes.
func isSurvivable(plan Plan, lost int) bool {
	p := deploy.WithoutHosts(plan.Problem, deploy.Domain{Hosts: []int{lost}})
	p.Demand = slices.Clone(p.Demand)
	for owner, shares := range plan.Shares {
		if !p.HasLink(owner, lost) {
			p.Demand[owner] = 0
			for _, share := range shares {
				p.Hosts[share.Host] = balance.Queue{Capacity: max(p.Hosts[share.Host].MaxLoad()-share.Load, 0)}
			}
		}
	}
	_, err := balance.Solve(p)
	return err == nil
}

// The generated fleets have sites with no capacity, idle hosts, measured curves and missing links.
func TestHAProxySurvivesEverySurvivableLoss(t *testing.T) {
	survivableCount := 0
	for seed := range uint64(50) {
		var s scenarios.Scenario
		s.Fleet, s.Latency = fleetgen.GenerateFleet(seed)
		plan := newSolvedPlan(t, s)
		plan.Address = func(_, host int) string { return fmt.Sprint("127.0.0.1:", 1000+host) }
		for _, format := range []Format{haproxy, formats[1+seed%4]} {
			result, err := format.Export(t.Context(), plan)
			if err == nil {
				_, err = json.Marshal(result) // fails on NaN
			}
			if err != nil {
				t.Fatalf("seed %d, %s: %v", seed, format.Name, err)
			}
			if format.Name != haproxy.Name {
				continue
			}
			survives := map[string]bool{}
			for _, loss := range result.Losses {
				survives[loss.Lost] = loss.Survives
			}
			for lost, server := range plan.Servers {
				actual, isHost := survives[server.Name]
				if isHost && actual != isSurvivable(plan, lost) {
					t.Errorf("seed %d, loss of %s: Survives = %v, expected %v", seed, server.Name, actual, !actual)
				}
				if actual {
					survivableCount++
				}
			}
		}
	}
	if survivableCount < 100 {
		t.Errorf("survivable losses = %d, expected at least 100", survivableCount)
	}
}

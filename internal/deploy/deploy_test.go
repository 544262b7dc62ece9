package deploy_test

import (
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/scenarios"
)

func solvePlan(t testing.TB, s scenarios.Scenario, modify func(*balance.Problem)) deploy.Plan {
	t.Helper()
	_, p, err := s.Problem()
	if err != nil {
		t.Fatal(err)
	}
	if modify != nil {
		modify(p)
	}
	plan, err := deploy.SolveOptimal(t.Context(), p)
	if err != nil {
		t.Fatal(err)
	}
	return plan
}

func TestRoundingRespectsToleranceAndScale(t *testing.T) {
	maxWeights := map[deploy.Scale]int{deploy.HAProxyScale: 256, deploy.NginxScale: 10000, deploy.IstioScale: 100}
	limitResponseTime := func(p *balance.Problem) {
		for n, f := range p.Hosts {
			p.Hosts[n] = balance.Limited(f, 4*f.Response(0))
		}
	}
	for seed, c := range []struct {
		utilisation float64
		modify      func(*balance.Problem)
	}{{0.6, nil}, {0.8, nil}, {0.88, nil}, {0.65, limitResponseTime}} {
		plan := solvePlan(t, scenarios.Scenario{Servers: 30, Seed: uint64(seed + 1), Utilisation: c.utilisation}, c.modify)
		exact := balance.Evaluate(plan.Problem, plan.Shares)
		for scale, maxWeight := range maxWeights {
			tables, err := scale.Round(t.Context(), plan)
			actual := balance.Evaluate(plan.Problem, deploy.TablesToShares(plan.Problem, tables))
			if cost := actual.MeanResponse()/exact.MeanResponse() - 1; err != nil || actual.Unserved > 0 || cost > 0.002 {
				t.Errorf("%v at %v: rounding costs %v, with %v unserved; %v", scale, c.utilisation, cost, actual.Unserved, err)
			}
			for _, table := range tables {
				isOutOfRange := slices.ContainsFunc(table, func(e deploy.Entry) bool { return e.Weight < 1 || e.Weight > maxWeight })
				if isOutOfRange || scale == deploy.IstioScale && table.Total() != maxWeight {
					t.Errorf("%v: %v", scale, table)
				}
			}
		}
	}
}

func TestNamesAreSafeAndUnique(t *testing.T) {
	actual := deploy.AssignBackendNames([]string{"São Paulo", "sao-paulo", "../../etc/x", "東京", "大阪", "a;\n}#$b",
		"eu.West_1"})
	if expected := []string{"Sao-Paulo-2", "sao-paulo", "etc-x", "server", "server-2", "a-b",
		"eu.West_1"}; !slices.Equal(actual, expected) {
		t.Errorf("%q", actual)
	}
}

func TestFailoverPlansAreNearOptimalAndSparse(t *testing.T) {
	const servers = 40
	for seed, utilisation := range []float64{0.3, 0.6, 0.85} {
		plan := solvePlan(t, scenarios.Scenario{Servers: servers, Seed: uint64(seed + 1), Utilisation: utilisation}, nil)
		domains := deploy.ListDomains(make([]scenarios.Server, servers), plan.Problem)
		sites, err := deploy.HAProxyScale.BuildSites(t.Context(), plan, domains, func(int, int) {})
		if err != nil {
			t.Fatal(err)
		}
		plans := 0
		for failedHost := range servers {
			var tables []deploy.Table
			for _, site := range sites {
				tables = append(tables, site.TableWithout(domains[failedHost]))
			}
			best, err := balance.Solve(deploy.WithoutHosts(plan.Problem, domains[failedHost]))
			actual := deploy.EvaluateWithout(plan.Problem, domains[failedHost], tables)
			if err != nil || actual.Unserved > 0 || actual.Cost > 1.005*best.Cost {
				t.Errorf("at %v without %d: %v for the best %v, with %v unserved; %v",
					utilisation, failedHost, actual.Cost, best.Cost, actual.Unserved, err)
			}
			plans += len(sites[failedHost].FailoverPlans)
		}
		if plans > servers*servers/2 {
			t.Errorf("at %v, the owners hold %d plans", utilisation, plans)
		}
	}
}

func BenchmarkFailoverPlans1000Servers(b *testing.B) {
	plan := solvePlan(b, scenarios.Scenario{Servers: 1000, Seed: 1}, nil)
	domains := deploy.ListDomains(make([]scenarios.Server, 1000), plan.Problem)
	for b.Loop() {
		if _, err := deploy.HAProxyScale.BuildSites(b.Context(), plan, domains, func(int, int) {}); err != nil {
			b.Fatal(err)
		}
	}
}

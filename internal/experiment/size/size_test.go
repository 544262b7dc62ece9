package size

import (
	"context"
	"errors"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// twoRegions has a row with no capacity and a row with no demand.
const twoRegions = `format: 1
duration: 8s
failover: 0.5s
fleet:
  - {name: east, region: us, replicas: 2, demand: 220, capacity: 100, workers: 2}
  - {name: spare, region: us, replicas: 0, demand: 0, capacity: 60, workers: 2}
  - {name: paris, region: eu, demand: 130, capacity: 100, workers: 2}
  - {name: office, region: eu, demand: 20, capacity: 0}
latency:
  - {site: us, ms: 0 70}
  - {site: eu, ms: 70 0}
`

func newTestRequest(t *testing.T, extraYAML string) Request {
	t.Helper()
	template, err := scenarios.Parse("test", []byte(twoRegions+extraYAML))
	if err != nil {
		t.Fatal(err)
	}
	resolve := func(fleet []scenarios.Server, seed uint64, _ []string) (scenarios.Scenario, error) {
		scenario, _, err := template.Resolve(scenarios.Overrides{Fleet: fleet}.With("seed", seed))
		return scenario, err
	}
	scenario, err := resolve(nil, 1, nil)
	if err != nil {
		t.Fatal(err)
	}
	return Request{Scenario: scenario, Resolve: resolve, Strategies: scenario.Strategies, SeedCount: 2,
		Progress: func(Progress) {}}
}

func mustRun(t *testing.T, request Request) *Result {
	t.Helper()
	result, err := Run(t.Context(), request)
	if err != nil {
		t.Fatal(err)
	}
	return result
}

// isPassing runs the scenario with all its strategies at once, with one replica removed from reducedRow.
func isPassing(t *testing.T, r Request, replicas map[string]int, reducedRow string) bool {
	t.Helper()
	rows := ResizeRows(r.Scenario.Fleet, func(row int) int {
		name := r.Scenario.Fleet[row].Name
		if name == reducedRow {
			return replicas[name] - 1
		}
		return replicas[name]
	})
	for seed := range uint64(r.SeedCount) {
		scenario, err := r.Resolve(rows, 1+seed, nil)
		if err != nil {
			return false
		}
		result, err := cluster.Run(t.Context(), scenario, cluster.Options{})
		if err != nil {
			t.Fatal(err)
		}
		if len(result.Failures()) > 0 {
			return false
		}
	}
	return true
}

func TestFleetPassesAndIsMinimal(t *testing.T) {
	for name, extraYAML := range map[string]string{
		"demand spike with two strategies": `
strategies: [gossip, ewma]
faults: [{at: 4s, flash: 2, servers: [paris]}]
expect:
  - {strategy: gossip, from: 2s, mean_below: 45ms}
  - {strategy: ewma, failed_below: 0.5%, p99_below: 220ms}`,
		"fault naming one replica": `
strategies: [coordinator]
faults: [{at: 2s, crash: [east-2]}]
expect: [{strategy: coordinator, from: 6s, unserved_below: 90%}]`,
	} {
		t.Run(name, func(t *testing.T) {
			request := newTestRequest(t, extraYAML)
			result := mustRun(t, request)
			if !result.IsMinimal || result.Confirmation == nil || result.Replicas["office"] != 1 || result.RunCount > 99 ||
				!isPassing(t, request, result.Replicas, "") {
				t.Fatalf("%+v", result)
			}
			for _, row := range []string{"east", "spare", "paris"} {
				if isPassing(t, request, result.Replicas, row) {
					t.Errorf("%v still passes with one replica removed from %s", result.Replicas, row)
				}
			}
		})
	}
}

func TestInfeasibilityReason(t *testing.T) {
	for limit, expected := range map[string]string{
		"from: 4s, mean_below: 50ms": "east also have a round trip of 70.0 ms",
		"failed_below: 2%":           "users whose own server is down",
	} {
		const outage = "strategies: [ewma]\nfaults: [{at: 1s, crash: [us]}]\n"
		result := mustRun(t, newTestRequest(t, outage+"expect: [{strategy: ewma, "+limit+"}]"))
		if result.Replicas != nil || !strings.Contains(result.InfeasibleReason, expected) || result.RunCount > 12 {
			t.Errorf("%+v", result)
		}
	}
}

func TestCancellationKeepsBestFleet(t *testing.T) {
	request := newTestRequest(t, "strategies: [ewma]\nexpect: [{strategy: ewma, p99_below: 160ms}]")
	complete := mustRun(t, request)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	request.Progress = func(p Progress) {
		if p.Fraction >= 0.4 { // minimiseFleet has started
			cancel()
		}
	}
	result, err := Run(ctx, request)
	if !errors.Is(err, context.Canceled) || result.IsMinimal || result.ServerCount < complete.ServerCount ||
		!isPassing(t, request, result.Replicas, "") {
		t.Errorf("%+v: %v", result, err)
	}
}

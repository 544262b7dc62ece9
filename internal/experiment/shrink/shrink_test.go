package shrink_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/shrink"
	"github.com/impatient-lab/impatient/scenarios"
)

// In this fleet, edge has no capacity, and so sends all of its demand to core.
const fleetYAML = `
duration: 10s
strategies: [fixed]
fleet:
  - {name: edge, demand: 50, capacity: 0, lat: 0, lon: 0}
  - {name: core, demand: 10, capacity: 200, lat: 0, lon: 5}
  - {name: far, demand: 0, capacity: 20, lat: 0, lon: 170}
`

func parseWithFleet(t *testing.T, text string) scenarios.Scenario {
	t.Helper()
	return parseScenario(t, fleetYAML+text)
}

func parseScenario(t *testing.T, text string) scenarios.Scenario {
	t.Helper()
	template, err := scenarios.Parse("s.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	s, _, err := template.Resolve(scenarios.Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestShrinkKeepsOnlyRequiredFaults(t *testing.T) {
	const noise = "{at: 1s, for: 8s, duplicate: 0.5}, {at: 1s, for: 1s, drift: 1.1}"
	for _, c := range []struct{ faults, limit, expected string }{
		{"{errors: 0.5, servers: [far, core]}", "failed_below: 0.1", "[errors 0.5 on core]"},
		{"{delay: 50ms, affects: [control, requests]}", "mean_below: 60", "[delay 50ms affecting requests]"},
		{"{warmup: 20s}, {at: 1s, for: 0.5s, crash: [far, core]}", "p99_below: 200", "[warmup 20s crash core]"},
		// With all servers down nothing is measured, which is a different failure from a slow response.
		{"{at: 5s, slow: 0.35, servers: [core]}, {at: 7s, crash: [all-servers]}", "response_below: 40",
			"[slow 0.35 on core]"},
	} {
		s := parseWithFleet(t, fmt.Sprintf("faults: [%s, %s]\nexpect: [{strategy: fixed, from: 4s, %s}]\ndemand: [{name: far, at: 0s 1s, factors: 1 2}]", noise, c.faults, c.limit))
		shrunk, err := shrink.Run(t.Context(), s, cluster.Options{}, func(shrink.Result) {})
		if actual := fmt.Sprint(shrunk.Scenario.Faults); err != nil || actual != c.expected ||
			shrunk.Scenario.Demand != nil {
			t.Errorf("%s: faults = %s, err = %v, expected %s", c.faults, actual, err, c.expected)
			continue
		}
		if result, err := cluster.Run(t.Context(), shrunk.Scenario, cluster.Options{}); err != nil ||
			len(result.Failures()) == 0 {
			t.Errorf("%s: the result does not fail: %v", c.faults, err)
		}
	}
}

func TestCancellationKeepsSmallestScenario(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	s := parseWithFleet(t, "faults: [{errors: 1}, {duplicate: 1}]\nexpect: [{strategy: fixed, failed_below: 0.1}]")
	shrunk, err := shrink.Run(ctx, s, cluster.Options{}, func(shrink.Result) { cancel() })
	if !errors.Is(err, context.Canceled) || shrunk.Failure.Check != "failed_below" || len(shrunk.Scenario.Faults) != 2 {
		t.Errorf("err = %v, faults = %v", err, shrunk.Scenario.Faults)
	}
}

func TestPassingScenarioIsRejected(t *testing.T) {
	if _, err := shrink.Run(t.Context(), parseWithFleet(t, ""), cluster.Options{}, nil); !errors.Is(err,
		shrink.ErrNoFailure) {
		t.Error(err)
	}
}

func mustShrink(t *testing.T, text string) scenarios.Scenario {
	t.Helper()
	s := parseScenario(t, text)
	shrunk, err := shrink.Run(t.Context(), s, cluster.Options{}, func(current shrink.Result) {
		if len(current.Scenario.Faults) > len(s.Faults) {
			t.Fatalf("fault count = %d, expected at most %d", len(current.Scenario.Faults), len(s.Faults))
		}
	})
	if err != nil {
		t.Fatal(err)
	}
	saved, _ := shrunk.Scenario.YAML()
	result, err := cluster.Run(t.Context(), parseScenario(t, string(saved)), cluster.Options{})
	if err != nil || len(result.Failures()) == 0 || result.Failures()[0].Text != shrunk.Failure.Text {
		t.Fatalf("the saved scenario does not fail with %q: %v", shrunk.Failure.Text, err)
	}
	return shrunk.Scenario
}

func TestShrinkGeneratedFleet(t *testing.T) {
	shrunk := mustShrink(t, `{servers: 12, utilisation: 0.2, demand_scale: 1.5, duration: 2s, strategies: [local], requests: off,
 faults: [{at: 1s, slow: 0.01, servers: [london]}], expect: [{strategy: local, unserved_below: 0.1%}]}`)
	if shrunk.Servers > 2 || !slices.ContainsFunc(shrunk.Fleet, func(s scenarios.Server) bool { return s.Name == "london" }) {
		t.Errorf("%+v", shrunk.Fleet)
	}
}

func TestShrinkFleetKeepsHeadroom(t *testing.T) {
	shrunk := mustShrink(t, `
duration: 2s
requests: off
strategies: [fixed]
latency: [{site: east, ms: 0 70}, {site: west, ms: 70 0}]
fleet:
  - {name: edge, region: east, demand: 250, capacity: 0}
  - {name: app, region: east, replicas: 9, demand: 0, capacity: 100}
  - {name: other, region: west, replicas: 3, demand: 30, capacity: 100}
weights: [{from: edge, to: app-1, weight: 1}, {from: other, to: other, weight: 1}]
expect: [{strategy: fixed, unserved_below: 1%}]`)
	actual := fmt.Sprint(shrunk.Servers, shrunk.Latency.Sites, len(shrunk.Weights))
	if actual != "5 [east] 1" {
		t.Errorf("server count, sites and weight count = %s", actual)
	}
}

func TestChurnSplitNeverAddsFaults(t *testing.T) {
	const churn = `
duration: 40s
strategies: [local]
fleet: [{name: a, demand: 5, capacity: 100, lat: 0, lon: 0}]
faults: [{churn: 0.5, servers: [a]}]
expect: [{strategy: local, failed_below: %s}]`
	for limit, expected := range map[string]string{"1%": "[crash a]", "35%": "[churn 0.5 on a]"} {
		if actual := fmt.Sprint(mustShrink(t, fmt.Sprintf(churn, limit)).Faults); actual != expected {
			t.Errorf("limit %s: faults = %s, expected %s", limit, actual, expected)
		}
	}
}

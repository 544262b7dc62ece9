package report

import (
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestConclusionMatchesRanking(t *testing.T) {
	run, _ := runScenario(t, "servers: 6\nduration: 1s\nstrategies: [gossip, ewma, local]", scenarios.Overrides{})
	for n, r := range []cluster.Requests{
		{Count: 1000, FailedShare: 0.001, MeanMS: 40, PenalisedMS: 50},
		{Count: 1000, MeanMS: 45, PenalisedMS: 45},
		{Count: 1000, FailedShare: 1, PenalisedMS: 10_000},
	} {
		run.Strategies[n].Requests = &r
	}
	for _, c := range []struct {
		order     string
		bestCount int
		expected  string
	}{
		{"ewma gossip local", 1, "ewma did best: no request failed, and they took 45.0 ms on average. " +
			"Next came gossip (penalised 50.0 ms against 45.0 ms)."},
		{"ewma gossip local", 2, "ewma and gossip did best; between them it is too close to call. " +
			"With ewma, no request failed"},
		{"gossip local", 2, "It is too noisy to call between gossip and local. With gossip, 0.10% of requests failed"},
		{"local", 1, "With local, every request failed."},
		{"", 0, "No winner can be named"},
	} {
		run.Verdict.Order = strings.Fields(c.order)
		run.Verdict.Best = run.Verdict.Order[:c.bestCount]
		if actual := formatConclusion(runQuery{run}); !strings.HasPrefix(actual, c.expected) {
			t.Errorf("expected prefix %q, got:\n%s", c.expected, actual)
		}
	}
}

func TestDiscrepancyReportedOnlyWhenPresent(t *testing.T) {
	const singleServer = "strategies: [local]\nduration: 20s\n" +
		"fleet: [{name: a, demand: 70, capacity: 100, lat: 0, lon: 0}]\n"
	for settings, expected := range map[string]string{
		"":                           "",
		"requests: off":              "",
		"requests: {max_wait: 30ms}": "local's requests did worse than its flows: queues overflow",
		"requests: {timeout: 60ms, max_wait: none}": "local's requests did worse than its flows: flows never time out",
		"faults: [{at: 5s, for: 250ms, flash: 2.5}]": "local's requests did better than its flows: " +
			"queues and dispatch absorb",
	} {
		run, _ := runScenario(t, singleServer+settings, scenarios.Overrides{})
		actual := describeDiscrepancy(runQuery{run})
		if !strings.HasPrefix(actual, expected) || expected == "" && actual != "" {
			t.Errorf("settings %q: got %q, expected %q", settings, actual, expected)
		}
	}
}

func TestDiscrepancyInBestStrategy(t *testing.T) {
	run, _ := runScenario(t, `
strategies: [fixed, local]
duration: 20s
requests: {dispatch: random}
fleet: [{name: a, demand: 80, capacity: 100, lat: 0, lon: 0}, {name: b, demand: 0, capacity: 100, lat: 0, lon: 1}]
faults: [{errors: 0.5, servers: [b]}]`, scenarios.Overrides{})
	const expected = "Flows favour fixed, and requests local: flows do not see a host's errors."
	if actual := describeDiscrepancy(runQuery{run}); actual != expected {
		t.Errorf("got %q, expected %q", actual, expected)
	}
}

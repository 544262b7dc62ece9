package scenarios_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	oneServer  = "fleet: [{name: a, demand: 1000, capacity: 2000, lat: 0, lon: 0}]\n"
	batchFleet = "fleet: [{name: a, demand: 1, capacity: 2, model: batch, lat: 0, lon: 0}]\n"
)

func mustResolve(t *testing.T, text string, o scenarios.Overrides) (scenarios.Scenario, *scenarios.Environment,
	scenarios.Notes) {
	t.Helper()
	template, err := scenarios.Parse("s.yaml", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	s, notes, err := template.Resolve(o)
	if err != nil {
		t.Fatal(err)
	}
	env, err := s.BuildEnvironment()
	if err != nil {
		t.Fatal(err)
	}
	return s, env, notes
}

func TestRequestsModeResolution(t *testing.T) {
	for _, c := range []struct{ text, mode, note string }{
		{oneServer + "duration: 20000s", "on", ""},
		{oneServer + "duration: 20001s", "off", "need --requests on"},
		{oneServer + "duration: 20001s\nrequests: on", "on", ""},
		{oneServer + "duration: 1000s\nfaults: [{for: 30s, flash: 1000}]", "off", "about 31 million"},
		{oneServer + "duration: 1000s\ndemand: [{name: a, at: 0s 500s, factors: 1 50}]", "off", "about 25.5 million"},
		{oneServer + "requests: false", "off", ""},
		{batchFleet, "off", "batch server"},
		{"fleet: [{name: a, demand: 1, capacity: 5, lat: 0, lon: 0}]", "on", "time out after 4s"},
		{oneServer + "requests: off\nstrategies: [gossip, ewma]\noptional: [ewma]", "off", "ewma is left out"},
	} {
		s, env, notes := mustResolve(t, c.text, scenarios.Overrides{})
		requests, note, err := s.ResolveRequests(env)
		isReported := note == "" || slices.Contains(notes.Notices, note)
		if err != nil || requests.Mode != c.mode || !strings.Contains(note, c.note) || (note == "") != (c.note == "") ||
			!isReported {
			t.Errorf("%s: requests are %s, with %q and %v", c.text, requests.Mode, note, err)
		}
		if slices.Contains(s.Strategies, "ewma") || *requests.MaxWait != requests.Timeout/2 {
			t.Errorf("%s: %v with %+v", c.text, s.Strategies, requests)
		}
	}
}

func TestInvalidSettingErrors(t *testing.T) {
	for text, expected := range map[string]string{
		"seed: 1\nrequests: {timeout: -1s}": "2:21: the timeout must be between 1ms and 24h, got -1s",
		"requests: {retries: -1}":           "1:21: retries must be between 0 and 100",
		"requests: {retry_budget: 20}":      "1:26: retry_budget is a share",
		"requests: {dispatch: rondom}":      `did you mean "random"?`,
		"requests: {timout: 1s}":            `1:12: unknown key "timout"`,
		"utilisation: 60":                   "1:14: the utilisation is demand / capacity",
		"period: 2s\ndetect_after: 1s":      "2:15: detect_after is 1s, but must be longer",
		"failover: soon":                    "1:11: expected a time",
		"servers: 3001\nsolver: central":    "2:9: the solver central takes",

		"requests: off\nexpect: [{strategy: gossip, p99_below: 250}]": "2:40: p99_below needs single requests, but requests are off",
		"requests: off\nknowledge: measured":                          "2:12: measured knowledge needs",
		"requests: off\nstrategies: [gossip, ewma]":                   "2:13: the strategy ewma needs",
		batchFleet + "requests: on":                                   "2:11: requests cannot be on",

		"fleet: [{name: a, demand: 1, capacity: 2, workers: 0}]":          "1:10: workers must be a whole number",
		"fleet: [{name: a, demand: 1, capacity: 2, address: here}]":       "1:52: the address must be host:port",
		oneServer + "weights: [{from: a, to: b, weight: 1}]":              `2: no server is named "b"`,
		oneServer + "demand: [{name: b, at: 0s, factors: 1}]":             `2: no server or region is named "b"`,
		oneServer + "demand: [{name: a, at: 0s 2s 1s, factors: 1 2 3}]":   "2:11: times must increase",
		"faults: [{crash: [london], affects: [requests]}]":                "`affects` applies to loss, delay, jitter and errors only",
		"faults: [{loss: 1, affects: [request]}]":                         `1:30: loss: it affects control or requests, not "request"`,
		"faults: [{loss: 1, affects: [requests], messages: [ack]}]":       "add control to `affects`",
		"faults: [{loss: 1, affects: [requests], from: [coordinator-2]}]": "no link between two servers",
		"faults: [{errors: 2}]":                                           "errors: 2 is not between 0 and 1",
		"swarm: {storm: 10s, lasting_until: 5s}":                          "1:36: `lasting_until` must be after `storm`",
	} {
		if _, err := parseScenario(text, scenarios.Overrides{}); err == nil || !strings.HasPrefix(err.Error(), "s.yaml:") ||
			!strings.Contains(err.Error(), expected) {
			t.Errorf("%q: expected %s, got %v", text, expected, err)
		}
	}
}

const allKeysYAML = `
fleet:
  - {name: a, demand: 10, capacity: 100, service_ms: 40, address: "10.0.0.1:80", lat: 0, lon: 0}
  - {name: b, demand: 10, capacity: 0, lat: 1, lon: 1}
strategies: [fixed]
period: 100ms
detect_after: 2s
fallback: home
failover: 3s
knowledge: measured
weights: [{from: b, to: a, weight: 3}]
demand: [{name: a, at: [0s, 1.5s], factors: [1, 0.25]}]
requests: {timeout: 2s, retries: 2, backoff: 50ms, retry_budget: 20%, max_wait: none, dispatch: random}
faults: [{loss: 0.1, affects: [control, requests]}, {warmup: 10s}, {errors: 0.5}]
expect: [{strategy: fixed, failed_below: 0.1%, p99_below: 0.25s, mean_below: 90}]
`

func TestYAMLEncodesAllKeys(t *testing.T) {
	s, _, _ := mustResolve(t, allKeysYAML, scenarios.Overrides{})
	requireRoundTrip(t, s)
	encoded, _ := s.YAML()
	for _, expected := range []string{
		"period: 0.1s\ndetect_after: 2s\nfallback: home\nfailover: 3s\nknowledge: measured\n",
		"timeout: 2s, retries: 2, backoff: 0.05s, hedge_after: none, retry_budget: 0.2, max_wait: none, dispatch: random}",
		`address: "10.0.0.1:80", capacity: 100, workers: 4}`, "capacity: 0}", "{from: b, to: a, fraction: 3}",
		"at: '0s 1.5s', factors: '1 0.25'", "affects: [control, requests]", "failed_below: 0.001}", "p99_below: 250}",
	} {
		if !strings.Contains(string(encoded), expected) {
			t.Errorf("%q is not in\n%s", expected, encoded)
		}
	}
}

func TestOverridesRemoveLimits(t *testing.T) {
	s, _, _ := mustResolve(t, allKeysYAML, scenarios.Overrides{}.With("failover", faults.Never).With("retries",
		0).With("max-wait", time.Second))
	if s.Failover != nil || s.Requests.Retries != 0 || *s.Requests.MaxWait != time.Second {
		t.Errorf("failover %v, requests %+v", s.Failover, s.Requests)
	}
}

func TestDefaultStrategiesAndFailover(t *testing.T) {
	s, _, _ := mustResolve(t, "servers: 3", scenarios.Overrides{})
	if !slices.Equal(s.Strategies, []string{"gossip", "gossip-uniform", "coordinator", "local"}) || s.Failover != nil {
		t.Errorf("%v, failover %v", s.Strategies, s.Failover)
	}
}

package scenarios_test

import (
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/scenarios"
)

func TestInvalidServiceAndBurstsErrors(t *testing.T) {
	for text, expected := range map[string]string{
		"service: {p50: 100ms, p99: 10ms}": "p99 of 10ms is below its p50 of 100ms",
		"service: 100ms:10ms":              "p99 of 10ms is below its p50 of 100ms",
		"service: {p50: 10ms}":             `"p99" is missing`,
		"service: {p50: 0s, p99: 0s}":      "p50 must be above 0",
		"service: {p50: 1ms, p99: 10s}":    "at most 1000 times",
		"service: gamma":                   "expected exponential, constant, or a p50 and a p99",
		"bursts: 0":                        "between 1 and 1000, got 0",
		"bursts: 0.5":                      "between 1 and 1000, got 0.5",
	} {
		template, err := scenarios.Parse("s.yaml", []byte("servers: 3\nrequests:\n  "+text))
		if err == nil {
			_, _, err = template.Resolve(scenarios.Overrides{})
		}
		if err == nil || !strings.HasPrefix(err.Error(), "s.yaml:3:") || !strings.Contains(err.Error(), expected) {
			t.Errorf("%s: %v", text, err)
		}
	}
}

func TestServiceMeanMismatchWarning(t *testing.T) {
	const fleet20ms = "fleet: [{name: a, demand: 10, capacity: 100, workers: 2, lat: 0, lon: 0}]\n"
	for service, expectsWarning := range map[string]bool{"10ms:150ms": false, "20ms:20ms": false, "constant": false,
		"20ms:300ms": true, "2ms:30ms": true} {
		_, _, notes := mustResolve(t, fleet20ms+"requests: {bursts: 9, service: '"+service+"'}", scenarios.Overrides{})
		mentionsFleetMean := func(warning string) bool { return strings.Contains(warning, "the fleet's own is 20 ms") }
		if slices.ContainsFunc(notes.Warnings, mentionsFleetMean) != expectsWarning {
			t.Errorf("%s: %q", service, notes.Warnings)
		}
	}
}

func TestSwarmLimitsFollowServiceShape(t *testing.T) {
	p99Limit := func(requests string) float64 {
		s, _, _ := mustResolve(t, "fleet: [{name: a, demand: 3000, capacity: 30000, workers: 300, lat: 0, lon: 0}]\n"+
			"duration: 60s\nswarm: {storm: 1ms}\nstrategies: [gossip]\nrequests: {"+requests+"}", scenarios.Overrides{})
		for _, e := range s.Expect {
			if e.Check == scenarios.P99Below {
				return e.Limit
			}
		}
		return 0
	}
	// The mean is 10 ms, and nothing waits. So the p99 is 46 ms if exponential, and 76 ms at this ratio.
	if exponential, heavy := p99Limit(""), p99Limit("service: 5ms:75ms"); exponential < 2*46 || exponential > 2*50 ||
		heavy < 2*76 {
		t.Errorf("the limits are %v and %v", exponential, heavy)
	}
	if limit := p99Limit("service: 5ms:75ms, timeout: 300ms"); limit != 0 {
		t.Errorf("p99 limit = %v, expected none, since the optimum times out", limit)
	}
}

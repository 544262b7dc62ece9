package tests

import (
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
)

// getReleasedPath returns the path of a file that a release wrote or read. Those of later releases are in the
// directories "second" and "third". These files never change.
func getReleasedPath(name string) string {
	return filepath.Join(repoRoot, "cli", "testdata", "released", name)
}

// assertCompatible checks that actual has every JSON field of stored and, if compareValues is true, equal values.
func assertCompatible(t *testing.T, path string, stored, actual any, compareValues bool) {
	t.Helper()
	switch stored := stored.(type) {
	case map[string]any:
		fields, _ := actual.(map[string]any)
		for name, value := range stored {
			if _, exists := fields[name]; exists {
				assertCompatible(t, path+"."+name, value, fields[name], compareValues)
			} else if !strings.HasSuffix(path, "dropped_by") {
				t.Errorf("%s has no field %s", path, name)
			}
		}
	case []any:
		items, isList := actual.([]any)
		if !isList || compareValues && len(items) != len(stored) {
			t.Errorf("%s = %v, expected %v", path, actual, stored)
		}
		for n := range min(len(stored), len(items)) {
			assertCompatible(t, path+"[]", stored[n], items[n], compareValues)
		}
	case float64:
		if number, _ := actual.(float64); compareValues && math.Abs(number-stored) > 1e-6*math.Abs(stored)+1e-9 {
			t.Errorf("%s = %v, expected %v", path, actual, stored)
		}
	default:
		if compareValues && stored != actual {
			t.Errorf("%s = %v, expected %v", path, actual, stored)
		}
	}
}

// getLocalFinalState depends only on the topology and faults, since the strategy local has no protocol.
func getLocalFinalState(summary any) any {
	for _, strategy := range summary.(map[string]any)["strategies"].([]any) {
		if fields := strategy.(map[string]any); fields["name"] == "local" {
			return fields["final"]
		}
	}
	return "local did not run"
}

func TestStoredScenarioKeepsTopologyAndFaults(t *testing.T) {
	t.Parallel()
	for scenario, stored := range map[string]string{
		"run/scenario.yaml":         "run",
		"storm.yaml":                "storm",
		"second/experiment.yaml":    "second/run",
		"second/run/scenario.yaml":  "second/run",
		"third/experiment.yaml":     "third/run",
		"third/run/scenario.yaml":   "third/run",
		"third/swarm/scenario.yaml": "third/swarm",
	} {
		out := t.TempDir()
		runEmulate(t, getReleasedPath(scenario), "--out", out)
		original := decodeJSON[any](t, readFile(getReleasedPath(stored), "summary.json"))
		actual := decodeJSON[any](t, readFile(out, "summary.json"))
		assertCompatible(t, stored, original, actual, false)
		assertCompatible(t, stored+"'s local", getLocalFinalState(original), getLocalFinalState(actual), true)

		lines := slices.Collect(strings.Lines(readFile(getReleasedPath(stored), "scenario.yaml")))
		saved := readFile(out, "scenario.yaml")
		for _, line := range lines {
			if settings, isRequests := strings.CutPrefix(line, "requests: {"); isRequests { // now saved with its defaults
				assertContains(t, saved, strings.Split(strings.TrimSuffix(settings, "}\n"), ", ")...)
			} else if !strings.HasPrefix(line, "format: ") {
				assertContains(t, saved, line)
			}
		}
		actualCount, expectedCount := strings.Count(saved, "  - {"), strings.Count(strings.Join(lines, ""), "  - {")
		if actualCount != expectedCount {
			t.Errorf("%s has %d phases, faults and servers, expected %d", scenario, actualCount, expectedCount)
		}
	}
}

func TestStoredShrunkScenarioStillFails(t *testing.T) {
	t.Parallel()
	assertContains(t, newProcess(t, getReleasedPath("third/shrunk.yaml")).start().requireExit(1),
		"FAILED  coordinator unserved_below")
}

// Each stored sweep has two of three seeds. Its runs are from another build, so they are repeated.
func TestResumingStoredSweepPreservesFiles(t *testing.T) {
	t.Parallel()
	for _, release := range []string{"second", "third"} {
		resumeStoredSweep(t, getReleasedPath(release+"/sweep"))
	}
}

func resumeStoredSweep(t *testing.T, stored string) {
	t.Helper()
	out := t.TempDir()
	requireNoError(t, os.CopyFS(out, os.DirFS(stored)))
	grid := "--servers 8 --duration 5s --fault-rate 0.1 --utilisation 0.7 --seeds 3 --strategy gossip,ewma"
	runEmulate(t, append(formatArgs("sweep %s --out", grid), out)...)

	if !strings.HasPrefix(readFile(out, "runs.jsonl"), readFile(stored, "runs.jsonl")) {
		t.Error("stored runs are missing from runs.jsonl")
	}
	for _, name := range []string{"summary.json", "runs.csv", "means.csv", "differences.csv", "cost.svg"} {
		if readFile(out, "earlier-1", name) != readFile(stored, name) {
			t.Errorf("archived %s differs from the stored file", name)
		}
	}
	assertCompatible(t, "sweep", decodeJSON[any](t, readFile(stored, "summary.json")),
		decodeJSON[any](t, readFile(out, "summary.json")), false)
}

func TestStoredFleetAndCurveGiveSamePlan(t *testing.T) {
	t.Parallel()
	actual := runEmulate(t, "solve", "--fleet", getReleasedPath("fleet.csv"), "--latency",
		getReleasedPath("latency.csv"), "--json")
	assertCompatible(t, "solve", decodeJSON[any](t, readFile(getReleasedPath("solve.json"))),
		decodeJSON[any](t, actual), true)

	fleet, latency := getReleasedPath("second/fleet.csv"), getReleasedPath("second/latency.csv")
	actual = runEmulate(t, "solve", "--fleet", fleet, "--latency", latency, "--lose", "server", "--json")
	assertCompatible(t, "solve --lose", decodeJSON[any](t, readFile(getReleasedPath("second/solve.json"))),
		decodeJSON[any](t, actual), true)

	actual = runEmulate(t, "fit", getReleasedPath("second/loadtest.csv"), "--json")
	assertCompatible(t, "fit", decodeJSON[any](t, readFile(getReleasedPath("second/fit.json"))),
		decodeJSON[any](t, actual), true)

	fleet, latency = getReleasedPath("third/fleet.csv"), getReleasedPath("third/latency.csv")
	actual = runEmulate(t, "solve", "--fleet", fleet, "--latency", latency, "--lose", "zone", "--json")
	assertCompatible(t, "solve --lose zone", decodeJSON[any](t, readFile(getReleasedPath("third/solve.json"))),
		decodeJSON[any](t, actual), true)
}

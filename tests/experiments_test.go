package tests

import (
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestFailedExpectationReportsTimeValueAndLimit(t *testing.T) {
	t.Parallel()
	runEmulate(t, getExamplePath("experiment.yaml"))
	p := newProcess(t, getExamplePath("failing.yaml")).start()
	assertContains(t, p.requireExit(1), "FAILED", "Replay: emulate")
	if !regexp.MustCompile(`coordinator unserved_below 1% .* failed: [\d.]+% at 12.25 s`).MatchString(p.stderr) {
		t.Fatal(p.stderr)
	}
}

func TestShrinkReducesThirtyFaultsToTwo(t *testing.T) {
	t.Parallel()
	var harmless strings.Builder
	for n := range 24 {
		kinds := []string{"delay: 10ms", "corrupt: 0.01", "slow: 0.95, servers: [sydney]"}
		fmt.Fprintf(&harmless, "  - {at: %ds, for: 3s, %s}\n", n, kinds[n%3])
	}
	scenario := strings.NewReplacer(
		"faults:\n", "faults:\n"+harmless.String(),
		"fleet.csv", getExamplePath("fleet.csv"),
		"latency.csv", getExamplePath("latency.csv"),
	).Replace(readFile(getExamplePath("failing.yaml")))
	shrunkPath := filepath.Join(t.TempDir(), "small.yaml")
	assertContains(t, runEmulate(t, "shrink", writeTempFile(t, "big.yaml", scenario), "--out", shrunkPath),
		"From 30 faults to 2")
	remaining := must(scenarios.Load(shrunkPath)).Faults
	// The flash starts at 10 s, and must last through the first interval of the check, which starts at 12 s.
	if fmt.Sprint(remaining) != "[crash coordinator flash 1.5 on tokyo]" || remaining[0].For.Seconds() > 2 ||
		remaining[1].For != 2*time.Second+cluster.SampleEvery {
		t.Errorf("remaining faults = %+v", remaining)
	}
	newProcess(t, shrunkPath).start().requireExit(1)
}

func TestShortSwarm(t *testing.T) {
	t.Parallel()
	assertContains(t, runEmulate(t, formatArgs("sweep --swarm --seeds 12")...), "held in 12 runs")
}

func TestShortFleetSwarm(t *testing.T) {
	t.Parallel()
	checks := filepath.Join(t.TempDir(), "checks.xml")
	runEmulate(t, append(formatArgs("sweep swarm-fleets --seeds 16 --junit"), checks)...)
	assertContains(t, readFile(checks), "gap_below", "slower_than_random_below")
}

func TestRetryStormPersistsUnlessMitigated(t *testing.T) {
	t.Parallel()
	for command, recovers := range map[string]bool{
		"retry-storm":              false,
		"retry-storm --backoff 1s": false,
		"retry-storm --retries 0":  true,
		"retry-storm-bounded":      true,
		"retry-storm-budget":       true,
	} {
		for _, seed := range []string{"1", "2", "3"} {
			phases := runForResult(t, append(strings.Fields(command), "--seed", seed)...).Strategies[0].Phases
			steady, surge, later := phases[0].Requests.FailedShare, phases[1].Requests.FailedShare,
				phases[3].Requests.FailedShare
			if steady > 0.01 || surge < 0.15 || recovers && later > 0.01 || !recovers && later < 0.99 {
				t.Errorf("%s, seed %s: failed share = %v before the surge, %v during it, %v a minute after it",
					command, seed, steady, surge, later)
			}
		}
	}
}

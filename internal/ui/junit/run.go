package junit

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/scenarios"
)

// FromRunError returns the document of a run that has no result, so that CI does not show a stale file.
func FromRunError(scenario scenarios.Scenario, runErr error) *Document {
	d := &Document{Name: scenario.Name}
	d.addCase("run", testCase{Name: "completes", Error: &message{Summary: safe.SanitizeMessage(runErr.Error())}})
	return d
}

// FromRun returns one case for each expectation, and one for each invariant of each strategy. If strict is true,
// an unchecked expectation fails instead of being skipped.
func FromRun(scenario scenarios.Scenario, result *cluster.Result, replayCommand string, strict bool) *Document {
	d := &Document{Name: scenario.Name}
	for _, s := range result.Strategies {
		for _, invariant := range cluster.Invariants() {
			d.addCase(s.Name, newInvariantCase(result, s.Name, invariant, replayCommand))
		}
	}
	for _, e := range listExpectations(scenario) {
		c := testCase{Name: formatCaseName(e)}
		switch check := findCheckResult(e, result); {
		case check != nil && !check.Passed:
			c.Failure = &message{check.String(), "Replay: " + replayCommand}
		case check != nil && check.ToS == cmp.Or(e.To, scenario.Duration).Seconds(): // passed over its whole window
		case strict:
			c.Failure = &message{Summary: "unchecked: " + explainUnchecked(e, result)}
		default:
			c.Skipped = &message{Summary: explainUnchecked(e, result)}
		}
		d.addCase(e.Strategy, c)
	}
	return d
}

func newInvariantCase(result *cluster.Result, strategy, invariant, replayCommand string) testCase {
	var texts []string
	for _, failure := range result.Failures() {
		if failure.Strategy == strategy && failure.Check == invariant {
			texts = append(texts, failure.Text)
		}
	}
	c := testCase{Name: "invariant " + invariant}
	if len(texts) > 0 {
		c.Failure = &message{texts[0], strings.Join(texts, "\n") + "\nReplay: " + replayCommand}
	}
	return c
}

// formatCaseName does not depend on the run's result, because CI tracks a test by its name.
func formatCaseName(e scenarios.Expectation) string {
	name := fmt.Sprintf("%s %s from %g s", e.Check, e.Check.Format(e.Limit), e.From.Seconds())
	if e.To != 0 {
		name += fmt.Sprintf(" to %g s", e.To.Seconds())
	}
	return name
}

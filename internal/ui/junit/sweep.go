package junit

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
)

// FromSweep returns one case that reports runErr, and one for each expectation and invariant, which passes only if
// it held in every run that had it. If strict is true, an unchecked expectation fails instead of being skipped.
func FromSweep(summary *sweep.Summary, runErr error, strict bool) *Document {
	d := &Document{Name: summary.Scenario}
	completion := testCase{Name: "completes"}
	if runErr != nil {
		text := fmt.Sprintf("after %d of %d runs: %v", len(summary.Runs), summary.PlannedRunCount, runErr)
		completion.Error = &message{Summary: text}
	}
	d.addCase("sweep", completion)
	for _, check := range summary.Checks {
		c := testCase{Name: check.Name}
		unchecked := &message{
			Summary: fmt.Sprintf("unchecked in %d of %d runs: %s", check.SkippedCount, check.RunCount, check.SkipReason),
		}
		switch {
		case len(check.Failures) > 0:
			var details strings.Builder
			for _, failure := range check.Failures {
				fmt.Fprintf(&details, "%s\nReplay: %s\n", failure.Text, failure.Replay)
			}
			text := fmt.Sprintf("failed in %d of %d runs", len(check.Failures), check.RunCount)
			c.Failure = &message{text, details.String()}
		case check.SkippedCount > 0 && strict:
			c.Failure = unchecked
		case check.SkippedCount > 0:
			c.Skipped = unchecked
		}
		d.addCase(check.Strategy, c)
	}
	return d
}

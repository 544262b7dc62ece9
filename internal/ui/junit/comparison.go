package junit

import (
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/compare"
	"github.com/impatient-lab/impatient/internal/ui/report"
)

// FromComparison returns one case that reports runErr, one for the invariants, and one for each tested change.
// result is nil if too few runs completed.
func FromComparison(plan compare.Plan, result *compare.Result, runErr error) *Document {
	d := &Document{Name: plan.New.Scenario.Name}
	completion := testCase{Name: "completes"}
	if runErr != nil {
		completion.Error = &message{Summary: runErr.Error()}
	}
	d.addCase("compare", completion)
	if result == nil {
		return d
	}
	invariants := testCase{Name: "invariants"}
	if len(result.Violations) > 0 {
		invariants.Failure = &message{result.Violations[0], strings.Join(result.Violations, "\n")}
	}
	d.addCase("compare", invariants)
	for _, change := range result.Changes {
		c := testCase{Name: change.Phase + ": " + change.MetricKey + " is no worse"}
		if change.IsRegression {
			c.Failure = &message{Summary: report.DescribeChange(change)}
		}
		if change.IsTested {
			d.addCase(change.Strategy, c)
		}
	}
	return d
}

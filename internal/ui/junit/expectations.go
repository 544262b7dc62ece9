package junit

import (
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// ListUnchecked returns the expectations in scenario.Unchecked that have not failed and that an early stop has not
// already added to result.Skipped. Their reasons are those that FromRun reports.
func ListUnchecked(scenario scenarios.Scenario, result *cluster.Result) (skipped []cluster.Skipped) {
	for _, e := range scenario.Unchecked {
		check := findCheckResult(e, result)
		hasFailed := check != nil && !check.Passed
		isListed := result.StoppedAtS != nil && slices.Contains(scenario.Expect, e)
		if !hasFailed && !isListed {
			skipped = append(skipped, cluster.Skipped{
				Strategy: e.Strategy, Check: e.Check, Limit: e.Limit, Reason: explainUnchecked(e, result),
			})
		}
	}
	return skipped
}

// listExpectations returns the union of scenario.Expect and scenario.Unchecked, in that order.
func listExpectations(scenario scenarios.Scenario) []scenarios.Expectation {
	isActive := func(e scenarios.Expectation) bool { return slices.Contains(scenario.Expect, e) }
	return slices.Concat(scenario.Expect, slices.DeleteFunc(slices.Clone(scenario.Unchecked), isActive))
}

// findCheckResult returns nil if the run did not evaluate e.
func findCheckResult(e scenarios.Expectation, result *cluster.Result) *cluster.Verdict {
	endSeconds := result.DurationS
	if e.To != 0 {
		endSeconds = min(endSeconds, e.To.Seconds())
	}
	for _, v := range result.Expectations {
		isSameLimit := v.Strategy == e.Strategy && v.Check == e.Check && v.Limit == e.Limit
		if isSameLimit && v.FromS == e.From.Seconds() && v.ToS == endSeconds {
			return &v
		}
	}
	return nil
}

func explainUnchecked(e scenarios.Expectation, result *cluster.Result) string {
	switch {
	case !slices.ContainsFunc(result.Strategies, func(s cluster.StrategyResult) bool { return s.Name == e.Strategy }):
		return e.Strategy + " was not among the strategies chosen"
	case e.From.Seconds() >= result.DurationS:
		return fmt.Sprintf("the run ended at %g s, and it begins at %g s", result.DurationS, e.From.Seconds())
	case findCheckResult(e, result) == nil:
		return "so many servers have left that no protocol could keep it on measured demand"
	}
	return fmt.Sprintf("the run ended at %g s, before it does", result.DurationS)
}

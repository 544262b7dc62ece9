package sweep

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// CheckSummary aggregates one expectation or invariant over the runs that include it. A swarm generates different
// expectations for each seed.
type CheckSummary struct {
	Strategy, Name string
	RunCount       int
	Failures       []Failure // the first failure of each failed run
	SkippedCount   int       // runs in which it did not fail, but was not fully checked
	SkipReason     string    // of the first skipped run
}

func (c CheckSummary) String() string { return c.Strategy + " " + c.Name }

func formatInvariantName(strategy, invariant string) string {
	return strategy + " invariant " + invariant
}

func formatExpectationName(strategy string, check scenarios.Check, limit float64) string {
	return fmt.Sprintf("%s %s %s", strategy, check, check.Format(limit))
}

func formatFailedCheckName(failure cluster.Failure, checkResults []cluster.Verdict) string {
	for _, v := range checkResults {
		if v.String() == failure.Text {
			return formatExpectationName(v.Strategy, v.Check, v.Limit)
		}
	}
	return formatInvariantName(failure.Strategy, failure.Check)
}

// listCheckNames returns the distinct names of the checks that the run evaluated or skipped.
func (o JobResult) listCheckNames() []string {
	names := appendUnique(appendUnique(nil, o.Expectations), o.FailedChecks)
	for _, skipped := range o.Skipped {
		names = appendUnique(names, []string{formatExpectationName(skipped.Strategy, skipped.Check, skipped.Limit)})
	}
	for _, strategyMetrics := range o.Strategies {
		for _, invariant := range cluster.Invariants() {
			names = appendUnique(names, []string{formatInvariantName(strategyMetrics.Name, invariant)})
		}
	}
	return names
}

func summariseChecks(results []JobResult, formatReplay func(JobResult) string) (checks []CheckSummary) {
	indexByName := map[string]int{}
	for _, o := range results {
		for _, name := range o.listCheckNames() {
			if _, isIndexed := indexByName[name]; !isIndexed {
				indexByName[name] = len(checks)
				strategy, checkName, _ := strings.Cut(name, " ")
				checks = append(checks, CheckSummary{Strategy: strategy, Name: checkName})
			}
			checks[indexByName[name]].addResult(o, formatReplay)
		}
	}
	return checks
}

func (c *CheckSummary) addResult(o JobResult, formatReplay func(JobResult) string) {
	c.RunCount++
	if failureIndex := slices.Index(o.FailedChecks, c.String()); failureIndex >= 0 {
		c.Failures = append(c.Failures, Failure{o.Cell, o.Seed, o.Failures[failureIndex], formatReplay(o)})
		return
	}
	for _, skipped := range o.Skipped {
		if formatExpectationName(skipped.Strategy, skipped.Check, skipped.Limit) == c.String() {
			c.SkippedCount++
			c.SkipReason = cmp.Or(c.SkipReason, skipped.Reason)
			return
		}
	}
}

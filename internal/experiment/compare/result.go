package compare

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
)

// Result is what `emulate compare --json` prints.
type Result struct {
	Format           int     `json:"format"`
	Old              string  `json:"old"`
	New              string  `json:"new"`
	FirstSeed        uint64  `json:"first_seed"`
	SeedCount        int     `json:"seeds"` // completed on both sides
	PlannedSeedCount int     `json:"planned_seeds"`
	Tolerance        float64 `json:"tolerance"`
	RankingKey       string  `json:"figure"`
	HasRegression    bool    `json:"worse"`
	// IsPaired is false if the two sides had different servers or requests.
	IsPaired bool `json:"paired"`
	// Mismatches describes those differences, and what could not be compared.
	Mismatches []string `json:"unlike"`
	Changes    []Change `json:"changes"`
	// Violations lists the invariant violations of both sides.
	Violations []string `json:"violations"`
	// OldFailedRunCount and NewFailedRunCount count the runs in which an expectation failed.
	OldFailedRunCount int      `json:"old_runs_with_failed_expectations"`
	NewFailedRunCount int      `json:"new_runs_with_failed_expectations"`
	Warnings          []string `json:"warnings"`
}

// Change compares one metric of one strategy over one interval.
type Change struct {
	Strategy  string `json:"strategy"` // "a to b" if the strategies differ
	Phase     string `json:"phase"`
	MetricKey string `json:"figure"`

	Old        stats.Estimate `json:"old"`
	New        stats.Estimate `json:"new"`
	Difference stats.Estimate `json:"difference"` // new minus old, paired by seed
	// IncreaseCount and DecreaseCount count seeds, out of the SeedCount in which both sides have a value.
	IncreaseCount int `json:"rose_in_seeds"`
	DecreaseCount int `json:"fell_in_seeds"`
	SeedCount     int `json:"seeds"`

	// IsTested is set for the headline metrics, which are tested for significance. Only they get a Verdict.
	IsTested bool    `json:"judged"`
	Verdict  Verdict `json:"verdict,omitempty"`
	// IsRegression is set if the Verdict is Worse and no improvement compensates for it.
	IsRegression bool `json:"fails"`

	logRatios []float64
}

// Verdict is the direction of a change. It is empty if the change is insignificant or within the tolerance.
type Verdict string

// The verdicts.
const (
	Worse  Verdict = "worse"
	Better Verdict = "better"
)

func (p Plan) summarise(runPairs []runPair) *Result {
	r := &Result{
		Format: 1, Old: p.Old.Name, New: p.New.Name, FirstSeed: p.Old.Scenario.Seed,
		SeedCount: len(runPairs), PlannedSeedCount: p.SeedCount,
		Tolerance: p.Tolerance, RankingKey: p.selectRankingKey(runPairs[0]),
		Changes: []Change{}, Violations: []string{},
	}
	unpairedReason := p.explainUnpaired(runPairs)
	r.IsPaired, r.Mismatches = unpairedReason == "", p.listMismatches(runPairs[0])
	if !r.IsPaired {
		r.Mismatches = slices.Insert(r.Mismatches, 0, unpairedReason)
	}
	for _, strategies := range p.pairStrategies() {
		for _, intervalName := range runPairs[0].old.intervalNames {
			r.addChanges(runPairs, strategies, intervalName)
		}
	}
	r.assignVerdicts()
	for _, t := range runPairs {
		r.recordChecks(r.Old, t.old, &r.OldFailedRunCount)
		r.recordChecks(r.New, t.new, &r.NewFailedRunCount)
	}
	return r
}

func (r *Result) recordChecks(side string, run *runSummary, failedRunCount *int) {
	if run.hasFailedExpectation {
		*failedRunCount++
	}
	for _, violation := range run.violations {
		r.Violations = append(r.Violations, side+", "+violation)
	}
}

// addChanges appends a Change for each metric of strategies in one interval, tested metrics first.
func (r *Result) addChanges(runPairs []runPair, strategies strategyPair, intervalName string) {
	name := strategies.old
	if strategies.new != name {
		name += " to " + strategies.new
	}
	tested := metrics.ListHeadline(r.RankingKey)
	others := slices.DeleteFunc(metrics.OfIntervals(), func(m metrics.Metric) bool {
		isTested := slices.ContainsFunc(tested, func(j metrics.Metric) bool { return j.Key == m.Key })
		return isTested || m.Outputs&metrics.Comparison == 0 || m.Key == stats.MissedShareKey
	})
	for n, m := range slices.Concat(tested, others) {
		c := Change{Strategy: name, Phase: intervalName, MetricKey: m.Key, IsTested: n < len(tested)}
		var oldSamples, newSamples, differences []float64
		for _, t := range runPairs {
			oldValues := t.old.values[intervalKey{strategies.old, intervalName}]
			newValues := t.new.values[intervalKey{strategies.new, intervalName}]
			oldValue, hasOld := oldValues[m.Key]
			newValue, hasNew := newValues[m.Key]
			if hasOld && hasNew {
				oldSamples, newSamples = append(oldSamples, oldValue), append(newSamples, newValue)
				differences = append(differences, newValue-oldValue)
				unavoidable := min(metrics.OfflinePart(oldValues, m.Key), metrics.OfflinePart(newValues, m.Key))
				c.addSample(oldValue-unavoidable, newValue-unavoidable)
			}
		}
		if c.SeedCount > 0 {
			c.Old, c.New = stats.NewEstimate(oldSamples), stats.NewEstimate(newSamples)
			c.Difference = stats.NewEstimate(differences)
			r.Changes = append(r.Changes, c)
		}
	}
}

// addSample records one seed. The test uses ratios rather than differences, because a metric can vary
// tenfold between seeds.
func (c *Change) addSample(oldValue, newValue float64) {
	const epsilon = 1e-4 // as a share, one request in 10,000
	c.SeedCount++
	c.logRatios = append(c.logRatios, math.Log((newValue+epsilon)/(oldValue+epsilon)))
	switch {
	case newValue > oldValue:
		c.IncreaseCount++
	case newValue < oldValue:
		c.DecreaseCount++
	}
}

// explainUnpaired describes how the sides' servers, durations or requests differ. It returns "" if they match.
func (p Plan) explainUnpaired(runPairs []runPair) string {
	oldScenario, newScenario, first := p.Old.Scenario, p.New.Scenario, runPairs[0]
	requestCountsDiffer := func(t runPair) bool {
		return t.old.hasRequests && t.new.hasRequests && t.old.requestCount != t.new.requestCount
	}
	var reasons []string
	if first.old.serverCount != first.new.serverCount {
		reasons = append(reasons,
			fmt.Sprintf("they have %d and %d servers", first.old.serverCount, first.new.serverCount))
	}
	if oldScenario.Duration != newScenario.Duration {
		reasons = append(reasons,
			fmt.Sprintf("they last %g s and %g s", oldScenario.Duration.Seconds(), newScenario.Duration.Seconds()))
	}
	if reasons == nil && slices.ContainsFunc(runPairs, requestCountsDiffer) {
		reasons = append(reasons, "their users issue different requests")
	}
	if reasons == nil {
		return ""
	}
	return "The two are too unlike to be paired request by request: " + strings.Join(reasons, ", and ") +
		". So the intervals are wider, and a change may come from that alone."
}

// listMismatches describes what only one side has. It never returns nil, so that the JSON value is a list.
func (p Plan) listMismatches(t runPair) []string {
	notes := []string{}
	addNoteIf := func(applies bool, format string, args ...any) {
		if applies {
			notes = append(notes, fmt.Sprintf(format, args...))
		}
	}
	oldScenario, newScenario := p.Old.Scenario, p.New.Scenario
	unmatched := formatSymmetricDifference(oldScenario.Strategies, newScenario.Strategies)
	addNoteIf(unmatched != "" && p.pairStrategies()[0].old == p.pairStrategies()[0].new,
		"Strategies that only one side has are not paired: %s.", unmatched)
	unmatched = formatSymmetricDifference(t.old.intervalNames, t.new.intervalNames)
	addNoteIf(unmatched != "", "Phases that only one side has are not paired: %s.", unmatched)
	addNoteIf(t.old.hasRequests != t.new.hasRequests, "Only one side has single requests, so flows are compared.")
	addNoteIf(oldScenario.SLO != newScenario.SLO, "The two have different slos, so missed requests are not compared.")
	addNoteIf(oldScenario.Penalty != newScenario.Penalty,
		"The two have different penalties. Both are scored with the old one, %v.", oldScenario.Penalty)
	return notes
}

func formatSymmetricDifference(a, b []string) string {
	inBoth := func(name string) bool { return slices.Contains(a, name) && slices.Contains(b, name) }
	return strings.Join(slices.DeleteFunc(slices.Concat(a, b), inBoth), ", ")
}

package compare

import (
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
)

// WholeRun is the phase name of the interval that covers the entire run.
const WholeRun = "whole run"

// runSummary is the part of a run's result that a comparison retains.
type runSummary struct {
	serverCount   int
	hasRequests   bool
	requestCount  int64
	intervalNames []string // WholeRun, then the phases if there are several
	values        map[intervalKey]map[string]float64

	hasFailedExpectation bool
	violations           []string
}

// intervalKey identifies one strategy in one interval.
type intervalKey struct{ strategy, intervalName string }

// summariseRun rescores failures with penalty, which both sides share, so that a lower penalty does not
// appear as an improvement.
func summariseRun(result *cluster.Result, penalty time.Duration) *runSummary {
	first := result.Strategies[0]
	r := &runSummary{
		serverCount: result.Servers, hasRequests: first.Requests != nil, values: map[intervalKey]map[string]float64{},
	}
	if r.hasRequests {
		r.requestCount = first.Requests.Count
	}
	extraPenaltyMS := 1000 * (penalty - result.Replay.Penalty).Seconds()
	for _, s := range result.Strategies {
		intervals := []cluster.Phase{s.Between(WholeRun, 0, result.Replay.Duration)}
		if len(s.Phases) > 1 {
			intervals = append(intervals, s.Phases...)
		}
		r.intervalNames = nil
		for _, phase := range intervals {
			name := phase.Name
			for n := 2; slices.Contains(r.intervalNames, name); n++ {
				name = fmt.Sprintf("%s (%d)", phase.Name, n)
			}
			r.intervalNames = append(r.intervalNames, name)
			interval := metrics.NewInterval(phase, s, result.Servers)
			r.values[intervalKey{s.Name, name}] = collectValues(interval, s.PerRequest, extraPenaltyMS)
		}
	}
	for _, failure := range result.Failures() {
		if slices.Contains(cluster.Invariants(), failure.Check) {
			r.violations = append(r.violations, fmt.Sprintf("seed %d: %s", result.Seed, failure.Text))
		} else {
			r.hasFailedExpectation = true
		}
	}
	return r
}

// collectValues returns the metric values by key, with extraPenaltyMS added to the penalty. It omits the flow
// metrics if there is no demand, or the strategy has no routing tables (perRequest).
func collectValues(interval metrics.Interval, perRequest bool, extraPenaltyMS float64) map[string]float64 {
	interval.CostMS += extraPenaltyMS * interval.UnservedShare
	values := map[string]float64{}
	for _, m := range metrics.OfIntervals() {
		isInapplicable := m.Table == metrics.FlowTable && (perRequest || interval.OptimalCostMS == 0)
		if value, ok := m.IntervalValue(interval); ok && !isInapplicable {
			values[m.Key] = value
		}
	}
	if _, ok := values[stats.PenalisedKey]; ok {
		values[stats.PenalisedKey] += extraPenaltyMS * interval.Requests.FailedShare
	}
	return values
}

package report

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// runQuery provides the read-only lookups that the parts of a run's report share.
type runQuery struct{ Run }

// wholeRun is the phase index that selects the entire run.
const wholeRun = -1

// strategyRow holds one strategy's results over one interval.
type strategyRow struct {
	name string
	metrics.Interval
}

// formatCell formats m for a table. A flow share has no value in an interval without demand.
func (row strategyRow) formatCell(m metrics.Metric) string {
	value, ok := m.IntervalValue(row.Interval)
	noDemand := m.Requires == metrics.Flows && m.Unit == metrics.Share && row.OptimalCostMS == 0
	return m.FormatCell(value, ok && !noDemand)
}

func (q runQuery) rankingMetric() metrics.Metric { return metrics.MustLookup(q.Verdict.Figure) }

func (q runQuery) formatPenalty() string { return text.FormatSeconds(q.Replay.Penalty.Seconds()) }

func (q runQuery) formatSLO() string { return text.FormatDecimal(1000*q.Replay.SLO.Seconds()) + " ms" }

func (q runQuery) hasRequests() bool { return q.Strategies[0].Requests != nil }

// phases returns the names and times of the phases, which all strategies share.
func (q runQuery) phases() []cluster.Phase { return q.Strategies[0].Phases }

func (q runQuery) endTime() time.Duration { return secondsToDuration(q.DurationS) }

// faultEndTime returns the end time of f, at most the end of the run.
func (q runQuery) faultEndTime(f faults.Fault) time.Duration {
	if _, isJoin := f.Kind.(faults.Join); isJoin {
		return f.At
	}
	return min(f.FindEndTime(q.Roster), q.endTime())
}

// getRow returns the results of s in the phase at phaseIndex, which may be wholeRun.
func (q runQuery) getRow(s cluster.StrategyResult, phaseIndex int) strategyRow {
	if phaseIndex != wholeRun {
		return strategyRow{s.Name, metrics.NewInterval(s.Phases[phaseIndex], s, q.Servers)}
	}
	whole := s.Between("whole run", 0, q.endTime())
	whole.Requests = s.Requests
	return strategyRow{s.Name, metrics.NewInterval(whole, s, q.Servers)}
}

func (q runQuery) listRows(phaseIndex int) (rows []strategyRow) {
	for _, s := range q.Strategies {
		rows = append(rows, q.getRow(s, phaseIndex))
	}
	return rows
}

func (q runQuery) getStrategy(name string) cluster.StrategyResult {
	return q.Strategies[slices.IndexFunc(q.Strategies, func(s cluster.StrategyResult) bool { return s.Name == name })]
}

// listByRank returns the strategies best first, followed by the unranked ones.
func (q runQuery) listByRank() (sorted []cluster.StrategyResult) {
	for _, name := range q.Verdict.Order {
		sorted = append(sorted, q.getStrategy(name))
	}
	for _, s := range q.Strategies {
		if !slices.Contains(q.Verdict.Order, s.Name) {
			sorted = append(sorted, s)
		}
	}
	return sorted
}

func (q runQuery) listTableStrategies() []cluster.StrategyResult {
	return slices.DeleteFunc(q.listByRank(), func(s cluster.StrategyResult) bool { return s.PerRequest })
}

// filterMeasured removes, in place, the metrics that require an SLO if the scenario has none.
func (q runQuery) filterMeasured(metricList []metrics.Metric) []metrics.Metric {
	return slices.DeleteFunc(metricList, func(m metrics.Metric) bool {
		return m.Requires == metrics.SLO && q.Replay.SLO == 0
	})
}

// listPhaseIndexes returns the index of each phase, followed by wholeRun if there are several.
func (q runQuery) listPhaseIndexes() (indexes []int) {
	for n := range q.phases() {
		indexes = append(indexes, n)
	}
	if len(indexes) > 1 {
		indexes = append(indexes, wholeRun)
	}
	return indexes
}

// findWorstPhase returns the index of the phase in which the ranking metric of s was highest. It returns
// wholeRun if there is only one phase, or no value is positive.
func (q runQuery) findWorstPhase(s cluster.StrategyResult) int {
	worst, highest := wholeRun, 0.0
	for n := range s.Phases {
		value, _ := q.rankingMetric().IntervalValue(q.getRow(s, n).Interval)
		if value > 0 && value >= highest && len(s.Phases) > 1 {
			worst, highest = n, value
		}
	}
	return worst
}

// getSettleTime returns the settling time in seconds, or nil. It counts from the start of the phase, or from
// the last fault for the whole run.
func (q runQuery) getSettleTime(s cluster.StrategyResult, phaseIndex int) *float64 {
	switch {
	case s.PerRequest:
		return nil
	case phaseIndex == wholeRun || len(s.Phases) == 1:
		return s.Between("", secondsToDuration(q.LastFaultS), q.endTime()).SettledAfterS
	}
	return s.Phases[phaseIndex].SettledAfterS
}

func secondsToDuration(s float64) time.Duration { return time.Duration(math.Round(s * 1e9)) }

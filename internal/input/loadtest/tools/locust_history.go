package tools

import (
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// minStepSeconds is the minimum duration of a run in a history.
const minStepSeconds = 5

// locustTotals holds the cumulative counters in one row of a history.
type locustTotals struct {
	line                                          int
	users, timestamp, requests, failures, totalMS float64
	recent                                        Percentiles // of the last few seconds
}

// readLocustHistory reads stats_history.csv, with a run for each user count. Its means are cumulative, so the mean
// of a step is computed from the difference between two rows.
func readLocustHistory(src *source) ([]Run, error) {
	t := src.findTable("timestamp", "name", locustCount, locustFailed, locustMean)
	if t == nil {
		return nil, nil
	}
	// A cumulative mean is not the mean of a run, even if --latency-column selects it.
	selectsMean := t.header.SelectColumn(src.options.LatencyColumn) == t.findColumn(locustMean)
	if src.options.selectsCells() && (!selectsMean || src.options.Where != "") {
		return nil, nil
	}
	name := t.findColumn("name")
	t.rows = slices.DeleteFunc(t.rows, func(r tabular.Row) bool { return !tabular.IsSummary(r.Cell(name)) })
	timestamps, err := t.parseTimestamps(t.findColumn("timestamp"))
	if err != nil {
		return nil, err
	}
	users, count := t.findColumn("usercount"), t.findColumn(locustCount)
	failed, mean := t.findColumn(locustFailed), t.findColumn(locustMean)
	recent := t.header.Filter(func(columnName string) bool { return strings.HasSuffix(columnName, "%") })
	percentiles := newPercentileParser(t.Document, recent, mean, "ms")
	var history []locustTotals
	for n, r := range t.rows {
		t.checkWidth(r)
		requests := t.parseCell(r, count)
		history = append(history, locustTotals{
			line: r.Line, users: t.parseCell(r, users), timestamp: timestamps[n], recent: percentiles(r),
			requests: requests, failures: t.parseCell(r, failed), totalMS: requests * t.parseCell(r, mean),
		})
	}
	runs := splitLocustSteps(history, false)
	if len(runs) < 3 {
		runs = splitLocustSteps(history, true)
	}
	if t.err == nil && len(runs) == 0 {
		return nil, t.Errorf(0, "this history of Locust has no %d seconds with requests", minStepSeconds)
	}
	return runs, t.err
}

// splitLocustSteps returns a run for each user count that lasts at least minStepSeconds. With includeRamps,
// consecutive shorter steps are also merged into runs.
func splitLocustSteps(history []locustTotals, includeRamps bool) (runs []Run) {
	start := history[0]
	for n, end := range history {
		if n > 0 && end.requests < history[n-1].requests {
			start = end // the statistics were reset
		}
		isLast := n == len(history)-1
		if !isLast && history[n+1].users == end.users && history[n+1].requests >= end.requests {
			continue
		}
		requests, seconds := end.requests-start.requests, end.timestamp-start.timestamp
		// After a test stops, the rows continue with a user count of 0.
		isStopped := end.users == 0 && n > 0 && start.users > 0
		if seconds >= minStepSeconds && requests > 0 && !isStopped {
			runs = append(runs, Run{
				Load:         requests / seconds,
				MeanMS:       (end.totalMS - start.totalMS) / requests,
				FailureRatio: computeRatio(end.failures-start.failures, requests),
				Percentiles:  end.recent,
				Line:         end.line,
			})
		}
		if !includeRamps || seconds >= minStepSeconds || end.users == 0 || isUserCountStable(history[n+1:]) {
			start = end
		}
	}
	return runs
}

// isUserCountStable reports whether the first row's user count lasts at least minStepSeconds.
func isUserCountStable(history []locustTotals) bool {
	for _, row := range history {
		if row.users != history[0].users {
			return false
		}
		if row.timestamp-history[0].timestamp >= minStepSeconds {
			return true
		}
	}
	return false
}

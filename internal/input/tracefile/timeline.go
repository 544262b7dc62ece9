package tracefile

import (
	"cmp"
	"math"
	"slices"
	"strings"
)

// Step is a time at which at least one series has a sample.
type Step struct {
	Start float64 // as a fraction of the trace's duration
	Time  string  // as written in the file
}

// buildTimeline returns the steps of all series. A bin of requests takes the time of its first request.
func (t *traceTable) buildTimeline(allSeries []*rawSeries, start, end float64) (steps []Step) {
	var starts []float64
	for _, m := range allSeries {
		for _, p := range m.points {
			starts = append(starts, p.timestamp)
		}
	}
	slices.Sort(starts)

	rows := make([]int, len(t.body))
	for n := range rows {
		rows[n] = n
	}
	compareTime := func(row int, timestamp float64) int { return cmp.Compare(t.times.Values[row], timestamp) }
	slices.SortFunc(rows, func(a, b int) int { return compareTime(a, t.times.Values[b]) })
	for _, timestamp := range slices.Compact(starts) {
		inFile := timestamp
		if t.times.IsTimeOfDay {
			inFile = math.Mod(timestamp, secondsPerDay)
		}
		next, _ := slices.BinarySearchFunc(rows, inFile, compareTime)
		row := t.body[rows[min(next, len(rows)-1)]]
		// A substring would keep the whole file in memory.
		steps = append(steps, Step{Start: (timestamp - start) / (end - start), Time: strings.Clone(t.getTimeText(row))})
	}
	return steps
}

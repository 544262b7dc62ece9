package tracefile

import (
	"cmp"
	"math"
	"slices"
)

const (
	secondsPerDay = 24 * 3600
	// maxReorderSeconds is how far a log line's timestamp may precede that of the previous line.
	maxReorderSeconds = 300
)

// assignDays makes times of day continue past midnight if the rows are in ascending or descending order.
// Rows in any other order belong to one day.
func (t *traceTable) assignDays(s *rawSeries) {
	byTime := func(a, b sample) int { return cmp.Compare(a.timestamp, b.timestamp) }
	reversed := slices.Clone(s.points)
	slices.Reverse(reversed)
	for _, points := range [][]sample{s.points, reversed} {
		unwrapped, inOrder := unwrapMidnight(points)
		if !inOrder {
			continue
		}
		if len(unwrapped) > 0 && byTime(slices.MaxFunc(unwrapped, byTime), slices.MaxFunc(points, byTime)) > 0 {
			t.RecordAssumption("times of day that go on past midnight")
		}
		s.points = unwrapped
		return
	}
	t.RecordAssumption("times of day out of order, taken as one day")
}

// unwrapMidnight starts a new day wherever the time decreases by half a day or more.
func unwrapMidnight(points []sample) (unwrapped []sample, inOrder bool) {
	unwrapped = slices.Clone(points)
	days, reorderedCount := 0.0, 0
	for n := 1; n < len(points); n++ {
		step := points[n].timestamp - points[n-1].timestamp
		if step <= -secondsPerDay/2 {
			days++
		} else if days > 0 && step > secondsPerDay-maxReorderSeconds {
			days--
		}
		unwrapped[n].timestamp += days * secondsPerDay
		if lag := unwrapped[n-1].timestamp - unwrapped[n].timestamp; lag > maxReorderSeconds {
			return nil, false
		} else if lag > 0 {
			reorderedCount++
		}
	}
	return unwrapped, 2*reorderedCount <= len(points) && (days == 0 || isPlausibleMultiDay(unwrapped))
}

// isPlausibleMultiDay returns false for a few samples that appear to wrap by coincidence: they span more than
// a day, but no time of day repeats.
func isPlausibleMultiDay(unwrapped []sample) bool {
	const maxCoincidentalCount = 8
	seen := map[float64]bool{}
	for _, p := range unwrapped {
		seen[math.Mod(p.timestamp, secondsPerDay)] = true
	}
	length := unwrapped[len(unwrapped)-1].timestamp - unwrapped[0].timestamp
	return length < secondsPerDay || len(unwrapped) > maxCoincidentalCount || len(seen) < len(unwrapped)
}

package tracefile

import (
	"cmp"
	"math"
	"slices"
)

type sample struct{ timestamp, value float64 }

// rawSeries is a series before normalization.
type rawSeries struct {
	Series
	points []sample
}

func (s *rawSeries) sort() {
	slices.SortFunc(s.points, func(a, b sample) int { return cmp.Compare(a.timestamp, b.timestamp) })
}

// mergeDuplicates replaces the samples of each timestamp with their sum or mean, and returns the number removed.
func (s *rawSeries) mergeDuplicates(sum bool) int {
	originalCount, merged := len(s.points), s.points[:0]
	for rest := s.points; len(rest) > 0; {
		total, count := sample{timestamp: rest[0].timestamp}, 0
		for ; count < len(rest) && rest[count].timestamp == total.timestamp; count++ {
			total.value += rest[count].value
		}
		if !sum {
			total.value /= float64(count)
		}
		merged, rest = append(merged, total), rest[count:]
	}
	s.points = merged
	return originalCount - len(merged)
}

// findTimeRange returns the timestamps of the first and last samples.
func findTimeRange(all []*rawSeries) (first, last float64) {
	first, last = math.Inf(1), math.Inf(-1)
	for _, s := range all {
		first = min(first, s.points[0].timestamp)
		last = max(last, s.points[len(s.points)-1].timestamp)
	}
	return first, last
}

// computeLastStep returns the duration of the last value, which is that of the preceding step.
func computeLastStep(all []*rawSeries, first, last float64) float64 {
	step := last - first
	for _, s := range all {
		if n := len(s.points) - 1; n > 0 && s.points[n].timestamp == last {
			step = min(step, last-s.points[n-1].timestamp)
		}
	}
	return step
}

// normalize divides the series by its mean over [start, end). Its first value applies from start.
func (s *rawSeries) normalize(start, end float64) Series {
	series := s.Series
	for n, p := range s.points {
		fraction := (p.timestamp - start) / (end - start)
		if n == 0 {
			fraction = 0
		} else if p.value == s.points[n-1].value {
			continue
		}
		series.Starts = append(series.Starts, fraction)
		series.Factors = append(series.Factors, p.value)
	}
	mean, until := 0.0, 1.0
	for n, from := range slices.Backward(series.Starts) {
		mean += series.Factors[n] * (until - from)
		until = from
	}
	for n := range series.Factors {
		series.Factors[n] /= cmp.Or(mean, 1)
	}
	return series
}

// binRequests replaces requests by their rates in equal steps, and returns the end of the last step.
func binRequests(all []*rawSeries, first, last float64) (end float64) {
	const (
		maxBins = 300
		// At this count, the Poisson noise of a bin is 10%.
		requestsPerBin = 100
	)
	var times []float64
	for _, s := range all {
		for _, p := range s.points {
			times = append(times, p.timestamp)
		}
	}
	slices.Sort(times)
	requestCount := len(times)
	times = slices.Compact(times)
	// A bin is a whole number of ticks of the log's clock, so that all bins span the same number.
	tick := last - first
	for n := 1; n < len(times); n++ {
		tick = min(tick, times[n]-times[n-1])
	}
	tickCount := math.Round((last-first)/tick) + 1
	tick = (last - first) / (tickCount - 1)
	targetBinCount := min(max(requestCount/(requestsPerBin*len(all)), 4), maxBins)
	width := math.Ceil(tickCount / float64(targetBinCount))
	binCount := int(math.Round(tickCount / width))
	for _, s := range all {
		rates := make([]sample, binCount)
		for _, p := range s.points {
			rates[min(int(math.Round((p.timestamp-first)/tick)/width), binCount-1)].value++
		}
		for n := range rates {
			rates[n].timestamp = first + float64(n)*width*tick
		}
		rates[binCount-1].value *= width / (tickCount - float64(binCount-1)*width)
		s.points = rates
	}
	return first + tickCount*tick
}

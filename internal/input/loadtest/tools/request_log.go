package tools

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// request is one entry in the log of a test.
type request struct {
	startSeconds float64
	latencyMS    float64
	failed       bool
}

// requestLog holds the requests of one run, or of several that were appended to one file.
type requestLog []request

func (l *requestLog) add(startSeconds, ms float64, failed bool) {
	*l = append(*l, request{startSeconds, ms, failed})
}

// toRuns splits the log into runs at its pauses, which are excluded from the rates. Adjacent segments with the same
// rate are repetitions, and are merged into one run.
func (l requestLog) toRuns(f *tabular.File) (runs []Run) {
	if len(l) == 0 {
		return nil
	}
	slices.SortFunc(l, func(a, b request) int { return cmp.Compare(a.startSeconds, b.startSeconds) })
	parts := l.splitAtPauses()
	pauseCount := len(parts) - 1
	parts = slices.DeleteFunc(parts, requestLog.isBurst)
	keptCount := 0
	for _, part := range parts {
		keptCount += len(part)
	}
	if pauseCount == 0 || 10*keptCount < 9*len(l) {
		if pauseCount > 0 {
			f.RecordAssumption("pauses between short bursts counted in the rate")
		}
		return []Run{l.toRun(l.durationSeconds())}
	}
	f.RecordAssumption("pauses between runs left out")
	if keptCount < len(l) {
		f.RecordAssumption("stray requests between runs left out")
	}
	var repetitions requestLog
	seconds := 0.0
	for n, part := range parts {
		repetitions = append(repetitions, part...)
		seconds += part.durationSeconds()
		if n == len(parts)-1 || math.Abs(parts[n+1].rate()/part.rate()-1) > 0.05 {
			runs = append(runs, repetitions.toRun(seconds))
			repetitions, seconds = nil, 0
		}
	}
	return runs
}

// splitAtPauses splits the log where no request is in flight for much longer than the nearby inter-arrival times.
func (l requestLog) splitAtPauses() (parts []requestLog) {
	const minPauseSeconds = 2 // seconds
	first, busyUntil := 0, l[0].startSeconds
	for n, r := range l {
		if idle := r.startSeconds - busyUntil; idle >= minPauseSeconds && idle > 10*l.estimateLongGap(n) {
			parts = append(parts, l[first:n])
			first = n
		}
		busyUntil = max(busyUntil, r.startSeconds+r.latencyMS/1000)
	}
	return append(parts, l[first:])
}

// estimateLongGap returns a high quantile of the inter-arrival times near index. The largest few may be pauses.
func (l requestLog) estimateLongGap(index int) float64 {
	const windowRadius = 15
	var gaps []float64
	for n := max(index-windowRadius, 1); n < min(index+windowRadius, len(l)); n++ {
		gaps = append(gaps, l[n].startSeconds-l[n-1].startSeconds)
	}
	slices.Sort(gaps)
	return gaps[len(gaps)*5/6]
}

// isBurst reports whether the requests are too few or too close together to have a rate.
func (l requestLog) isBurst() bool {
	return len(l) < 10 || l[len(l)-1].startSeconds-l[0].startSeconds < 0.5
}

func (l requestLog) durationSeconds() float64 {
	end := l[0].startSeconds
	for _, r := range l {
		end = max(end, r.startSeconds+r.latencyMS/1000)
	}
	return end - l[0].startSeconds
}

func (l requestLog) rate() float64 { return float64(len(l)) / l.durationSeconds() }

func (l requestLog) toRun(seconds float64) Run {
	var successLatencies []float64
	totalMS := 0.0
	for _, r := range l {
		totalMS += r.latencyMS
		if !r.failed {
			successLatencies = append(successLatencies, r.latencyMS)
		}
	}
	count := float64(len(l))
	failureCount := count - float64(len(successLatencies))
	run := Run{Load: count / seconds, MeanMS: totalMS / count, FailureRatio: computeRatio(failureCount, count)}
	if len(successLatencies) > 0 {
		slices.Sort(successLatencies)
		run.Percentiles = newPercentiles(func(rank int) float64 {
			return successLatencies[(len(successLatencies)*rank-1)/100]
		})
	}
	return run
}

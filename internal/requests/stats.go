package requests

import (
	"slices"
	"time"
)

// Outcome is the result of an attempt. A request's outcome is that of its last attempt.
type Outcome uint8

// The outcomes.
const (
	Succeeded Outcome = iota
	Offline           // no server accepted the request
	TimedOut
	Refused
	Errored
	outcomeCount
)

// Stats aggregates completed requests without storing them.
type Stats struct {
	CountByOutcome [outcomeCount]int64
	Attempts       int64
	Relayed        [relayScopeCount]int64 // the attempts that were relayed
	LateCount      int64                  // succeeded, but exceeded the SLO
	HedgedCount    int64
	// failuresByHost counts failed requests by the host and the outcome of their last attempt.
	failuresByHost map[int]*[outcomeCount]int64
	totalMS        float64
	latencies      sketch
}

// Count returns the number of requests.
func (t *Stats) Count() (count int64) {
	for _, ended := range t.CountByOutcome {
		count += ended
	}
	return count
}

// MeanMS returns the mean latency of successful requests, or 0 if there are none.
func (t *Stats) MeanMS() float64 { return t.totalMS / float64(max(t.CountByOutcome[Succeeded], 1)) }

// QuantileMS returns the latency quantile of successful requests at fraction, or 0 if there are none.
func (t *Stats) QuantileMS(fraction float64) float64 {
	return t.latencies.quantile(fraction, t.CountByOutcome[Succeeded])
}

// VisitLatencies calls visit for each latency bin of successful requests, in ascending order.
func (t *Stats) VisitLatencies(visit func(latencyMS float64, count int64)) {
	t.latencies.visitBins(func(bin int, count int64) { visit(binToLatency(bin), count) })
}

func (t *Stats) merge(other *Stats) {
	for outcome, ended := range other.CountByOutcome {
		t.CountByOutcome[outcome] += ended
	}
	t.Attempts += other.Attempts
	for scope, attempts := range other.Relayed {
		t.Relayed[scope] += attempts
	}
	t.LateCount += other.LateCount
	t.HedgedCount += other.HedgedCount
	for host, counts := range other.failuresByHost {
		for outcome, count := range counts {
			t.addHostFailures(host, Outcome(outcome), count)
		}
	}
	t.totalMS += other.totalMS
	other.latencies.visitBins(t.latencies.add)
}

func (t *Stats) addHostFailures(host int, outcome Outcome, count int64) {
	if t.failuresByHost == nil {
		t.failuresByHost = map[int]*[outcomeCount]int64{}
	}
	if t.failuresByHost[host] == nil {
		t.failuresByHost[host] = new([outcomeCount]int64)
	}
	t.failuresByHost[host][outcome] += count
}

// recorder counts each request twice: in the window of its issue time, and among the recently completed.
type recorder struct {
	boundaries  []time.Duration
	windows     []*Stats // len(boundaries)+1 windows
	windowIndex int
	recent      *Stats
	sloMS       float64 // 0 disables it
	timeline    timeline
}

func newRecorder(boundaries []time.Duration, slo time.Duration) recorder {
	rec := recorder{boundaries: boundaries, recent: new(Stats), sloMS: toMilliseconds(slo)}
	for range len(boundaries) + 1 {
		rec.windows = append(rec.windows, new(Stats))
	}
	return rec
}

func (rec *recorder) windowAt(now time.Duration) *Stats {
	for rec.windowIndex < len(rec.boundaries) && now >= rec.boundaries[rec.windowIndex] {
		rec.windowIndex++
	}
	return rec.windows[rec.windowIndex]
}

func (rec *recorder) record(r *request, outcome Outcome, latencyMS float64) {
	r.stats.recordOutcome(outcome, r)
	rec.recent.recordOutcome(outcome, r)
	isLate := outcome == Succeeded && rec.sloMS > 0 && latencyMS > rec.sloMS
	rec.timeline.record(r, outcome, latencyMS, isLate)
	if outcome != Succeeded {
		return
	}
	if isLate {
		r.stats.LateCount++
		rec.recent.LateCount++
	}
	bin := latencyToBin(latencyMS)
	r.stats.recordLatency(latencyMS, bin)
	rec.recent.recordLatency(latencyMS, bin)
}

func (t *Stats) recordOutcome(outcome Outcome, r *request) {
	t.CountByOutcome[outcome]++
	t.Attempts += int64(r.countAttempts())
	if r.isHedged {
		t.HedgedCount++
	}
	isLocal := r.relayCounts == [relayScopeCount]uint8{}
	if isLocal {
		return
	}
	for scope, attempts := range r.relayCounts {
		t.Relayed[scope] += int64(attempts)
	}
}

func (t *Stats) recordLatency(latencyMS float64, bin int) {
	t.totalMS += latencyMS
	t.latencies.add(bin, 1)
}

// Recent returns the requests completed since ClearRecent. The result is valid until the engine next runs.
func (e *Engine) Recent() *Stats { return e.recorder.recent }

// ClearRecent resets the result of Recent.
func (e *Engine) ClearRecent() {
	latencies := e.recorder.recent.latencies
	latencies.clear()
	*e.recorder.recent = Stats{latencies: latencies}
}

// Total aggregates all completed requests.
func (e *Engine) Total() *Stats {
	total := new(Stats)
	for _, window := range e.recorder.windows {
		total.merge(window)
	}
	return total
}

// History holds the statistics of a run, in windows of issue time.
type History struct {
	startTimes []time.Duration
	windows    []*Stats
	end        time.Duration
	timeline   timeline
}

// History copies the statistics of a run that has reached end.
func (e *Engine) History(end time.Duration) *History {
	h := &History{startTimes: append([]time.Duration{0}, e.recorder.boundaries...), end: end}
	h.timeline = timeline{slices.Clone(e.recorder.timeline.buckets), e.recorder.timeline.digest}
	for _, window := range e.recorder.windows {
		clone := new(Stats)
		clone.merge(window)
		h.windows = append(h.windows, clone)
	}
	return h
}

// Between aggregates the requests issued in [from, to). It returns nil if from or to is strictly inside a window.
func (h *History) Between(from, to time.Duration) *Stats {
	sum := new(Stats)
	for n, start := range h.startTimes {
		end := h.end
		if n+1 < len(h.startTimes) {
			end = min(end, h.startTimes[n+1])
		}
		switch {
		case end <= from || start >= to:
		case start >= from && end <= to:
			sum.merge(h.windows[n])
		default:
			return nil
		}
	}
	return sum
}

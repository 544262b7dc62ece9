package observer

import (
	"time"

	"github.com/impatient-lab/impatient/scenarios"
)

// A strategy is settled once its gap has been under SettledGap for SettledDuration.
const (
	SettledGap      = 0.01
	SettledDuration = time.Second
)

// TimedWindow is a window and its end time.
type TimedWindow struct {
	Window
	Time time.Duration
}

// Evaluation is the result of checking an expectation.
type Evaluation struct {
	Passed     bool
	Time       time.Duration // of the first value that exceeded the limit, or else of the worst
	Value      float64
	Unmeasured string // the reason why there is no value, which fails the expectation
}

// flowChecks maps each check on flows to its metric.
var flowChecks = map[scenarios.Check]func(Window) float64{
	scenarios.GapBelow:      Window.Gap,
	scenarios.UnservedBelow: func(w Window) float64 { return w.Actual.UnservedShare() },
	scenarios.ResponseBelow: func(w Window) float64 { return w.Actual.ResponseMS() },
}

// EvaluateFlows compares the mean of each window with e.Limit. It fails if there is no value to compare.
func EvaluateFlows(e scenarios.Expectation, windows []TimedWindow) Evaluation {
	worst := Evaluation{Time: e.From, Unmeasured: "no server had any demand"}
	for _, r := range windows {
		switch {
		case r.Actual.Demand == 0 && r.Offline > 0:
			return Evaluation{Time: r.Time, Unmeasured: "no server with users was up"}
		case r.Actual.Demand == 0:
			continue
		case e.Check == scenarios.ResponseBelow && !r.Actual.servesAny():
			return Evaluation{Time: r.Time, Unmeasured: "no request was served"}
		}
		value := flowChecks[e.Check](r.Window)
		if !(value < e.Limit) {
			return Evaluation{Time: r.Time, Value: value}
		}
		if !worst.Passed || value >= worst.Value {
			worst = Evaluation{Passed: true, Time: r.Time, Value: value}
		}
	}
	return worst
}

// RequestMetrics holds the metrics of single requests that expectations can limit.
type RequestMetrics struct {
	Count                    int64
	FailedShare, MissedShare float64
	MeanMS, P99MS            float64

	SlowerThanRandom, FailedBeyondRandom float64
}

// requestChecks maps each check on single requests to its metric.
var requestChecks = map[scenarios.Check]func(RequestMetrics) float64{
	scenarios.FailedBelow: func(r RequestMetrics) float64 { return r.FailedShare },
	scenarios.MissedBelow: func(r RequestMetrics) float64 { return r.MissedShare },
	scenarios.MeanBelow:   func(r RequestMetrics) float64 { return r.MeanMS },
	scenarios.P99Below:    func(r RequestMetrics) float64 { return r.P99MS },

	scenarios.SlowerThanRandomBelow:   func(r RequestMetrics) float64 { return r.SlowerThanRandom },
	scenarios.FailedBeyondRandomBelow: func(r RequestMetrics) float64 { return r.FailedBeyondRandom },
}

// EvaluateRequests compares the metric of r that e.Check selects with e.Limit.
func EvaluateRequests(e scenarios.Expectation, r RequestMetrics) Evaluation {
	isLatencyCheck := e.Check == scenarios.MeanBelow || e.Check == scenarios.P99Below
	switch {
	case r.Count == 0:
		return Evaluation{Time: e.To, Unmeasured: "no request was issued and ended"}
	case r.FailedShare == 1 && isLatencyCheck:
		return Evaluation{Time: e.To, Unmeasured: "no request succeeded"}
	}
	value := requestChecks[e.Check](r)
	return Evaluation{Passed: value < e.Limit, Time: e.To, Value: value}
}

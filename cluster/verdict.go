package cluster

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/scenarios"
)

// Verdict is the result of checking an expectation.
type Verdict struct {
	Strategy string          `json:"strategy"`
	Check    scenarios.Check `json:"check"`
	Limit    float64         `json:"limit"`
	FromS    float64         `json:"from_s"`
	ToS      float64         `json:"to_s"`
	Passed   bool            `json:"passed"`
	// TimeS and Value are of the first quarter second that exceeded the limit, or else of the worst.
	// A check on single requests has one value, at ToS.
	TimeS float64 `json:"time_s"`
	Value float64 `json:"value"`
	// Unmeasured, if set, is the reason why there is no value. The expectation has not passed.
	Unmeasured string `json:"unmeasured,omitempty"`
	// Uncovered is set if Value is under the limit only because it leaves failures out. The expectation has not passed.
	Uncovered *Uncovered `json:"uncovered,omitempty"`
	// Cause is set for the first failed expectations, with [Options.Explain].
	Cause *Cause `json:"cause,omitempty"`
}

// Skipped is an expectation that was not checked to its end.
type Skipped struct {
	Strategy string          `json:"strategy"`
	Check    scenarios.Check `json:"check"`
	Limit    float64         `json:"limit"`
	Reason   string          `json:"reason"`
}

func (v Verdict) String() string {
	expected := fmt.Sprintf("%s %s %s from %g s to %g s", v.Strategy, v.Check, v.Check.Format(v.Limit), v.FromS, v.ToS)
	value := v.Check.Format(v.Value)
	switch onFlows := !v.Check.NeedsRequests(); {
	case v.Unmeasured != "":
		return fmt.Sprintf("%s failed: nothing was measured at %g s, since %s", expected, v.TimeS, v.Unmeasured)
	case v.Uncovered != nil:
		return fmt.Sprintf("%s failed: the value is %s, but %s", expected, value, v.Uncovered)
	case v.Passed && onFlows:
		return fmt.Sprintf("%s held: at worst %s", expected, value)
	case v.Passed:
		return fmt.Sprintf("%s held: %s", expected, value)
	case onFlows:
		return fmt.Sprintf("%s failed: %s at %g s", expected, value, v.TimeS)
	}
	return fmt.Sprintf("%s failed: %s", expected, value)
}

// evaluateExpectations evaluates each expectation up to the current time. One whose interval has not ended
// is also listed as skipped, unless it has already failed.
func (c *Cluster) evaluateExpectations(strategies []StrategyResult) ([]Verdict, []Skipped) {
	verdicts, skipped := []Verdict{}, []Skipped{}
	for _, e := range c.scenario.Expect {
		if e.To == 0 || e.To > c.scenario.Duration {
			e.To = c.scenario.Duration
		}
		skip := func(when string) {
			reason := fmt.Sprintf("the run stopped at %g s, before it %s", c.now.Seconds(), when)
			skipped = append(skipped, Skipped{e.Strategy, e.Check, e.Limit, reason})
		}
		isUnfinished := e.To > c.now
		if isUnfinished && e.From >= c.now {
			skip(fmt.Sprintf("begins at %g s", e.From.Seconds()))
			continue
		}
		elapsed := e
		elapsed.To = min(e.To, c.now)
		index := slices.IndexFunc(strategies, func(s StrategyResult) bool { return s.Name == e.Strategy })
		verdict := evaluateExpectation(elapsed, &strategies[index])
		verdicts = append(verdicts, verdict)
		if isUnfinished && verdict.Passed {
			skip(fmt.Sprintf("ends at %g s", e.To.Seconds()))
		}
	}
	failUncovered(verdicts, strategies)
	return verdicts, skipped
}

func evaluateExpectation(e scenarios.Expectation, s *StrategyResult) Verdict {
	var evaluation observer.Evaluation
	if !e.Check.NeedsRequests() {
		evaluation = observer.EvaluateFlows(e, mergeWindows(e.From, e.To, s.Series))
	} else {
		var metrics observer.RequestMetrics
		if r := s.Between("", e.From, e.To).Requests; r != nil {
			metrics = observer.RequestMetrics{
				Count: r.Count, FailedShare: r.FailedShare, MeanMS: r.MeanMS, P99MS: r.P99MS,
			}
			metrics.MissedShare = *cmp.Or(r.MissedShare, &r.FailedShare)
			s.compareWithBaseline(e, r, &metrics)
		}
		evaluation = observer.EvaluateRequests(e, metrics)
	}
	return Verdict{
		Strategy:   e.Strategy,
		Check:      e.Check,
		Limit:      e.Limit,
		FromS:      e.From.Seconds(),
		ToS:        e.To.Seconds(),
		Passed:     evaluation.Passed,
		TimeS:      evaluation.Time.Seconds(),
		Value:      evaluation.Value,
		Unmeasured: evaluation.Unmeasured,
	}
}

// mergeWindows merges the samples' windows into intervals of SampleEvery, so that an extra sample changes
// no verdict. If from equals to, it returns that instant's flows.
func mergeWindows(from, to time.Duration, series []Sample) (windows []observer.TimedWindow) {
	var current observer.Window
	for _, s := range series {
		if from == to && s.Time == to {
			return []observer.TimedWindow{{Window: s.toInstantWindow(), Time: to}}
		}
		if s.Time <= from || s.Time > to {
			continue
		}
		current.Add(s.window)
		if s.Time%SampleEvery == 0 || s.Time == to {
			windows = append(windows, observer.TimedWindow{Window: current, Time: s.Time})
			current = observer.Window{}
		}
	}
	return windows
}

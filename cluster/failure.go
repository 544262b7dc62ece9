package cluster

import (
	"fmt"
	"math"
	"time"

	"github.com/impatient-lab/impatient/internal/requests"
)

// ErrTooManyRequests ends a run in which a queue never drains, so that millions of requests are pending.
var ErrTooManyRequests = requests.ErrTooManyAttempts

// ScenarioError reports an invalid scenario or option. The run did not start.
type ScenarioError struct{ Err error }

func (e ScenarioError) Error() string { return e.Err.Error() }
func (e ScenarioError) Unwrap() error { return e.Err }

// Failure is a violation or a failed expectation.
type Failure struct {
	Strategy string
	Check    string // an invariant's name, or an expectation's check
	Time     time.Duration
	Text     string // the time and the cause
	// Explanation names the worst host and the active faults, with [Options.Explain].
	Explanation string
}

// Failures returns the violations, followed by the failed expectations.
func (r *Result) Failures() (failures []Failure) {
	for _, s := range r.Strategies {
		for _, v := range s.Violations {
			location := ""
			if len(v.Servers) > 0 {
				location = fmt.Sprintf(" on %q", v.Servers)
			}
			text := fmt.Sprintf("%s broke the %s invariant at %g s%s: %s",
				s.Name, v.Invariant, v.TimeS, location, v.Detail)
			failures = append(failures, Failure{s.Name, v.Invariant, secondsToDuration(v.TimeS), text, ""})
		}
	}
	for _, v := range r.Expectations {
		if v.Passed {
			continue
		}
		failure := Failure{Strategy: v.Strategy, Check: string(v.Check), Time: secondsToDuration(v.TimeS), Text: v.String()}
		if v.Cause != nil {
			failure.Explanation = v.Cause.String()
		}
		failures = append(failures, failure)
	}
	return failures
}

func secondsToDuration(seconds float64) time.Duration {
	return time.Duration(math.Round(seconds * 1e9))
}

package scenarios

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"
)

// Check is a limit that an expectation sets. Its value is its key in a scenario file.
type Check string

// The checks. Gaps and shares are fractions, and responses are in ms.
const (
	GapBelow      Check = "gap_below"
	UnservedBelow Check = "unserved_below"
	ResponseBelow Check = "response_below"

	// These apply to all single requests that were issued from From to To.

	FailedBelow Check = "failed_below"
	P99Below    Check = "p99_below"
	MeanBelow   Check = "mean_below"
	MissedBelow Check = "missed_below" // failed, or slower than the scenario's SLO

	// These compare the scenario's dispatch with `random`, for the same requests on the same tables.

	SlowerThanRandomBelow   Check = "slower_than_random_below"   // mean / random's mean - 1
	FailedBeyondRandomBelow Check = "failed_beyond_random_below" // failed share - random's
)

// checkKinds describes each check for parsing and formatting.
var checkKinds = []checkKind{
	{check: GapBelow, unit: unitRatio},
	{check: UnservedBelow, unit: unitShare},
	{check: ResponseBelow, unit: unitMilliseconds},
	{check: FailedBelow, unit: unitShare, needsRequests: true},
	{check: MissedBelow, unit: unitShare, needsRequests: true},
	{check: P99Below, unit: unitMilliseconds, needsRequests: true},
	{check: MeanBelow, unit: unitMilliseconds, needsRequests: true},
	{check: SlowerThanRandomBelow, unit: unitRatio, needsRequests: true},
	{check: FailedBeyondRandomBelow, unit: unitShare, needsRequests: true},
}

type checkKind struct {
	check         Check
	unit          limitUnit
	needsRequests bool
}

type limitUnit int

const (
	unitRatio limitUnit = iota
	unitShare           // a ratio that is at most 1
	unitMilliseconds
)

func findCheckKind(check Check) (kind checkKind, known bool) {
	index := slices.IndexFunc(checkKinds, func(kind checkKind) bool { return kind.check == check })
	if index < 0 {
		return checkKind{}, false
	}
	return checkKinds[index], true
}

// NeedsRequests reports whether the check applies to single requests, and not to flows.
func (c Check) NeedsRequests() bool {
	kind, _ := findCheckKind(c)
	return kind.needsRequests
}

// Format formats a limit or a value of the check for display, such as "0.1%" or "250 ms".
func (c Check) Format(value float64) string {
	if kind, _ := findCheckKind(c); kind.unit == unitMilliseconds {
		return fmt.Sprintf("%.6g ms", value)
	}
	return fmt.Sprintf("%.4g%%", 100*value)
}

// Expectation must hold from From to To, both included. A To of 0 is the end.
type Expectation struct {
	Strategy string
	Check    Check
	Limit    float64
	From, To time.Duration
}

func (e Expectation) describe() string {
	return fmt.Sprintf("%s %s %s", e.Strategy, e.Check, e.Check.Format(e.Limit))
}

// maxUncheckedEnd is the latest end of a run that gives e no sample. Flows have a value at the very end of a run,
// but no request is issued then.
func (e Expectation) maxUncheckedEnd() time.Duration {
	if e.Check.NeedsRequests() {
		return e.From
	}
	return e.From - 1
}

// validateSLO rejects a missed_below expectation in a scenario without an SLO.
func (s Scenario) validateSLO() error {
	index := slices.IndexFunc(s.Expect, func(e Expectation) bool { return e.Check == MissedBelow })
	if index < 0 || s.SLO > 0 {
		return nil
	}
	return expectationError{index,
		errors.New("missed_below needs an slo, such as `slo: 300ms`; failed_below limits failures alone")}
}

// decodeExpectations decodes one item of `expect`, which may set several limits.
func (r *resolver) decodeExpectations(n *node, original Scenario) (expectations []Expectation) {
	var limitKeys []string
	for _, kind := range checkKinds {
		limitKeys = append(limitKeys, string(kind.check))
	}
	r.Keys(n, append([]string{"strategy", "from", "to"}, limitKeys...)...)
	e := Expectation{Strategy: r.Text(r.Need(n, "strategy"))}
	e.From, e.To = r.decodeTime(n.Get("from")), r.decodeTime(n.Get("to"))
	r.Check(n.Get("strategy"), validateStrategies([]string{e.Strategy}))
	switch {
	case r.Err != nil:
	case !slices.Contains(original.Strategies, e.Strategy) && !slices.Contains(r.Strategies, e.Strategy):
		r.Fail(n.Get("strategy"), "%q is not among the scenario's strategies", e.Strategy)
	case n.Get("to") != nil && e.To < max(e.From, 1):
		r.Fail(n.Get("to"), "`to` must be after the start, and not before `from` (%v), got %v", e.From, e.To)
	}
	for _, kind := range checkKinds {
		limit := n.Get(string(kind.check))
		if limit == nil {
			continue
		}
		if kind.needsRequests && e.To != 0 && e.To == e.From {
			r.Fail(n.Get("to"), "`to` must be after `from` for %s, got %v for both", kind.check, e.To)
		}
		e.Check, e.Limit = kind.check, r.decodeLimit(kind.unit, limit)
		expectations = append(expectations, e)
	}
	if len(expectations) == 0 {
		r.Fail(n, "an expectation needs one of %s", strings.Join(limitKeys, ", "))
	}
	return expectations
}

// decodeLimit also accepts a duration with its unit for a limit in milliseconds.
func (d *decoder) decodeLimit(unit limitUnit, n *node) (limit float64) {
	if unit == unitMilliseconds && strings.HasSuffix(n.Text, "s") {
		limit = d.decodeTime(n).Seconds() * 1000
	} else {
		limit = d.Number(n)
	}
	d.Check(n, unit.validateLimit(limit))
	return limit
}

// validateLimit rejects a limit that cannot pass, or cannot fail.
func (unit limitUnit) validateLimit(limit float64) error {
	switch {
	case !(limit > 0):
		return fmt.Errorf("a limit must be above 0, got %v; use a small limit, such as 1e-9", limit)
	case math.IsInf(limit, 1):
		return errors.New("a limit must be finite, or it could never fail")
	case unit == unitShare && limit >= 1:
		return fmt.Errorf("a limit on a share must be below 1, which is 100%%, or it could never fail; "+
			"got %v, did you mean %[1]v%%?", limit)
	}
	return nil
}

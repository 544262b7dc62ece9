package observer

import (
	"fmt"
	"math"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// The invariants. Each compares two independent sources.
const (
	invariantFractions = "fractions"
	invariantPairStep  = "pair-step"
	invariantBound     = "bound"
	invariantOptimum   = "optimum"
	invariantLedger    = "ledger"
	invariantRequests  = "requests"
)

// The invariants that only a custom strategy is likely to break.
const (
	invariantChecker = "checker" // its own
	invariantNoPanic = "no-panic"
)

// Invariants returns the names of all invariants.
func Invariants() []string {
	return []string{
		invariantFractions, invariantPairStep, invariantBound, invariantOptimum, invariantLedger, invariantRequests,
		invariantChecker, invariantNoPanic,
	}
}

const (
	// maxViolations is the number of violations stored per invariant.
	maxViolations = 10
	// solverTolerance is the relative amount by which the exact solver's cost may exceed its certificate.
	solverTolerance = 1e-6
)

// Violation is a broken invariant.
type Violation struct {
	Invariant string
	Time      time.Duration
	Nodes     []int // empty for a cluster-wide violation
	Detail    string
}

// Checker checks the invariants of one strategy. Its zero value is ready.
type Checker struct {
	Violations []Violation
	counts     map[string]int
}

func (c *Checker) addViolation(invariant string, now time.Duration, nodes []int, format string, args ...any) {
	if c.counts == nil {
		c.counts = map[string]int{}
	}
	c.counts[invariant]++
	if c.counts[invariant] <= maxViolations {
		c.Violations = append(c.Violations, Violation{invariant, now, nodes, fmt.Sprintf(format, args...)})
	}
}

// AddCustomViolation records the error of a strategy's own checker, for an event of node id.
func (c *Checker) AddCustomViolation(now time.Duration, id int, detail string) {
	c.addViolation(invariantChecker, now, []int{id}, "%s", detail)
}

// AddPanic records a panic of the actor of node id.
func (c *Checker) AddPanic(now time.Duration, id int, cause any) {
	c.addViolation(invariantNoPanic, now, []int{id}, "the actor panicked: %v", cause)
}

// CheckTable checks a routing table, and reports whether it can be scored.
func (c *Checker) CheckTable(now time.Duration, owner, serverCount int, table []messages.Route) bool {
	total := 0.0
	for _, route := range table {
		isKnownHost := route.Host >= 0 && route.Host < serverCount
		isFraction := route.Fraction >= 0 && route.Fraction <= 1+roundingError
		if !isKnownHost || !isFraction {
			c.addViolation(invariantFractions, now, []int{owner},
				"invalid route: fraction %v must be in [0, 1], and host %d must be in [0, %d)",
				route.Fraction, route.Host, serverCount)
			return false
		}
		total += route.Fraction
	}
	if math.Abs(total-1) > roundingError {
		c.addViolation(invariantFractions, now, []int{owner}, "the fractions sum to %v, expected 1", total)
	}
	return true
}

// CheckCosts compares a strategy's cost and the solver's cost with the certificate and with each other.
// Each comparison is written so that NaN fails it.
func (c *Checker) CheckCosts(now time.Duration, cost float64, t *GroundTruth) {
	rounding, tolerance := 10*roundingError*math.Abs(t.Bound), solverTolerance*math.Abs(t.Bound)
	if t.HasDrainingHost {
		cost = max(cost, t.Optimum.Cost)
	}
	if !(cost >= t.Bound-rounding) {
		c.addViolation(invariantBound, now, nil, "the total cost %v is below the certified bound %v", cost, t.Bound)
	}
	optimalCost := t.Optimum.Cost
	isCertified := optimalCost >= t.Bound-rounding && optimalCost <= t.Bound+tolerance
	switch {
	case !isCertified:
		c.addViolation(invariantOptimum, now, nil,
			"the solver's plan costs %v, but its certified bound is %v", optimalCost, t.Bound)
	case cost < optimalCost-rounding:
		c.addViolation(invariantOptimum, now, nil,
			"the gap is negative: the total cost %v is below the optimum's %v", cost, optimalCost)
	}
}

// CheckRequests checks that every issued request has ended or is still open.
func (c *Checker) CheckRequests(now time.Duration, issued, ended, open int64) {
	if issued != ended+open {
		c.addViolation(invariantRequests, now, nil,
			"%d requests were issued, but %d have ended and %d are open", issued, ended, open)
	}
}

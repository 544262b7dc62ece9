package cluster

import (
	"slices"

	"github.com/impatient-lab/impatient/scenarios"
)

// toleratedFailedShare is the share of failures that a limit on latency or on flows may leave out of its value.
const toleratedFailedShare = 0.01

// Uncovered describes failures that an expectation's value leaves out, and that no other expectation allows.
type Uncovered struct {
	// Cause is "offline" (the users' local server was down), "failed" (single requests) or "unserved" (flows).
	Cause string  `json:"cause"`
	Share float64 `json:"share"`
}

func (u Uncovered) String() string {
	share := scenarios.FailedBelow.Format(u.Share)
	switch u.Cause {
	case "offline":
		return "it leaves out the " + share + " of users who were offline; " +
			"failover moves them, or failed_below allows it"
	case "unserved":
		return "it leaves out the " + share + " of demand that was unserved; unserved_below allows it"
	}
	return "it leaves out the " + share + " of requests that failed; failed_below allows it"
}

// failUncovered fails each expectation that held only because its value leaves failures out.
func failUncovered(verdicts []Verdict, strategies []StrategyResult) {
	for n, v := range verdicts {
		if !v.Passed {
			continue
		}
		index := slices.IndexFunc(strategies, func(s StrategyResult) bool { return s.Name == v.Strategy })
		if uncovered := findUncovered(v, verdicts, &strategies[index]); uncovered != nil {
			verdicts[n].Passed, verdicts[n].Uncovered, verdicts[n].TimeS = false, uncovered, v.ToS
		}
	}
}

func findUncovered(v Verdict, verdicts []Verdict, s *StrategyResult) *Uncovered {
	isOnFlows := v.Check == scenarios.UnservedBelow || v.Check == scenarios.ResponseBelow
	isOnLatency := v.Check == scenarios.MeanBelow || v.Check == scenarios.P99Below
	if !isOnFlows && !isOnLatency || findLimit(v, verdicts, scenarios.FailedBelow, scenarios.MissedBelow) > 0 {
		return nil
	}
	p := s.Between("", secondsToDuration(v.FromS), secondsToDuration(v.ToS))
	if v.FromS == v.ToS {
		p = findInstantPhase(v, s.Series)
	}
	unservedLimit := 0.0
	if isOnFlows {
		unservedLimit = findLimit(v, verdicts, scenarios.UnservedBelow)
	}
	// With requests off there can be no failed_below, so unserved_below may allow offline users.
	isOfflineAllowed := s.Requests == nil && p.OfflineShare+p.UnservedShare < unservedLimit
	switch {
	case isOnFlows && p.OfflineShare > 0 && !isOfflineAllowed:
		return &Uncovered{"offline", p.OfflineShare}
	case isOnFlows && unservedLimit == 0 && p.UnservedShare >= toleratedFailedShare:
		return &Uncovered{"unserved", p.UnservedShare}
	case p.Requests != nil && p.Requests.FailedShare >= unservedLimit+toleratedFailedShare:
		return &Uncovered{"failed", p.Requests.FailedShare}
	}
	return nil
}

// findInstantPhase returns the shares for a verdict whose interval has no length.
func findInstantPhase(v Verdict, series []Sample) Phase {
	for _, s := range series {
		if s.Time == secondsToDuration(v.ToS) {
			return Phase{OfflineShare: s.OfflineShare, UnservedShare: s.UnservedShare}
		}
	}
	return Phase{}
}

// findLimit returns the highest limit that one of checks sets for v's strategy over all of v's interval, or 0.
func findLimit(v Verdict, verdicts []Verdict, checks ...scenarios.Check) (limit float64) {
	for _, other := range verdicts {
		covers := other.Strategy == v.Strategy && other.FromS <= v.FromS && other.ToS >= v.ToS
		if covers && slices.Contains(checks, other.Check) {
			limit = max(limit, other.Limit)
		}
	}
	return limit
}

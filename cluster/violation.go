package cluster

import "github.com/impatient-lab/impatient/internal/observer"

// Invariants returns the names of the invariants that every run checks.
func Invariants() []string { return observer.Invariants() }

// Violation is a broken invariant.
type Violation struct {
	// Invariant is one of [Invariants].
	Invariant string   `json:"invariant"`
	TimeS     float64  `json:"time_s"`
	Servers   []string `json:"servers"` // empty for a cluster-wide violation
	Detail    string   `json:"detail"`
	Replay    string   `json:"replay"`
}

// listViolations returns the checker's violations, with names in place of node IDs. The caller holds sr.mu.
func (sr *strategyRun) listViolations(replay string) []Violation {
	violations := []Violation{}
	for _, v := range sr.scorer.checker.Violations {
		servers := []string{}
		for _, id := range v.Nodes {
			servers = append(servers, sr.state.Roster.Name(id))
		}
		violations = append(violations, Violation{v.Invariant, v.Time.Seconds(), servers, v.Detail, replay})
	}
	return violations
}

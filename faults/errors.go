package faults

import "slices"

// Errors makes this fraction of what the fault Affects fail immediately at its Servers: by default both [Requests] and
// [HealthChecks]. Their actors are unaffected.
type Errors float64

// Name implements [Kind].
func (Errors) Name() string { return "errors" }

func (e Errors) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(e), 0, 1); err != nil {
		return nil, err
	}
	var failing effect
	if len(s.Affects) == 0 || slices.Contains(s.Affects, Requests) {
		failing.errorRate = float64(e)
	}
	if len(s.Affects) == 0 || slices.Contains(s.Affects, HealthChecks) {
		failing.checkErrorRate = float64(e)
	}
	if err := s.validateAffects(Requests, HealthChecks); err != nil {
		return nil, err
	}
	return s.applyToServers(AllServers, failing)
}

package faults

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/netem"
)

// What [Loss], [Delay], [Jitter] and [Errors] can affect.
const (
	Control      = "control"       // the strategies' messages
	Requests     = "requests"      // users' requests and their responses
	HealthChecks = "health_checks" // for Errors only
)

// Impairment is the combined effect of the active faults on a request or response, on one link in one direction.
// It is an alias, so that the request engine can declare the same type without importing this package.
type Impairment = struct {
	Loss   float64       // the probability that it is lost
	Delay  time.Duration // added to the one-way time
	Jitter time.Duration // the maximum of a further, uniformly random delay
}

// RequestImpairment returns a function that gives the impairment between two different servers, or nil if no active
// fault affects requests. The function is a snapshot of the current state.
func (t *Timeline) RequestImpairment() func(from, to int) Impairment {
	if len(t.activeImpairments) == 0 {
		return nil
	}
	activeImpairments := slices.Clone(t.activeImpairments)
	return func(from, to int) Impairment {
		var sum netem.Rule
		for _, e := range activeImpairments {
			if e.matchesLink(from, to) {
				sum.Combine(e.impairment)
			}
		}
		return Impairment{Loss: sum.Loss, Delay: sum.Delay, Jitter: sum.Jitter}
	}
}

// unionProbability returns the probability of at least one of two independent events.
func unionProbability(a, b float64) float64 { return a + b - a*b }

// NeedsRequests reports whether the fault acts on individual requests, which the flow model cannot represent.
func (f Fault) NeedsRequests() bool {
	_, isErrors := f.Kind.(Errors)
	return (isErrors || slices.Contains(f.Affects, Requests)) && !f.hasNeutralValue()
}

func canImpairRequests(kind Kind) bool {
	switch kind.(type) {
	case Loss, Delay, Jitter:
		return true
	}
	return false
}

func (f Fault) validateAffects(known ...string) error {
	for _, name := range f.Affects {
		if !slices.Contains(known, name) {
			hint := spelling.FormatHint(name, known)
			return &NameError{name, fmt.Sprintf("it affects %s, not %q%s", strings.Join(known, " or "), name, hint)}
		}
	}
	return nil
}

// applyToTraffic applies impairment to control messages, requests or both, according to Affects.
func (s faultContext) applyToTraffic(impairment netem.Rule) ([]effect, error) {
	if err := s.validateAffects(Control, Requests); err != nil {
		return nil, err
	}
	effects, err := s.applyToLinks(impairment, nil)
	if err != nil || !slices.Contains(s.Affects, Requests) {
		return effects, err
	}
	e := &effects[0]
	e.impairment = &impairment
	switch {
	case slices.Contains(s.Affects, Control):
		return effects, nil
	case len(s.Messages) > 0:
		return nil, errors.New("`messages` selects control messages, so add control to `affects`")
	case !s.matchesAnyLink(s.roster.serverCount, e.matchesLink):
		return nil, errors.New("the fault matches no link between two servers, so it cannot affect requests")
	}
	e.rule = nil
	return effects, nil
}

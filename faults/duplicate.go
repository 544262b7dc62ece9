package faults

import "github.com/impatient-lab/impatient/netem"

// Duplicate delivers each control message twice with this probability.
type Duplicate float64

// Name implements [Kind].
func (Duplicate) Name() string { return "duplicate" }

func (d Duplicate) buildEffects(s faultContext) ([]effect, error) {
	return s.applyWithProbability(float64(d), netem.Rule{Duplicate: float64(d)})
}

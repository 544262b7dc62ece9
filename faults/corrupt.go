package faults

import "github.com/impatient-lab/impatient/netem"

// Corrupt flips one bit of each control message with this probability. The receiver's checksum detects it.
type Corrupt float64

// Name implements [Kind].
func (Corrupt) Name() string { return "corrupt" }

func (c Corrupt) buildEffects(s faultContext) ([]effect, error) {
	return s.applyWithProbability(float64(c), netem.Rule{Corrupt: float64(c)})
}

package faults

import "github.com/impatient-lab/impatient/netem"

// Loss drops the traffic that the fault Affects, by default control messages, with this probability.
type Loss float64

// Name implements [Kind].
func (Loss) Name() string { return "loss" }

func (l Loss) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(l), 0, 1); err != nil {
		return nil, err
	}
	return s.applyToTraffic(netem.Rule{Loss: float64(l)})
}

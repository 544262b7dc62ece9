package faults

import "github.com/impatient-lab/impatient/netem"

// RateLimit limits each sender to this many control messages per second. Excess messages are queued, and dropped
// when the queueing delay reaches one second.
type RateLimit float64

// Name implements [Kind].
func (RateLimit) Name() string { return "rate_limit" }

func (r RateLimit) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(r), 0.001, 1e9); err != nil {
		return nil, err
	}
	return s.applyToLinks(netem.Rule{Rate: float64(r)}, nil)
}

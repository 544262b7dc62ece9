package faults

import (
	"errors"

	"github.com/impatient-lab/impatient/netem"
)

// Hold buffers control messages, and releases them in order when the fault ends.
type Hold bool

// Name implements [Kind].
func (Hold) Name() string { return "hold" }

func (h Hold) buildEffects(s faultContext) ([]effect, error) {
	if !h {
		return nil, errors.New("must be true, got false")
	}
	return s.applyToLinks(netem.Rule{Hold: true}, nil)
}

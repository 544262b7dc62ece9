package faults

import (
	"errors"

	"github.com/impatient-lab/impatient/netem"
)

// Cut disconnects the links that the fault selects. With From and To, it is a one-way partition.
type Cut bool

// Name implements [Kind].
func (Cut) Name() string { return "cut" }

func (c Cut) buildEffects(s faultContext) ([]effect, error) {
	if !c {
		return nil, errors.New("must be true, got false")
	}
	return s.applyToLinks(netem.Rule{Cut: true}, nil)
}

package faults

import (
	"time"

	"github.com/impatient-lab/impatient/netem"
)

// Delay adds to the one-way latency of the traffic that the fault Affects, by default control messages.
type Delay time.Duration

// Name implements [Kind].
func (Delay) Name() string { return "delay" }

func (d Delay) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(time.Duration(d), 0, time.Hour); err != nil {
		return nil, err
	}
	return s.applyToTraffic(netem.Rule{Delay: time.Duration(d)})
}

func (d Delay) String() string { return time.Duration(d).String() }

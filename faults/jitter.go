package faults

import (
	"time"

	"github.com/impatient-lab/impatient/netem"
)

// Jitter adds a random one-way latency of up to this value to the traffic that the fault Affects, by default control
// messages. It can reorder them.
type Jitter time.Duration

// Name implements [Kind].
func (Jitter) Name() string { return "jitter" }

func (j Jitter) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(time.Duration(j), 0, time.Hour); err != nil {
		return nil, err
	}
	return s.applyToTraffic(netem.Rule{Jitter: time.Duration(j)})
}

func (j Jitter) String() string { return time.Duration(j).String() }

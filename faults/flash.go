package faults

import "time"

// Flash multiplies the demand of the fault's Servers.
type Flash float64

// Name implements [Kind].
func (Flash) Name() string { return "flash" }

func (f Flash) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(f), 0, 1000); err != nil {
		return nil, err
	}
	return s.applyToServers(AllServers, effect{demand: func(int, time.Duration) float64 { return float64(f) }})
}

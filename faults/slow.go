package faults

// Slow multiplies the capacity of the fault's Servers.
type Slow float64

// Name implements [Kind].
func (Slow) Name() string { return "slow" }

func (factor Slow) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(factor), 0.001, 1); err != nil {
		return nil, err
	}
	return s.applyToServers(AllServers, effect{speed: float64(factor)})
}

package faults

// Drift multiplies the rate of the clocks of the fault's Servers.
type Drift float64

// Name implements [Kind].
func (Drift) Name() string { return "drift" }

func (d Drift) buildEffects(s faultContext) ([]effect, error) {
	if err := checkRange(float64(d), 0.1, 10); err != nil {
		return nil, err
	}
	return s.applyToServers(Everyone, effect{clockRate: float64(d)})
}

package faults

// Drain makes the listed servers fail their health checks and offer no capacity. They still serve what they are sent.
type Drain []string

// Name implements [Kind].
func (Drain) Name() string { return "drain" }

func (d Drain) buildEffects(s faultContext) ([]effect, error) {
	effects, err := s.applyToNamed(d, effect{isDraining: true})
	if err != nil {
		return nil, err
	}
	return effects, s.requireServer(effects[0].nodes, d)
}

func (d Drain) nodeNames() []string { return d }

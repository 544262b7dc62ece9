package faults

// Crash stops the listed nodes and discards their state. They restart when the fault ends.
type Crash []string

// Name implements [Kind].
func (Crash) Name() string { return "crash" }

func (c Crash) buildEffects(s faultContext) ([]effect, error) {
	return s.applyToNamed(c, effect{isDown: true})
}

func (c Crash) nodeNames() []string { return c }

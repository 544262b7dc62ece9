package faults

import "fmt"

// Leave removes the listed nodes permanently, without notifying their peers.
type Leave []string

// Name implements [Kind].
func (Leave) Name() string { return "leave" }

func (l Leave) buildEffects(s faultContext) ([]effect, error) {
	if s.For != 0 || s.Flap != 0 {
		const format = "`for` and `flap` are not allowed, got %v and %v; use crash for a temporary outage"
		return nil, fmt.Errorf(format, s.For, s.Flap)
	}
	return s.applyToNamed(l, effect{isDown: true})
}

func (l Leave) nodeNames() []string { return l }

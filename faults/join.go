package faults

import "fmt"

// Join adds the listed nodes at the fault's At. Until then they are down and unknown to all strategies.
type Join []string

// Name implements [Kind].
func (Join) Name() string { return "join" }

func (j Join) buildEffects(s faultContext) ([]effect, error) {
	if s.At == 0 || s.For != 0 || s.Flap != 0 {
		const format = "`at` must be positive, and `for` and `flap` are not allowed; got %v, %v and %v"
		return nil, fmt.Errorf(format, s.At, s.For, s.Flap)
	}
	return s.applyToNamed(j, effect{isDown: true, isAbsent: true, nextInterval: Fault{For: s.At}.newIntervalIterator()})
}

func (j Join) nodeNames() []string { return j }

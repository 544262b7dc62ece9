package faults

import "github.com/impatient-lab/impatient/netem"

// Pause suspends the listed nodes. They keep their state, and on resuming receive buffered messages and late timers.
type Pause []string

// Name implements [Kind].
func (Pause) Name() string { return "pause" }

func (p Pause) buildEffects(s faultContext) ([]effect, error) {
	ids, _ := s.roster.Find(p) // applyToNamed reports an unknown name
	isPaused := make([]bool, len(s.roster.nodes))
	for _, id := range ids {
		isPaused[id] = true
	}
	holdRule := &netem.Rule{Hold: true, Match: func(link netem.Link) bool { return isPaused[link.To] }}
	return s.applyToNamed(p, effect{isPaused: true, rule: holdRule})
}

func (p Pause) nodeNames() []string { return p }

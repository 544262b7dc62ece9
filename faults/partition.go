package faults

import "github.com/impatient-lab/impatient/netem"

// Partition disconnects the listed groups from each other and from the remaining nodes.
type Partition [][]string

// Name implements [Kind].
func (Partition) Name() string { return "partition" }

func (p Partition) buildEffects(s faultContext) ([]effect, error) {
	groups, err := s.roster.assignGroups(p)
	if err != nil {
		return nil, err
	}
	return s.applyToLinks(netem.Rule{Cut: true}, func(from, to int) bool { return groups[from] != groups[to] })
}

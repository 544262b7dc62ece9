package faults

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/netem"
)

// Ring divides the nodes into this many groups by longitude. Each group reaches only its two neighbours, so no two
// groups reach the same set of nodes.
type Ring int

// Name implements [Kind].
func (Ring) Name() string { return "ring" }

func (r Ring) buildEffects(s faultContext) ([]effect, error) {
	nodes := s.roster.nodes[:s.roster.processCount]
	if r < 4 || int(r) > len(nodes) {
		return nil, fmt.Errorf("needs between 4 and %d groups, got %d", len(nodes), r)
	}
	westToEast, group := make([]int, len(nodes)), make([]Ring, len(s.roster.nodes))
	for id := range westToEast {
		westToEast[id] = id
	}
	slices.SortStableFunc(westToEast, func(a, b int) int { return cmp.Compare(nodes[a].Lon, nodes[b].Lon) })
	for rank, id := range westToEast {
		group[id] = Ring(rank) * r / Ring(len(nodes))
	}
	copyToBrokers(s.roster, group)
	return s.applyToLinks(netem.Rule{Cut: true}, func(from, to int) bool {
		distance := max(group[from]-group[to], group[to]-group[from])
		return distance > 1 && distance < r-1
	})
}

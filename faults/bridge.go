package faults

import "github.com/impatient-lab/impatient/netem"

// Bridge partitions the cluster into its far and near halves, except that the listed nodes reach both.
type Bridge []string

// Name implements [Kind].
func (Bridge) Name() string { return "bridge" }

func (b Bridge) buildEffects(s faultContext) ([]effect, error) {
	bridge, err := s.roster.assignGroups([][]string{b})
	if err != nil {
		return nil, err
	}
	return s.applyToLinks(netem.Rule{Cut: true}, func(from, to int) bool {
		return bridge[from] == 0 && bridge[to] == 0 && s.roster.nodes[from].IsFar != s.roster.nodes[to].IsFar
	})
}

func (b Bridge) nodeNames() []string { return b }

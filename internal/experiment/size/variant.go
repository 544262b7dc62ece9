package size

import (
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/scenarios"
)

// variant is one combination of the varied settings' values.
type variant struct {
	label  string // empty if nothing is varied
	values []string
}

// listVariants returns all combinations. Replicas are identical, so each-server takes only the first of each row.
func (s *sizer) listVariants(counts replicaCounts) ([]variant, error) {
	var representatives []scenarios.Server
	for _, row := range ResizeRows(s.Scenario.Fleet, func(row int) int { return counts[row] }) {
		replicas := fleet.ExpandReplicas([]scenarios.Server{row})
		representatives = append(representatives, replicas[:min(len(replicas), 1)]...)
	}
	variants := []variant{{}}
	for _, varied := range s.Varied {
		varied, err := varied.Expand(representatives)
		if err != nil {
			return nil, err
		}
		var extended []variant
		for _, v := range variants {
			for _, value := range varied.Values {
				label := strings.TrimPrefix(v.label+", "+varied.Flag+" "+value, ", ")
				extended = append(extended, variant{label, append(slices.Clone(v.values), value)})
			}
		}
		variants = extended
	}
	return variants, nil
}

// observeVariants returns the states of all variants.
func (s *sizer) observeVariants(counts replicaCounts, rowByServer []int) (states []state, err error) {
	variants, err := s.listVariants(counts)
	for _, v := range variants {
		scenario, err := s.resolveScenario(counts, s.Scenario.Seed, v.values)
		if err != nil {
			return nil, err
		}
		observed, err := s.observeStates(scenario, counts, rowByServer)
		if err != nil {
			return nil, err
		}
		for _, state := range observed {
			if len(variants) == 1 || !slices.ContainsFunc(states, state.isEquivalent) {
				states = append(states, state)
			}
		}
	}
	return states, err
}

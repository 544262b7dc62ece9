package cluster

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/picker"
)

// getPickerFactory returns strategy.Picker if it is set, or else the constructor of the named dispatch.
func getPickerFactory(strategy actors.Strategy, dispatch string) func(picker.Env) picker.Picker {
	if strategy.Picker != nil {
		return strategy.Picker
	}
	if strategy.StaysHome {
		return picker.NewRandom // picks only hosts in the table
	}
	return picker.FindDispatch(dispatch).New
}

// listUndeployable describes the settings that favour the strategies with tables beyond any real deployment.
func (c *Cluster) listUndeployable() []string {
	var informed, dispatching []string
	for _, sr := range c.runs {
		s := sr.strategy
		if len(s.Sends) > 0 && !s.UsesWeights && !isMeasuredKnowledge(c.scenario) {
			informed = append(informed, s.Name)
		}
		if s.Picker == nil && !s.StaysHome && c.requests.isEnabled() &&
			picker.FindDispatch(c.requests.Dispatch).HAProxy == "" {
			dispatching = append(dispatching, s.Name)
		}
	}
	notes := []string{}
	if informed != nil {
		notes = append(notes, "exact knowledge of demand and speed, for "+strings.Join(informed, ", "))
	}
	if dispatching != nil {
		const format = "the dispatch %s, which no proxy has, for %s"
		notes = append(notes, fmt.Sprintf(format, c.requests.Dispatch, strings.Join(dispatching, ", ")))
	}
	return notes
}

package shrink

import (
	"reflect"
	"slices"

	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxRemedyCount limits the extra runs that each accepted candidate costs.
const maxRemedyCount = 3

// remedy is a change to a scenario. If it fixes the original but not a candidate, the candidate has another cause.
type remedy struct {
	description string
	apply       func(scenarios.Scenario) scenarios.Scenario
}

// settingRemedies lists flags and their values, most likely fix first.
var settingRemedies = [][2]string{
	{"fallback", "spill"}, {"fallback", "home"}, {"failover", "0s"}, {"knowledge", "exact"}, {"retry-budget", "0.1"},
	{"retries", "0"}, {"retries", "2"}, {"dispatch", "least-cost"},
}

// findRemedies records the settings and strategies with which the scenario passes.
func (s *shrinker) findRemedies(strategies []string) {
	var candidates []remedy
	for _, setting := range settingRemedies {
		var o scenarios.Overrides
		_ = o.Set(setting[0], setting[1]) // the values are valid
		apply := func(scenario scenarios.Scenario) scenarios.Scenario { return scenario.With(o) }
		candidates = append(candidates, remedy{"--" + setting[0] + " " + setting[1], apply})
	}
	for _, name := range strategies {
		if name != s.Failure.Strategy && len(s.Scenario.Expect) > 0 {
			candidates = append(candidates, newStrategyRemedy(name))
		}
	}
	for _, r := range candidates {
		isChange := !reflect.DeepEqual(r.apply(s.Scenario), s.Scenario)
		if isChange && len(s.remedies) < maxRemedyCount && s.isFixedBy(r, s.Scenario) {
			s.remedies, s.Remedies = append(s.remedies, r), append(s.Remedies, r.description)
		}
	}
}

func newStrategyRemedy(name string) remedy {
	return remedy{"the strategy " + name, func(scenario scenarios.Scenario) scenarios.Scenario {
		scenario.Strategies, scenario.Expect = []string{name}, slices.Clone(scenario.Expect)
		for n := range scenario.Expect {
			scenario.Expect[n].Strategy = name
		}
		return scenario
	}}
}

// isFixedBy reports whether scenario passes with r applied. It is false if r makes scenario invalid.
func (s *shrinker) isFixedBy(r remedy, scenario scenarios.Scenario) bool {
	if s.err != nil {
		return false
	}
	result, err := trials.Run(s.ctx, r.apply(scenario), s.options)
	s.err = s.ctx.Err()
	s.RunCount++
	return err == nil && len(result.Failures()) == 0
}

package cluster_test

import (
	"reflect"
	"testing"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestNoTableMatchesLocalExceptWithLeastCost(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{Strategies: []string{"local", "no-table"}}.With("servers",
		15).With("duration", 10*second))
	same := run(t, s).Strategies
	s.Requests.Dispatch = "least-cost"
	leastCost := run(t, s).Strategies
	if !reflect.DeepEqual(same[0].Requests, same[1].Requests) ||
		leastCost[1].Requests.PenalisedMS > leastCost[0].Requests.PenalisedMS/2 {
		t.Errorf("local %+v, no-table %+v, no-table with least-cost %+v", same[0].Requests, same[1].Requests,
			leastCost[1].Requests)
	}
}

// The drained host fails every request, so any error shows that it was picked.
func TestUnweightedHostReceivesNoRequests(t *testing.T) {
	for name, c := range map[string]struct {
		weighted []string
		drained  string
	}{
		"neighbour with spare capacity": {[]string{"a", "c"}, "b"},
		"local host":                    {[]string{"c"}, "a"},
	} {
		for _, d := range picker.Dispatches() {
			dispatch := d.Name
			s := scenarios.Scenario{Duration: 8 * second, Strategies: []string{"fixed"}, Fleet: newLineFleet(120, 0, 0)}
			s.Requests.Dispatch = dispatch
			for _, host := range c.weighted {
				s.Weights = append(s.Weights, scenarios.Weight{From: "a", To: host, Fraction: 1})
			}
			s.Faults = []faults.Fault{
				{Kind: faults.Errors(1), Servers: []string{c.drained}},
				{At: 2 * second, Kind: faults.Crash{"c"}},
			}
			if actual := run(t, s).Strategies[0].Requests; actual.FailedBy.Error > 0 {
				t.Errorf("%s, under %s: %+v", name, dispatch, actual.FailedBy)
			}
		}
	}
}

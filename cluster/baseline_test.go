package cluster_test

import (
	"math"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// The far host is 100 ms away and fails half of its requests. Its weight is 10%, but leastconn treats
// all idle hosts as equal, and sends it far more.
const nearAndFarYAML = `
duration: 300s
strategies: [fixed]
fleet:
  - {name: near, demand: 10, capacity: 1000, workers: 10}
  - {name: far, demand: 0, capacity: 1000, workers: 10}
latency: [{site: near, ms: 0 100}, {site: far, ms: 100 0}]
weights: [{from: near, to: near, weight: 9}, {from: near, to: far, weight: 1}]
faults: [{errors: 0.5, servers: [far]}]
expect: [{strategy: fixed, slower_than_random_below: 20%, failed_beyond_random_below: 1%}]
`

func TestBaselineMatchesRandomDispatch(t *testing.T) {
	run := func(dispatch string) *cluster.Result {
		template, err := scenarios.Parse("baseline.yaml", []byte(nearAndFarYAML))
		if err != nil {
			t.Fatal(err)
		}
		s, _, err := template.Resolve(scenarios.Overrides{}.With("dispatch", dispatch))
		if err != nil {
			t.Fatal(err)
		}
		result, err := cluster.Run(t.Context(), s, cluster.Options{})
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
	random, leastconn := run("random"), run("leastconn")
	base, compared := random.Strategies[0].Requests, leastconn.Strategies[0].Requests
	for n, expected := range []float64{compared.MeanMS/base.MeanMS - 1, compared.FailedShare - base.FailedShare} {
		if v := leastconn.Expectations[n]; v.Passed || math.Abs(v.Value-expected) > 1e-9 {
			t.Errorf("%v, expected the value %v from separate runs", v, expected)
		}
		if v := random.Expectations[n]; !v.Passed || v.Value != 0 {
			t.Errorf("random compared with random: %v", v)
		}
	}
}

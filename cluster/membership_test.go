package cluster_test

import (
	"errors"
	"slices"
	"testing"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestServerIsUnknownUntilItJoins(t *testing.T) {
	t.Parallel()
	const joinTime = 5 * second
	host := balance.Pool{Capacity: 200, Workers: 4}
	for _, settings := range [][2]string{{"exact", "least-cost"}, {"agent", "round-robin"}} {
		s := scenarios.Scenario{
			Fleet: []scenarios.Server{
				{Name: "a", Region: "east", Demand: 150, Load: host, Located: true},
				{Name: "new", Region: "east", Load: host, Located: true},
				{Name: "b", Region: "west", Demand: 20, Load: host, Located: true, Lon: 90},
			},
			Duration: 10 * second, Knowledge: settings[0], Requests: scenarios.Requests{Dispatch: settings[1]},
			Strategies: slices.DeleteFunc(scenarios.Strategies(), func(name string) bool {
				return name == "local" || name == "no-table" || name == "waterfall"
			}),
			Phases: []scenarios.Phase{{Name: "before"}, {Name: "after", At: joinTime}},
			Faults: []faults.Fault{{Kind: faults.Join{"new"}, At: joinTime}},
		}
		result := must(cluster.Run(t.Context(), s, cluster.Options{Watch: func(e cluster.Event) {
			if e.To == "new" && e.TimeS < joinTime.Seconds() {
				t.Errorf("%s sent %s to the absent server at %g s", e.Strategy, e.Message, e.TimeS)
			}
		}}))
		for _, strategy := range result.Strategies {
			before, after := strategy.Phases[0].Requests, strategy.Phases[1].Requests
			relayedInRegion := after.RelayedShare - after.CrossRegionShare
			spillsToWest := strategy.Name == "envoy" && before.CrossRegionShare > 0
			if before.FailedShare > 0 || spillsToWest || relayedInRegion < 0.1 {
				t.Errorf("%v, %s: %+v before the join, and %+v after", settings, strategy.Name, before, after)
			}
		}
		// A replay that ends before the join keeps the server unknown.
		stopped := must(cluster.Run(t.Context(), s, cluster.Options{Until: 3 * second}))
		if replayed := run(t, roundTripYAML(stopped.Replay)); replayed.Digest != stopped.Digest {
			t.Errorf("%v: the replay has the digest %s, expected %s", settings, replayed.Digest, stopped.Digest)
		}
	}
}

type panickingPicker struct{ picker.Picker }

func (panickingPicker) Pick([]int) (int, bool) { panic("a bug") }

func TestPickerPanicReturnsError(t *testing.T) {
	t.Parallel()
	strategy := actors.Strategy{
		Name:   "panicking",
		Server: func(actors.Env) actor.Actor { return actor.ReceiveFunc(func(actor.Context) {}) },
		Picker: func(env picker.Env) picker.Picker { return panickingPicker{picker.NewRandom(env)} },
	}
	s := scenarios.Scenario{Servers: 3, Duration: second}
	_, err := cluster.Run(t.Context(), s, cluster.Options{Strategies: []actors.Strategy{strategy}})
	if _, isPanic := errors.AsType[*safe.PanicError](err); !isPanic {
		t.Errorf("error = %v, expected a PanicError", err)
	}
}

package cluster_test

import (
	"encoding/json"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestBarrierFrequencyDoesNotAffectResult(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{}.With("servers", 12).With("duration", 10100*time.Millisecond))
	var progressTimes []time.Duration
	sparse := must(cluster.Run(t.Context(), s, cluster.Options{Progress: func(now time.Duration) { progressTimes = append(progressTimes, now) }}))
	dense := must(cluster.Run(t.Context(), s, cluster.Options{Sampled: func(*cluster.Cluster) {}}))

	if string(must(json.Marshal(sparse))) != string(must(json.Marshal(dense))) {
		t.Error("the results differ")
	}
	for n, strategy := range sparse.Strategies {
		if !reflect.DeepEqual(strategy.Series, dense.Strategies[n].Series) {
			t.Errorf("the samples of %s differ", strategy.Name)
		}
	}
	if len(progressTimes) < 5 || !slices.IsSorted(progressTimes) || progressTimes[len(progressTimes)-1] != s.Duration {
		t.Errorf("Progress was called with %v", progressTimes)
	}
}

func TestEarliestStrategyErrorIsReported(t *testing.T) {
	newFailingStrategy := func(name string, at time.Duration) actors.Strategy {
		return actors.Strategy{Name: name, Server: func(env actors.Env) actor.Actor {
			env.After(at, name)
			return actor.ReceiveFunc(func(ctx actor.Context) {
				if ctx.Message() == name {
					env.Send(-1, new(messages.Probe))
				}
			})
		}}
	}
	custom := []actors.Strategy{newFailingStrategy("later", 900*time.Millisecond),
		newFailingStrategy("earlier", 600*time.Millisecond)}
	_, err := cluster.Run(t.Context(), scenarios.Scenario{Servers: 2, Strategies: []string{"local"}},
		cluster.Options{Strategies: custom})
	if err == nil || !strings.Contains(err.Error(), "earlier") || strings.Contains(err.Error(), "later") {
		t.Error(err)
	}
}

package cluster_test

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"go.uber.org/goleak"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

const second = time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func requireNoError(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func run(t *testing.T, s scenarios.Scenario) *cluster.Result {
	t.Helper()
	return must(cluster.Run(t.Context(), s, cluster.Options{}))
}

func defaultScenario(o scenarios.Overrides) scenarios.Scenario {
	s, _, err := must(scenarios.Open("default")).Resolve(o)
	return must(s, err)
}

func roundTripYAML(s scenarios.Scenario) scenarios.Scenario {
	s, _, err := must(scenarios.Parse("saved", must(s.YAML()))).Resolve(scenarios.Overrides{})
	return must(s, err)
}

func Example() {
	c, err := cluster.Start(scenarios.Scenario{Servers: 30, Seed: 1, Strategies: []string{"gossip"}}, cluster.Options{})
	if err != nil {
		panic(err)
	}
	defer c.Close()
	_, _ = c.Settle("gossip", 20*time.Second)

	outage, _ := c.Inject(faults.Fault{Kind: faults.Crash{"europe"}})
	_ = c.Advance(500 * time.Millisecond)
	score, _ := c.Score("gossip")
	fmt.Println("requests are unserved:", score.UnservedShare > 0)

	outage.Heal()
	_, err = c.Settle("gossip", 20*time.Second)
	fmt.Println("it recovers:", err == nil)
	// Output:
	// requests are unserved: true
	// it recovers: true
}

func TestSmallClustersKeepInvariantsAndRecover(t *testing.T) {
	seeds := uint64(60)
	if testing.Short() {
		seeds = 10
	}
	for seed := range seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			r := rand.New(rand.NewPCG(seed, 2))
			s := defaultScenario(scenarios.Overrides{Strategies: scenarios.Strategies()}.With("seed", seed).
				With("servers", 1+r.IntN(10)).With("fault-rate", 0.5*r.Float64()).With("duration", 40*second).
				With("knowledge", "exact"))
			result := run(t, s)
			for _, failure := range result.Failures() {
				t.Error(failure.Text)
			}
			for _, s := range result.Strategies {
				if slices.Contains([]string{"gossip", "coordinator", "coordinator-standby", "fixed"}, s.Name) &&
					s.Final.Gap > 0.01 {
					t.Errorf("%s ends at a gap of %v", s.Name, s.Final.Gap)
				}
			}
		})
	}
}

func TestRunAndReplayAreDeterministic(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{Strategies: scenarios.Strategies()}.With("servers", 25).With("duration",
		20*second))
	first := run(t, s)
	for name, again := range map[string]scenarios.Scenario{"rerun": s, "replay": roundTripYAML(first.Replay)} {
		if actual, expected := must(json.Marshal(run(t,
			again))), must(json.Marshal(first)); string(actual) != string(expected) {
			t.Errorf("%s: result differs from the first run", name)
		}
	}
	if s.Seed++; run(t, s).Digest == first.Digest {
		t.Error("another seed gives the same digest")
	}
}

func TestInjectedFaultsReplay(t *testing.T) {
	s := scenarios.Scenario{Servers: 15, Strategies: []string{"gossip", "coordinator"}, Faults: []faults.Fault{
		{Kind: faults.Join{"asia"}, At: 30 * second}, {Kind: faults.Leave{"africa"}, At: second / 2},
	}}
	c := must(cluster.Start(s, cluster.Options{}))
	defer c.Close()
	churn := must(c.Inject(faults.Fault{Kind: faults.Churn(0.3)}))
	requireNoError(t, c.Advance(1234567891))
	must(c.Inject(faults.Fault{Kind: faults.Loss(1)})).Heal()
	must(c.Inject(faults.Fault{Kind: faults.Pause{"europe"}, Flap: second / 3}))
	for range 25 {
		requireNoError(t, c.Step("gossip"))
	}
	must(c.Score("gossip"))
	churn.Heal()
	requireNoError(t, c.Advance(2*second))
	c.HealAll()
	must(c.Settle("coordinator", 10*second))
	if manual := c.Result(); run(t, roundTripYAML(manual.Replay)).Digest != manual.Digest {
		t.Fatal("the replay has another digest")
	}
}

func TestInterruptedRunHasCompleteTables(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	result, err := cluster.Run(ctx, scenarios.Scenario{Servers: 20}, cluster.Options{Sampled: func(*cluster.Cluster) { cancel() }})
	total := 0.0
	for _, route := range result.Strategies[0].Final.Routes {
		total += route.Fraction
	}
	if !errors.Is(err, context.Canceled) || result.DurationS != 0.25 || fmt.Sprintf("%.6f", total) != "20.000000" {
		t.Fatalf("error %v, duration %v s, sum of fractions %v", err, result.DurationS, total)
	}
}

func TestInterruptStopsRunBetweenSamples(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	// Reaching the next sample would take 2.5 s of wall time.
	busy := actors.Strategy{Name: "busy", Server: func(env actors.Env) actor.Actor {
		return actor.ReceiveFunc(func(actor.Context) {
			cancel()
			time.Sleep(time.Millisecond)
			env.After(100*time.Microsecond, "again")
		})
	}}
	result, err := cluster.Run(ctx, scenarios.Scenario{Servers: 1, Strategies: []string{}},
		cluster.Options{Strategies: []actors.Strategy{busy}})
	if !errors.Is(err, context.Canceled) || *result.StoppedAtS != 0 || len(result.Failures()) > 0 {
		t.Fatalf("error %v, result %+v", err, result)
	}
}

func TestBrokerShutdownFailsRun(t *testing.T) {
	broker := must(netem.StartBroker())
	result, err := cluster.Run(t.Context(), scenarios.Scenario{Servers: 20}, cluster.Options{Broker: broker, Sampled: func(*cluster.Cluster) { broker.Close() }})
	if result != nil || err == nil || !strings.Contains(err.Error(), "NATS") {
		t.Fatalf("error = %v, expected a NATS error", err)
	}
}

func TestCoordinatorRunsAlgorithm1(t *testing.T) {
	s := scenarios.Scenario{Servers: 20, Duration: 4 * second, Strategies: []string{"coordinator"}, Solver: "central"}
	if gap := run(t, s).Strategies[0].Final.Gap; gap == 0 || gap > 0.001 {
		t.Fatalf("gap = %v, expected in (0, 0.001]", gap)
	}
}

// A slow machine increases the duration of this test, but does not fail it.
func TestRealTimeRecovers(t *testing.T) {
	t.Parallel()
	s := scenarios.Scenario{Servers: 50, Seed: 3, Strategies: []string{"gossip", "coordinator"}, Faults: []faults.Fault{
		{Kind: faults.Churn(0.2), For: 2 * second}, {Kind: faults.Loss(0.1), For: 2 * second}, {Kind: faults.Pause{"asia"},
			At: second, For: second},
	}}
	c := must(cluster.Start(s, cluster.Options{RealTime: true}))
	defer c.Close()
	requireNoError(t, c.Advance(3*second))
	must(c.Settle("gossip", time.Minute))
	must(c.Settle("coordinator", 10*second))
	if result := c.Result(); len(result.Failures()) > 0 || result.Strategies[0].Lag.MaxMS == 0 {
		t.Fatalf("%+v, %+v", result.Failures(), result.Strategies[0].Lag)
	}
}

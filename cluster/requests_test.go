package cluster_test

import (
	"fmt"
	"math"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// newLineFleet returns servers of capacity 100, named a, b and so on, on a line with increasing spacing.
func newLineFleet(demands ...float64) (fleet []scenarios.Server) {
	for n, demand := range demands {
		fleet = append(fleet, scenarios.Server{
			Name: string(rune('a' + n)), Demand: demand, Load: balance.Queue{Capacity: 100}, Located: true, Lon: float64(n * (n + 4)),
		})
	}
	return fleet
}

func TestStrategiesShareArrivals(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{Strategies: scenarios.Strategies()}.With("servers", 15).With("duration",
		10*second))
	s.Requests.Retries = 2
	result := run(t, s)
	for _, strategy := range result.Strategies {
		var sum int64
		for n, phase := range strategy.Phases {
			sum += phase.Requests.Count
			if expected := result.Strategies[0].Phases[n].Requests.Count; phase.Requests.Count != expected || expected == 0 {
				t.Errorf("%s has %d requests in %s, expected %d", strategy.Name, phase.Requests.Count, phase.Name, expected)
			}
		}
		var binned int64
		for _, bin := range strategy.Latencies {
			binned += bin.Count
		}
		failedBy := strategy.Requests.FailedBy
		if total := strategy.Requests.Count; sum != total ||
			binned+failedBy.Offline+failedBy.Timeout+failedBy.Refused+failedBy.Error != total {
			t.Errorf("%s has %+v, with %d in its phases and %d in its bins", strategy.Name, strategy.Requests, sum, binned)
		}
	}
}

func TestRequestsChangeMessagesOnlyIfMeasured(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{Strategies: []string{"gossip", "coordinator"}}.With("servers",
		15).With("duration", 10*second))
	s.Knowledge = "exact"
	on := run(t, s)
	s.Knowledge = "measured"
	measured := run(t, s)
	s.Knowledge, s.Requests.Mode = "exact", "off"
	off := run(t, s)
	describe := func(r *cluster.Result) string { return fmt.Sprint(r.Strategies[0].Messages, r.Strategies[0].Final) }
	if describe(on) != describe(off) || describe(on) == describe(measured) {
		t.Errorf("on %s, off %s, measured %s", describe(on), describe(off), describe(measured))
	}
	if off.Strategies[0].Requests != nil || off.Strategies[0].Phases[0].Requests != nil {
		t.Error("Requests must be nil with requests off")
	}
}

func TestUsersFailOver(t *testing.T) {
	for _, c := range []struct {
		failover       *time.Duration
		offlineSeconds float64
	}{{nil, 20}, {new(5 * second), 5}, {new(time.Duration(0)), 0}} {
		running := must(cluster.Start(scenarios.Scenario{
			Seed: 1, Duration: 40 * second, Strategies: []string{"local"}, Fleet: newLineFleet(10, 40,
				10), Failover: c.failover,
			Faults: []faults.Fault{{Kind: faults.Crash{"b"}, At: 10 * second, For: 20 * second}},
		}, cluster.Options{}))
		requireNoError(t, running.Advance(20*second))
		during := must(running.Snapshot("local"))
		requireNoError(t, running.Advance(20*second))
		after, actual := must(running.Snapshot("local")), running.Result().Strategies[0]
		running.Close()

		assertWithin(t, "the offline flow", actual.Phases[0].OfflineShare, c.offlineSeconds/40*40/60, 1e-9)
		assertWithin(t, "the offline requests", float64(actual.Requests.FailedBy.Offline), 40*c.offlineSeconds, 0.2)
		if moved := during.Nodes[0].Demand == 50; moved != (c.failover != nil) || during.Nodes[2].Demand != 10 ||
			after.Nodes[0].Demand != 10 {
			t.Errorf("the nearest server has a demand of %v, and afterwards %v", during.Nodes[0].Demand,
				after.Nodes[0].Demand)
		}
	}
}

func TestSlowHostIsGrayFailureWithMeasuredKnowledge(t *testing.T) {
	for _, strategy := range []string{"gossip", "coordinator"} {
		unserved := map[string]float64{}
		for _, knowledge := range []string{"exact", "measured"} {
			phases := run(t, scenarios.Scenario{
				Seed: 1, Duration: 30 * second, Strategies: []string{strategy}, Fleet: newLineFleet(50, 50, 50,
					50), Knowledge: knowledge,
				Faults: []faults.Fault{{Kind: faults.Slow(0.2), Servers: []string{"b"}, At: 10 * second}},
				Phases: []scenarios.Phase{{Name: "onset", At: 10 * second}, {Name: "later", At: 20 * second}},
			}).Strategies[0].Phases
			unserved[knowledge] = phases[1].UnservedShare
			if later := phases[2]; later.UnservedShare > 0.002 || later.Requests.FailedShare > 0.01 {
				t.Errorf("%s with %s knowledge has not detected the slow host: %+v, %+v", strategy, knowledge, later,
					later.Requests)
			}
		}
		if unserved["measured"] <= unserved["exact"] {
			t.Errorf("%s: unserved shares %v, expected more with measured knowledge", strategy, unserved)
		}
	}
}

func TestCurveFitWarning(t *testing.T) {
	fleet := newLineFleet(30)
	fleet[0].Load = balance.Curve{IdleResponse: 20, Knots: []balance.Knot{{Load: 0, Slope: 0.01}, {Load: 50, Slope: 0.2},
		{Load: 80, Slope: 1.5}}}
	result := run(t, scenarios.Scenario{Seed: 1, Duration: 300 * second, Strategies: []string{"local"}, Fleet: fleet})
	if len(result.Warnings) > 0 {
		t.Errorf("the warnings are %q", result.Warnings)
	}
	assertWithin(t, "the mean", result.Strategies[0].Requests.MeanMS, fleet[0].Load.Response(30), 0.1)

	fleet[0].Load = balance.Curve{IdleResponse: 1, Knots: []balance.Knot{{}, {Load: 50}, {Load: 51, Slope: 20},
		{Load: 100, Slope: 20}}}
	result = run(t, scenarios.Scenario{Seed: 1, Duration: second, Strategies: []string{"local"}, Fleet: fleet})
	if len(result.Warnings) != 1 || !strings.Contains(result.Warnings[0], `curve of "a": single requests are at worst`) {
		t.Errorf("the warnings are %q", result.Warnings)
	}
}

func TestZeroCapacitySiteIsServedRemotely(t *testing.T) {
	fleet := newLineFleet(30, 10, 10)
	fleet[0].Load = balance.Queue{}
	for _, dispatch := range []string{"least-outstanding", "least-cost"} {
		result := run(t, scenarios.Scenario{
			Seed: 1, Duration: 10 * second, Fleet: fleet, Phases: []scenarios.Phase{{Name: "later", At: 3 * second}},
			Strategies: []string{"gossip", "coordinator", "waterfall", "fixed",
				"ewma"}, Requests: scenarios.Requests{Dispatch: dispatch},
		})
		for _, s := range result.Strategies {
			if actual := s.Phases[1].Requests; actual.FailedShare > 0 || math.IsNaN(actual.MeanMS) || len(s.Violations) > 0 {
				t.Errorf("%s under %s: %+v, %v", s.Name, dispatch, actual, s.Violations)
			}
		}
	}
}

func TestAttemptsAreCountedByLocality(t *testing.T) {
	fleet := newLineFleet(60, 0, 0, 0)
	s := scenarios.Scenario{Seed: 1, Duration: 60 * second, Strategies: []string{"fixed"}, Fleet: fleet}
	s.Requests.Dispatch = "round-robin"
	// Zones of two regions may have the same name, or no name.
	for n, locality := range [][2]string{{"east", ""}, {"east", ""}, {"east", "two"}, {"west", ""}} {
		fleet[n].Region, fleet[n].Zone = locality[0], locality[1]
		s.Weights = append(s.Weights, scenarios.Weight{From: "a", To: fleet[n].Name, Fraction: float64(n+1) / 10})
	}
	actual := run(t, s).Strategies[0].Phases[0].Requests
	assertWithin(t, "the relayed share", actual.RelayedShare, 0.9, 0.01)
	assertWithin(t, "the share across zones", actual.CrossZoneShare, 0.7, 0.01)
	assertWithin(t, "the share across regions", actual.CrossRegionShare, 0.4, 0.01)
}

func TestMeasuredGossipIsStableWithHeavyTailsAndBursts(t *testing.T) {
	s := scenarios.Scenario{Seed: 1, Servers: 30, Duration: 60 * second, Strategies: []string{"gossip"},
		Knowledge: "measured"}
	s.Requests = scenarios.Requests{Service: logNormalWork, Bursts: 3}
	s.Expect = []scenarios.Expectation{{Strategy: "gossip", Check: scenarios.GapBelow, Limit: 0.1, From: 15 * second}}
	result := run(t, s)
	moved := result.Strategies[0].Between("calm", 15*second, 60*second).MovedShareS
	if failures := result.Failures(); len(failures) > 0 || moved > 0.03 {
		t.Errorf("%v, and %.3f of the demand moves each second", failures, moved)
	}
}

func TestExampleServiceMeetsExpectations(t *testing.T) {
	s := must(scenarios.Load("../examples/service.yaml"))
	s.Strategies = []string{"gossip"}
	result := run(t, s)
	if failures := result.Failures(); len(failures) > 0 || len(result.Expectations) != 3 || result.Servers != 54 {
		t.Errorf("%v, of %v on %d servers", failures, result.Expectations, result.Servers)
	}
	assertWithin(t, "the requests", float64(result.Strategies[0].Requests.Count), 40*40_000, 0.01)
}

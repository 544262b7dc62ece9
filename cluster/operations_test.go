package cluster_test

import (
	"fmt"
	"math"
	"reflect"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

func resolveYAML(text string, o scenarios.Overrides) scenarios.Scenario {
	s, _, err := must(scenarios.Parse("test", []byte(text))).Resolve(o)
	return must(s, err)
}

func resolveBuiltIn(name string, o scenarios.Overrides) scenarios.Scenario {
	text, _ := scenarios.BuiltIn(name)
	return resolveYAML(text, o)
}

// proxyFleet is a proxy before four hosts, whose mean service time is 20 ms.
const proxyFleet = `
fleet:
  - {name: edge, region: east, zone: a, demand: 200, capacity: 0}
  - {name: app, region: east, zone: a, replicas: 4, demand: 0, capacity: 2500, workers: 50}
latency: [{site: east, ms: 0}]
within_zone: 0s
`

func TestRollingRestartFailsRequestsOnlyWithoutGrace(t *testing.T) {
	for _, knowledge := range []string{"exact", "measured", "agent"} {
		for grace, isFailureExpected := range map[string]bool{"4s": false, "0s": true} {
			s := resolveBuiltIn("rolling-deploy", scenarios.Overrides{}.With("knowledge", knowledge).WithParam("grace",
				grace))
			result := run(t, roundTripYAML(s))
			for _, strategy := range result.Strategies {
				if share := strategy.Phases[1].Requests.FailedShare; share > 0 != isFailureExpected ||
					len(strategy.Violations) > 0 {
					t.Errorf("%s, knowledge %s, grace %s: failed share %v, %v", strategy.Name, knowledge, grace, share,
						strategy.Violations)
				}
			}
		}
	}
}

func TestDrainingServerMovesItsUsers(t *testing.T) {
	s := resolveYAML(`
duration: 20s
strategies: [haproxy, gossip]
failover: 1s
fleet: [{name: app, region: east, zone: a, replicas: 3, demand: 600, capacity: 2000, workers: 40}]
latency: [{site: east, ms: 0}]
faults: [{at: 2s, rolling_restart: [app], interval: 6s, grace: 3s, downtime: 1s}]`, scenarios.Overrides{})
	for _, strategy := range run(t, s).Strategies {
		if strategy.Requests.FailedShare > 0 {
			t.Errorf("%s: %+v", strategy.Name, strategy.Requests.FailedBy)
		}
	}
}

func TestErrorsAffectRequestsOrChecks(t *testing.T) {
	for affects, expected := range map[string]float64{"requests": 0.25, "health_checks": 0,
		"requests, health_checks": 0} {
		s := resolveYAML(proxyFleet+"duration: 6s\nstrategies: [haproxy]\nrequests: {dispatch: round-robin}\ndemand_scale: 35\n"+
			"phases: [{name: steady, at: 2s}]\nfaults: [{errors: 1, servers: [app-1], affects: ["+affects+"]}]", scenarios.Overrides{})
		requests := run(t, s).Strategies[0].Phases[1].Requests
		failedAtHost := float64(requests.FailedByHost["app-1"].Error) / float64(requests.Count)
		if math.Abs(requests.FailedShare-expected) > 0.01 || failedAtHost != requests.FailedShare {
			t.Errorf("affects %s: failed share %v, of which %v at app-1; expected %v", affects, requests.FailedShare,
				failedAtHost, expected)
		}
	}
}

func TestProxiesFailOpen(t *testing.T) {
	s := resolveYAML(proxyFleet+"duration: 10s\nknowledge: agent\nstrategies: [haproxy, spillover, ewma, envoy, gossip]\n"+
		"faults: [{at: 2s, errors: 1, affects: [health_checks]}]", scenarios.Overrides{})
	for _, strategy := range run(t, s).Strategies {
		if strategy.Requests.FailedShare > 0 {
			t.Errorf("%s: %+v", strategy.Name, strategy.Requests.FailedBy)
		}
	}
}

// With exponential times of mean m and a hedge after d, a share p = exp(-d/m) is hedged, and the mean is m(1 - p/2).
func TestHedgingMatchesTheoryOnIdleHosts(t *testing.T) {
	const text = proxyFleet + "duration: 200s\nstrategies: [haproxy]\nrequests: {hedge_after: 20ms, retry_budget: %s}"
	result := run(t, resolveYAML(fmt.Sprintf(text, "none"), scenarios.Overrides{}))
	requests, hedgedShare := result.Strategies[0].Requests, math.Exp(-1)
	if math.Abs(requests.HedgedShare-hedgedShare) > 0.01 || math.Abs(requests.MeanMS-20*(1-hedgedShare/2)) > 0.3 ||
		len(result.Failures()) > 0 {
		t.Errorf("hedged share %v, mean %v ms, failures %v", requests.HedgedShare, requests.MeanMS, result.Failures())
	}
	limited := run(t, resolveYAML(fmt.Sprintf(text, "10%"), scenarios.Overrides{})).Strategies[0].Requests
	if math.Abs(limited.HedgedShare-0.1) > 0.01 {
		t.Errorf("with a budget of 10%%, hedged share = %v", limited.HedgedShare)
	}
}

func TestAutoscalerFollowsDemandAfterItsDelay(t *testing.T) {
	s := resolveBuiltIn("late-autoscaler", scenarios.Overrides{}.WithParam("delay", "10s"))
	result := run(t, s)
	expected := []cluster.ReplicaCount{{TimeS: 0, Replicas: 4}, {TimeS: 25, Replicas: 8}, {TimeS: 85, Replicas: 4}}
	if actual := result.Autoscaling[0]; !reflect.DeepEqual(actual.Steps, expected) ||
		math.Abs(3600*actual.ReplicaHours-720) > 1e-6 {
		t.Errorf("autoscaling = %+v, expected %v and 720 replica-seconds", actual, expected)
	}
	for _, strategy := range result.Strategies {
		if scaled := strategy.Phases[2].Requests; scaled.FailedShare > 0 || scaled.CrossRegionShare > 0.01 {
			t.Errorf("%s does not use the new replicas: %+v", strategy.Name, scaled)
		}
	}
	if replay := run(t, roundTripYAML(result.Replay)); replay.Digest != result.Digest {
		t.Errorf("digest of the replay = %s, expected %s", replay.Digest, result.Digest)
	}
}

func TestMessagesDetourThroughBrokers(t *testing.T) {
	text, _ := scenarios.BuiltIn("six-sites")
	text, _, _ = strings.Cut(text, "phases:")
	for _, c := range []struct {
		brokers, fault string
		delayMS        float64 // from frankfurt to dublin; 0 if no message arrives
	}{
		{"mesh", "crash: [brokers]", 12},
		{"[tokyo]", "flash: 1", (228 + 204) / 2},
		{"[tokyo]", "delay: 100ms, servers: [tokyo]", (228+204)/2 + 200},
		{"[tokyo]", "crash: [tokyo]", (228 + 204) / 2},
		{"[tokyo]", "crash: [brokers]", 0},
		{"[tokyo]", "partition: [[tokyo]]", 0},
		{"[frankfurt, virginia]", "crash: [broker-frankfurt]", (92 + 70) / 2},
	} {
		s := resolveYAML(fmt.Sprintf("%sbrokers: %s\nfaults: [{%s}]", text, c.brokers, c.fault),
			scenarios.Overrides{Strategies: []string{"gossip"}}.With("duration", "3s").With("knowledge", "exact"))
		sendTimes, delayMS := map[uint64]float64{}, 0.0
		must(cluster.Run(t.Context(), roundTripYAML(s), cluster.Options{Watch: func(e cluster.Event) {
			if e.From == "frankfurt" && e.To == "dublin" && e.Event == "send" {
				sendTimes[e.ID] = e.TimeS
			} else if sendTimes[e.ID] > 0 && e.Event == "deliver" {
				delayMS = 1000 * (e.TimeS - sendTimes[e.ID])
			}
		}}))
		if delayMS < c.delayMS || delayMS > 1.06*c.delayMS {
			t.Errorf("%+v: delay = %v ms", c, delayMS)
		}
	}
}

// frankfurt's demand exceeds its capacity, so weights that were frozen in the lull would fail requests.
func TestIsolatedAgentsSurviveReturnOfDemand(t *testing.T) {
	text, _ := scenarios.BuiltIn("six-sites")
	text, _, _ = strings.Cut(text, "phases:")
	s := resolveYAML(text+`
brokers: [virginia]
phases: [{name: return, at: 50s}]
faults: [{for: 50s, flash: 0.1}, {at: 40s, crash: [brokers]}]`,
		scenarios.Overrides{Strategies: []string{"haproxy", "gossip"}}.With("duration", "80s"))
	result := run(t, s)
	fixed, agents := result.Strategies[0].Phases[1].Requests, result.Strategies[1].Phases[1].Requests
	if agents.FailedShare > fixed.FailedShare+0.001 || agents.MeanMS > 1.1*fixed.MeanMS {
		t.Errorf("agents: %+v; the export's weights: %+v", agents, fixed)
	}
}

func TestSpilloverHalvesCostOfFixedWeights(t *testing.T) {
	result := run(t, defaultScenario(scenarios.Overrides{Strategies: []string{"haproxy", "spillover"}}.With("servers",
		60)))
	fixed, spillover := result.Strategies[0].Requests.PenalisedMS, result.Strategies[1].Requests.PenalisedMS
	if spillover > fixed/2 || len(result.Failures())+len(result.Undeployable) > 0 {
		t.Errorf("spillover %v ms, haproxy %v ms, %v, %v", spillover, fixed, result.Failures(), result.Undeployable)
	}
}

func TestSpilloverQueuesAtProxy(t *testing.T) {
	s := resolveYAML(proxyFleet+"duration: 6s\nstrategies: [spillover]\n"+
		"faults: [{at: 1s, for: 200ms, flash: 75}, {at: 3s, for: 2s, flash: 100}]\nphases: [{name: overload, at: 3s}]", scenarios.Overrides{})
	result := run(t, s)
	burst, overload := result.Strategies[0].Phases[0].Requests, result.Strategies[0].Phases[1].Requests
	if burst.FailedShare > 0 || overload.FailedBy.Timeout == 0 || len(result.Failures()) > 0 {
		t.Errorf("burst: %+v; overload: %+v; %v", burst.FailedBy, overload.FailedBy, result.Failures())
	}
}

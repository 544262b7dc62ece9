package builtin_test

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

func selectTableStrategies(config builtin.Config) []actors.Strategy {
	config.Weights = simtest.NewWeights([]float64{0, 0.5, 0.3, 0.2})
	return selectStrategies(config, "gossip", "gossip-uniform", "coordinator", "fixed")
}

func newLineSim(t *testing.T, strategy actors.Strategy, demand ...float64) *simtest.Sim {
	return simtest.New(t, strategy, demand, simtest.NewLineLatencies(len(demand)))
}

// newEvenSplitSim runs `fixed` on two servers, and splits the first one's demand evenly.
func newEvenSplitSim(t *testing.T) *simtest.Sim {
	config := builtin.Config{Weights: simtest.NewWeights([]float64{0.5, 0.5})}
	return newLineSim(t, selectStrategies(config, "fixed")[0], 60, 0)
}

func equalRoutes(a, b []messages.Route) bool {
	return slices.EqualFunc(a, b, func(x, y messages.Route) bool {
		return x.Host == y.Host && math.Abs(x.Fraction-y.Fraction) < 1e-9
	})
}

func TestProxyWithoutCapacityFailsOpen(t *testing.T) {
	for _, fallback := range []string{builtin.FallbackSpill, builtin.FallbackHome} {
		for _, strategy := range selectTableStrategies(builtin.Config{Fallback: fallback}) {
			s := newLineSim(t, strategy, 180, 0, 0, 0)
			s.Problem.Hosts[0] = balance.Queue{}
			s.RunUntil(10 * time.Second)
			expected := s.Nodes[0].Table
			s.DropAllMessages()
			s.RunUntil(30 * time.Second)
			if actual := s.Nodes[0].Table; !equalRoutes(actual, expected) {
				t.Errorf("%s, %s: table = %v, expected %v", strategy.Name, fallback, actual, expected)
			}
			s.Heal()
			for now := s.Now; now < 33*time.Second; now += ms {
				if s.RunUntil(now); s.HostLoad(0) > 1e-6 {
					t.Fatalf("%s, %s, at %v: local load = %v, expected 0", strategy.Name, fallback, now, s.HostLoad(0))
				}
			}
		}
	}
}

func TestIsolatedServerReclaimsOnlyUpToMaxLoad(t *testing.T) {
	for _, strategy := range selectTableStrategies(builtin.Config{}) {
		s := newLineSim(t, strategy, 180, 0, 0, 0)
		s.RunUntil(10 * time.Second)
		s.DropAllMessages()
		s.RunUntil(30 * time.Second)
		host := balance.NewHost(s.Problem.Hosts[0], s.Problem.Penalty)
		if actual, expected := s.HostLoad(0), host.Admitted(180); math.Abs(actual-expected) > 1e-6 {
			t.Errorf("%s: local load = %v, expected %v", strategy.Name, actual, expected)
		}
	}
}

func TestResponsesKeepHostAlive(t *testing.T) {
	for _, strategy := range selectTableStrategies(builtin.Config{}) {
		s := newLineSim(t, strategy, 180, 0, 0, 0)
		s.RunUntil(10 * time.Second)
		expected := s.Nodes[0].Table
		s.DropAllMessages()
		const crashTime = 30 * time.Second
		s.LastResponseTime = func(int) time.Duration { return min(s.Now, crashTime) }
		s.RunUntil(crashTime)
		if actual := s.Nodes[0].Table; !equalRoutes(actual, expected) {
			t.Errorf("%s: table = %v, expected %v", strategy.Name, actual, expected)
		}
		s.RunUntil(crashTime + 1500*ms)
		if s.HostLoad(0) < 90 {
			t.Errorf("%s: local load = %v after the responses stopped, expected >= 90", strategy.Name, s.HostLoad(0))
		}
	}
}

func TestResponsesDoNotDelayPartitionDetection(t *testing.T) {
	measureDetectionTime := func(cutTime time.Duration, hasResponses bool) time.Duration {
		s := newEvenSplitSim(t)
		s.RunUntil(cutTime)
		s.DropAllMessages()
		if hasResponses {
			s.LastResponseTime = func(int) time.Duration { return cutTime }
		}
		for s.HostLoad(1) > 0 && s.Now < time.Minute {
			s.RunUntil(s.Now + ms)
		}
		return s.Now
	}
	for cutTime := 2 * time.Second; cutTime < 2500*ms; cutTime += 7 * ms {
		expected := measureDetectionTime(cutTime, false)
		if actual := measureDetectionTime(cutTime, true); actual > expected+10*ms {
			t.Errorf("cut at %v: detected at %v, and without responses at %v", cutTime, actual, expected)
		}
	}
}

func TestIsolatedHostStaysInPlanWhileResponsive(t *testing.T) {
	for cutTime := 10 * time.Second; cutTime < 10500*ms; cutTime += 30 * ms {
		for _, strategy := range selectStrategies(builtin.Config{}, "gossip", "coordinator", "coordinator-standby") {
			s := newLineSim(t, strategy, 180, 0, 0, 0)
			s.RunUntil(cutTime)
			expected := s.HostLoad(1)
			s.Isolate(1)
			const crashTime = 20 * time.Second
			s.LastResponseTime = func(host int) time.Duration {
				if host == 1 {
					return min(s.Now, crashTime)
				}
				return s.Now
			}
			if s.RunUntil(crashTime); math.Abs(s.HostLoad(1)-expected) > 1 {
				t.Errorf("%s, cut at %v: load = %v, expected %v", strategy.Name, cutTime, s.HostLoad(1), expected)
			}
			if s.RunUntil(crashTime + 2*time.Second); s.HostLoad(1) > 0 {
				t.Errorf("%s, cut at %v: load = %v after the crash, expected 0", strategy.Name, cutTime, s.HostLoad(1))
			}
		}
	}
}

func TestStrategiesUsePeriodAndFailureTimeout(t *testing.T) {
	const cutTime = 20 * time.Second
	for _, c := range []struct{ period, timeout time.Duration }{{100 * ms, 300 * ms}, {250 * ms, 1100 * ms},
		{1000 * ms, 3000 * ms}} {
		weights := simtest.NewWeights([]float64{0.5, 0.5}, []float64{0, 1})
		for _, strategy := range builtin.Strategies(builtin.Config{Period: c.period, DetectAfter: c.timeout,
			Weights: weights}) {
			if strategy.Sends == nil {
				continue
			}
			s := simtest.New(t, strategy, []float64{90, 10}, fleets["two"].latency)
			expected := 10
			if c.timeout > 4*c.period {
				expected = 5
			}
			s.RunUntil(cutTime - 10*c.period)
			initialCount := len(s.FilterSent("announce"))
			s.RunUntil(cutTime)
			if actual := len(s.FilterSent("announce")) - initialCount; actual != expected {
				t.Errorf("%s, %v: %d announcements in ten periods, expected %d", strategy.Name, c, actual, expected)
			}
			s.Isolate(0)
			s.RunUntil(cutTime + c.timeout - 10*c.period/time.Duration(expected) - 20*ms)
			routeCount := len(s.Nodes[0].Table)
			s.RunUntil(cutTime + c.timeout + 20*ms)
			if routeCount != 2 || len(s.Nodes[0].Table) != 1 {
				t.Errorf("%s, %v: %d routes before the timeout, and %v after it", strategy.Name, c, routeCount,
					s.Nodes[0].Table)
			}
		}
	}
}

func TestThreeConsecutiveLossesAreTolerated(t *testing.T) {
	for lossCount, expected := range map[int]bool{3: true, 4: false} {
		s := newEvenSplitSim(t)
		s.RunUntil(5 * time.Second)
		remainingLosses := lossCount
		s.Delays = func(_, from, _ int) []time.Duration {
			if from == 0 && remainingLosses > 0 {
				remainingLosses--
				return nil
			}
			return []time.Duration{0}
		}
		isHostKept := true
		for s.Now < 8*time.Second {
			s.RunUntil(s.Now + ms)
			isHostKept = isHostKept && s.HostLoad(1) > 0
		}
		if isHostKept != expected {
			t.Errorf("%d losses: isHostKept = %v, expected %v", lossCount, isHostKept, expected)
		}
	}
}

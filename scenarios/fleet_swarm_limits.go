package scenarios

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
)

// The limits of a fleet swarm, before and after the storm.
const (
	maxFleetSwarmGap      = 0.03
	maxSlowerThanRandom   = 0.2
	maxFailedBeyondRandom = 0.01

	// With estimated demand, the gap is checked only if an optimal planner stays under maxEstimationGap.
	maxEstimationGap = 0.01

	startupTime = 15 * time.Second
)

// faultFreeInterval is long enough for every strategy to converge.
type faultFreeInterval struct{ from, to time.Duration }

// buildFleetExpectations returns limits that a correct protocol and dispatch can meet on any fleet.
func (s swarm) buildFleetExpectations(scenario Scenario, env *Environment) (expectations []Expectation) {
	for _, interval := range s.findFaultFreeIntervals(scenario) {
		window := interval.to - interval.from - checkWindow
		if !scenario.estimatesDemand() || scenario.isGapAchievable(env.Problem(), window, maxEstimationGap) {
			for _, name := range filterRecovering(scenario.Strategies, nil, env.Roster) {
				expectations = append(expectations,
					Expectation{name, GapBelow, maxFleetSwarmGap, interval.to - checkWindow, interval.to})
			}
		}
		from, to := (interval.from+interval.to)/2, interval.to
		if to < scenario.Duration {
			// Exclude requests that are still in flight when the storm begins, since their outcome is random.
			const serviceTimeCount = 3
			to -= time.Duration(math.Ceil(serviceTimeCount*env.meanServiceMS()/1000)) * time.Second
		}
		if name := scenario.chooseDispatchStrategy(); name != "" && scenario.canEvaluateDispatch(env, to-from) {
			expectations = append(expectations,
				Expectation{name, SlowerThanRandomBelow, maxSlowerThanRandom, from, to},
				Expectation{name, FailedBeyondRandomBelow, maxFailedBeyondRandom, from, to})
		}
	}
	return expectations
}

// findFaultFreeIntervals omits intervals that are too short, or affected by the scenario's faults or demand trace.
func (s swarm) findFaultFreeIntervals(scenario Scenario) (intervals []faultFreeInterval) {
	if scenario.Demand != nil {
		return nil
	}
	recoveryDelay := periodFactor(scenario)*recoveryTime + scenario.DetectAfter
	if scenario.estimatesDemand() {
		recoveryDelay += estimationWindow - checkWindow // until the storm leaves the estimation window
	}
	if s.stormStart >= periodFactor(scenario)*startupTime+checkWindow && s.stormStart <= scenario.Duration {
		intervals = append(intervals, faultFreeInterval{0, s.stormStart})
	}
	if scenario.Duration >= s.stormEnd+recoveryDelay+checkWindow {
		intervals = append(intervals, faultFreeInterval{s.stormEnd, scenario.Duration})
	}
	return slices.DeleteFunc(intervals, func(i faultFreeInterval) bool { return i.overlapsFault(scenario) })
}

func (interval faultFreeInterval) overlapsFault(scenario Scenario) bool {
	for _, f := range scenario.Faults {
		endsAfter := f.For == 0 || f.At+f.For > interval.from
		if f.At < interval.to && endsAfter {
			return true
		}
	}
	return false
}

// canEvaluateDispatch reports whether duration has enough requests to compare the dispatch with `random`.
func (s Scenario) canEvaluateDispatch(env *Environment, duration time.Duration) bool {
	requests, _, err := s.ResolveRequests(env)
	if err != nil || requests.Mode != modeOn || requests.Dispatch == "random" {
		return false
	}
	// Under HAProxy's rules a host that refuses looks idle, and leastconn ignores the weights of idle hosts.
	if requests.Dispatch == "leastconn" || requests.Dispatch == "power-of-4" {
		return false
	}
	return env.Problem().TotalDemand()*duration.Seconds() >= requests.minSampleSize()
}

// chooseDispatchStrategy rotates by seed among the strategies that use the dispatch, since an evaluated strategy runs
// its requests twice. It returns "" if there is none.
func (s Scenario) chooseDispatchStrategy() string {
	names := filterStrategies(s.Strategies, func(s actors.Strategy) bool {
		return s.Picker == nil && !s.NoTables && !s.StaysHome
	})
	if len(names) == 0 {
		return ""
	}
	return names[s.Seed%uint64(len(names))]
}

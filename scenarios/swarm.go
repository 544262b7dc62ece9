package scenarios

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// The convergence times and limits of a wide swarm.
const (
	recoveryTime           = 25 * time.Second // from the last change
	persistentRecoveryTime = 60 * time.Second // from the storm's end, under a persistent fault
	checkWindow            = 5 * time.Second

	minCheckedRequests   = 2000 // fewer would fail from sampling noise
	maxSteadyFailedShare = 0.01
	latencyLimitFactor   = 2 // times the optimum's mean and p99
)

// swarm configures a randomized fault test: a storm, or random fault schedule, generated from the seed.
type swarm struct {
	stormEnd       time.Duration
	persistentEnd  time.Duration
	isWide         bool
	generatesFleet bool          // the seed also generates the fleet and settings
	stormStart     time.Duration // the end of the fault-free phase before a fleet swarm's storm
}

// decodeSwarm decodes a duration, which selects [faults.Swarm], or the keys of a [faults.WideSwarm].
func (d *decoder) decodeSwarm(n *node) swarm {
	if n == nil || n.Shape != yamltree.Map {
		return swarm{stormEnd: d.decodeTime(n)}
	}
	d.Keys(n, "storm", "lasting_until", "fleet", "calm")
	s := swarm{stormEnd: d.decodeTime(d.Need(n, "storm")), isWide: true}
	s.persistentEnd = d.decodeTime(n.Get("lasting_until"))
	s.generatesFleet, s.stormStart = d.Boolean(n.Get("fleet")), d.decodeTime(n.Get("calm"))
	switch {
	case d.Err != nil:
	case s.generatesFleet && n.Get("lasting_until") != nil:
		d.Fail(n.Get("lasting_until"), "`lasting_until` cannot be combined with `fleet: true`")
	case !s.generatesFleet && n.Get("calm") != nil:
		d.Fail(n.Get("calm"), "`calm` needs a swarm with `fleet: true`")
	case s.stormStart > 0 && s.stormEnd <= s.stormStart:
		d.Fail(n.Get("storm"), "`storm` is an end time and must be after `calm` (%v), got %v", s.stormStart, s.stormEnd)
	case s.stormEnd == 0:
		d.Fail(n.Get("storm"), "`storm` must be above 0, or it could never fire")
	case n.Get("lasting_until") != nil && s.persistentEnd <= s.stormEnd:
		d.Fail(n.Get("lasting_until"),
			"`lasting_until` must be after `storm` (%v), got %v", s.stormEnd, s.persistentEnd)
	}
	return s
}

func (s swarm) generateFaults(roster *faults.Roster, seed uint64) []faults.Fault {
	switch {
	case s.stormEnd == 0:
		return nil
	case s.generatesFleet:
		return s.generateFleetFaults(roster, seed)
	case s.isWide:
		return faults.ExtendedSwarm(roster, seed, s.stormEnd, s.persistentEnd)
	}
	return faults.Swarm(roster, seed, s.stormEnd)
}

// buildExpectations returns limits that a correct protocol can always meet after the generated faults. It returns
// none if the scenario has a demand trace, estimated demand or later faults, or leaves too little time.
func (s swarm) buildExpectations(scenario Scenario, generated []faults.Fault, env *Environment) []Expectation {
	if s.generatesFleet {
		return s.buildFleetExpectations(scenario, env)
	}
	if !s.isWide || scenario.Demand != nil || scenario.estimatesDemand() {
		return nil
	}
	var persistent []faults.Fault
	for _, f := range generated {
		if f.At+f.For > s.stormEnd {
			persistent = append(persistent, f)
		}
	}
	if countActiveAfter(scenario.Faults, s.stormEnd) > countActiveAfter(generated, s.stormEnd) {
		return nil
	}
	var expectations []Expectation
	convergenceEnd := s.stormEnd + periodFactor(scenario)*persistentRecoveryTime + scenario.DetectAfter
	hasTimeToConverge := s.persistentEnd-checkWindow >= convergenceEnd
	if len(persistent) > 0 && hasTimeToConverge && s.persistentEnd <= scenario.Duration {
		for _, strategy := range filterRecovering(scenario.Strategies, persistent, env.Roster) {
			expectations = append(expectations, Expectation{
				Strategy: strategy, Check: GapBelow, Limit: getGapLimit(strategy, persistent),
				From: s.persistentEnd - checkWindow, To: s.persistentEnd,
			})
		}
	}
	from := scenario.Duration - checkWindow
	isLeave := func(f faults.Fault) bool { return f.Kind.Name() == faults.Leave{}.Name() }
	allReturn := !slices.ContainsFunc(generated, isLeave)
	recoveryEnd := max(s.stormEnd, s.persistentEnd) + periodFactor(scenario)*recoveryTime + scenario.DetectAfter
	if allReturn && from >= recoveryEnd {
		for _, limit := range scenario.steadyStateLimits(env) {
			for _, strategy := range filterRecovering(scenario.Strategies, nil, env.Roster) {
				limit.Strategy, limit.From = strategy, from
				expectations = append(expectations, limit)
			}
		}
	}
	return expectations
}

// periodFactor scales convergence times by the scenario's period over the default period, rounded up.
func periodFactor(s Scenario) time.Duration {
	return time.Duration(math.Ceil(max(float64(s.Period)/float64(liveness.Period), 1)))
}

// getGapLimit returns the gap that strategy declares it reaches under the persistent faults.
func getGapLimit(strategy string, persistent []faults.Fault) float64 {
	recovery := strategies.Lookup(strategy).Recovers
	isDelay := func(f faults.Fault) bool { return f.Kind.Name() == faults.Delay(0).Name() }
	if slices.ContainsFunc(persistent, isDelay) {
		return recovery.DelayedGap
	}
	return recovery.Gap
}

func countActiveAfter(schedule []faults.Fault, end time.Duration) (count int) {
	for _, f := range schedule {
		if f.For == 0 || f.At+f.For > end {
			count++
		}
	}
	return count
}

// filterRecovering returns the chosen strategies that can converge under the persistent faults.
func filterRecovering(chosen []string, persistent []faults.Fault, roster *faults.Roster) []string {
	return slices.DeleteFunc(slices.Clone(chosen), func(name string) bool {
		s := strategies.Lookup(name)
		blocksRecovery := func(f faults.Fault) bool { return disablesCoordinators(f, s.Coordinators, roster) }
		return s.Recovers == nil || s.Coordinators > 0 && slices.ContainsFunc(persistent, blocksRecovery)
	})
}

// disablesCoordinators reports whether f crashes the first count coordinators, or is a partition.
func disablesCoordinators(f faults.Fault, count int, roster *faults.Roster) bool {
	switch kind := f.Kind.(type) {
	case faults.Partition:
		return true
	case faults.Crash:
		down, _ := roster.Find(kind)
		coordinators, _ := roster.Find([]string{faults.Coordinators})
		isUp := func(id int) bool { return !slices.Contains(down, id) }
		return !slices.ContainsFunc(coordinators[:count], isUp)
	}
	return false
}

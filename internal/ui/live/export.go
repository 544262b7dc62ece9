package live

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/scenarios"
)

// minScenarioDuration is the minimum duration of a scenario file.
const minScenarioDuration = time.Millisecond

// elapsedScenario returns the scenario that reproduces the run up to now.
func (r *run) elapsedScenario() scenarios.Scenario {
	scenario := r.Scenario().Until(max(r.Now(), minScenarioDuration))
	scenario.Name, scenario.Description = "by-hand", ""
	return scenario
}

// exportScenario returns the run as a scenario file. It first advances the run to at least minScenarioDuration.
func (r *run) exportScenario() ([]byte, error) {
	if err := r.advanceTo(minScenarioDuration); err != nil {
		return nil, err
	}
	const format = "# emulate scenario.yaml replays this run, to the digest %s.\n%s"
	data, err := r.elapsedScenario().YAML()
	return fmt.Appendf(nil, format, r.Result().Digest, data), err
}

// exportHomework returns the scenario with an expectation that its faults violate, as input for `emulate shrink`.
func (r *run) exportHomework() ([]byte, error) {
	scenario := r.elapsedScenario()
	for _, name := range scenario.Strategies {
		series, _ := r.Series(name) // name is one of the cluster's strategies
		expectation, found := findFailingExpectation(series, scenario.Faults)
		if found && !strategies.Lookup(name).NoTables {
			expectation.Strategy = name
			scenario.Expect = []scenarios.Expectation{expectation}
			data, err := scenario.YAML()
			return fmt.Appendf(nil, "# This run fails its expectation. Which of its faults matter?\n"+
				"# Guess, then ask: emulate shrink homework.yaml --out small.yaml\n%s", data), err
		}
	}
	return nil, newHomeworkError(scenario)
}

func newHomeworkError(scenario scenarios.Scenario) error {
	const faultEffectDelay = time.Second
	hasTables := func(name string) bool { return !strategies.Lookup(name).NoTables }
	isRecent := func(f faults.Fault) bool { return scenario.Duration-f.At < faultEffectDelay }
	switch {
	case !slices.ContainsFunc(scenario.Strategies, hasTables):
		return errors.New("homework needs a strategy with tables, such as gossip, on one side")
	case len(scenario.Faults) == 0:
		return errors.New("homework needs a fault that leaves requests unserved; inject one first")
	case slices.ContainsFunc(scenario.Faults, isRecent):
		return errors.New("the latest fault has not taken effect yet; run for another second and save again")
	}
	return errors.New("the faults so far left almost no demand unserved; try a flood or a partition")
}

// findFailingExpectation finds the largest rise of the unserved share after a fault, and sets the limit at its
// midpoint. The expectation starts at the preceding minimum, which excludes the overload at startup.
func findFailingExpectation(series []cluster.Sample, schedule []faults.Fault) (e scenarios.Expectation, found bool) {
	const minRise, roundingScale = 0.001, 1e5
	trough, troughTime, maxRise := math.Inf(1), time.Duration(0), minRise
	for n := 1; n < len(series); n++ {
		now := series[n].Time
		unserved := cluster.SummarizeFlows("", series[n-1].Time, now, series[n-1:n+1]).UnservedShare
		if unserved <= trough {
			trough, troughTime = unserved, now
		}
		afterFault := slices.ContainsFunc(schedule, func(f faults.Fault) bool { return f.At < now })
		if afterFault && unserved-trough > maxRise {
			maxRise, found = unserved-trough, true
			midpoint := math.Round(roundingScale*(trough+unserved)/2) / roundingScale
			e = scenarios.Expectation{Check: scenarios.UnservedBelow, Limit: midpoint, From: troughTime}
		}
	}
	return e, found
}

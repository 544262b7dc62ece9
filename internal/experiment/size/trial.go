package size

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// Failure describes why a fleet did not pass on one seed.
type Failure struct {
	Seed uint64 `json:"seed"`
	// Expectation names the failed expectation. It is empty if the fleet could not be run.
	Expectation string `json:"expectation,omitempty"`
	Text        string `json:"text"`
	// Variant gives the values of the varied settings, if there are any.
	Variant string `json:"variant,omitempty"`

	checkResult cluster.Verdict
	// The number of requests in the expectation's interval, and the failed ones by cause.
	requestCount int64
	failedBy     cluster.FailedBy
}

// sizer runs fleets and caches the results.
type sizer struct {
	Request
	ctx    context.Context
	broker *netem.Broker
	model  *model

	searchCount, completedCount int
	searchProgress              float64 // completed fraction of the current search

	mu          sync.Mutex
	resultCache map[trialKey]*Failure // nil for a pass
	runCount    int
	// err aborts the search: once it is set, every fleet fails without a run.
	err error
}

type trialKey struct {
	strategy, fleet, variant string
	seed                     uint64
}

// testFleet runs fleet on seeds in parallel, and returns the failures in the order of seeds.
func (s *sizer) testFleet(strategies []string, fleet replicaCounts, seeds []uint64) (failures []Failure) {
	if s.err != nil {
		return []Failure{{Text: s.err.Error()}}
	}
	bySeed := make([]*Failure, len(seeds))
	variants, err := s.listVariants(fleet)
	if err != nil {
		return []Failure{{Seed: seeds[0], Text: err.Error()}}
	}
	for _, strategy := range strategies {
		for _, v := range variants {
			var pending []trials.Trial
			for n, seed := range seeds {
				key := trialKey{strategy, fleet.String(), v.label, seed}
				if failure, isCached := s.resultCache[key]; isCached {
					bySeed[n] = cmp.Or(bySeed[n], failure)
				} else if bySeed[n] == nil {
					pending = append(pending, s.newTrial(key, fleet, v.values, &bySeed[n]))
				}
			}
			if s.err = trials.RunAll(s.ctx, runtime.GOMAXPROCS(0), slices.Values(pending)); s.err != nil {
				return []Failure{{Text: s.err.Error()}}
			}
		}
	}
	for _, failure := range bySeed {
		if failure != nil {
			failures = append(failures, *failure)
		}
	}
	return failures
}

// newTrial returns a trial of one strategy on one seed, which stores its result in *failure and in the cache.
func (s *sizer) newTrial(key trialKey, fleet replicaCounts, values []string, failure **Failure) trials.Trial {
	resolve := func() (scenarios.Scenario, error) {
		scenario, err := s.resolveScenario(fleet, key.seed, values)
		if err == nil {
			scenario.Strategies, scenario.Expect = []string{key.strategy}, s.selectExpectations(scenario, key.strategy)
			s.recordRun(key.strategy, fleet)
		}
		return scenario, err
	}
	onDone := func(result *cluster.Result, err error) error {
		_, isInvalid := errors.AsType[cluster.ScenarioError](err)
		switch {
		case isInvalid: // the user's fleet was valid, so this one lacks a server that the scenario names
			*failure = &Failure{Seed: key.seed, Text: err.Error()}
		case errors.Is(err, cluster.ErrTooManyRequests):
			*failure = &Failure{Seed: key.seed, Text: "a queue never drains"}
		case err != nil:
			return err
		case len(result.Strategies[0].Violations) > 0:
			return fmt.Errorf("with the replicas %v, on seed %d: %s", fleet, key.seed, result.Failures()[0].Text)
		default:
			*failure = findWorstFailure(result, result.Replay.Expect)
		}
		if f := *failure; f != nil && key.variant != "" {
			f.Variant, f.Text = key.variant, "with "+key.variant+", "+f.Text
		}
		s.resultCache[key] = *failure
		return nil
	}
	return trials.Trial{Resolve: resolve, Options: cluster.Options{Broker: s.broker}, OnDone: onDone}
}

func (s *sizer) resolveScenario(fleet replicaCounts, seed uint64, values []string) (scenarios.Scenario, error) {
	return s.Resolve(ResizeRows(s.Scenario.Fleet, func(row int) int { return fleet[row] }), seed, values)
}

func (s *sizer) recordRun(strategy string, fleet replicaCounts) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.runCount++
	fraction := min((float64(s.completedCount)+s.searchProgress)/float64(s.searchCount), 1)
	s.Progress(Progress{Fraction: fraction, Strategy: strategy, ServerCount: fleet.total(), RunCount: s.runCount})
}

// findWorstFailure returns the failure of the expectation that is farthest over its limit, or nil if all passed.
func findWorstFailure(result *cluster.Result, expectations []scenarios.Expectation) *Failure {
	var worst *Failure
	for n, v := range result.Expectations {
		if v.Passed || worst != nil && computeLimitRatio(v) <= computeLimitRatio(worst.checkResult) {
			continue
		}
		name := fmt.Sprintf("%s %s %s from %g s to %g s", v.Strategy, v.Check, v.Check.Format(v.Limit), v.FromS, v.ToS)
		worst = &Failure{Seed: result.Seed, Expectation: name, Text: v.String(), checkResult: v}
		e := expectations[n]
		end := min(cmp.Or(e.To, result.Replay.Duration), result.Replay.Duration)
		if requests := result.Strategies[0].Between("", e.From, end).Requests; requests != nil {
			worst.requestCount, worst.failedBy = requests.Count, requests.FailedBy
		}
	}
	return worst
}

// computeLimitRatio returns the ratio of a failed expectation's value to its limit, or its uncovered failures
// in percent.
func computeLimitRatio(v cluster.Verdict) float64 {
	if v.Uncovered != nil {
		return max(100*v.Uncovered.Share, 1)
	}
	return v.Value / v.Limit
}

// FormatBrief returns the metric that exceeded its limit, such as "p99 312 ms".
func (f Failure) FormatBrief() string {
	switch v := f.checkResult; {
	case f.Expectation == "":
		return "cannot run"
	case v.Unmeasured != "":
		return v.Unmeasured
	case v.Uncovered != nil:
		return v.Uncovered.Cause + " " + scenarios.FailedBelow.Format(ceilToFourDigits(v.Uncovered.Share))
	default:
		return strings.TrimSuffix(string(v.Check), "_below") + " " + v.Check.Format(ceilToFourDigits(v.Value))
	}
}

// ceilToFourDigits rounds up to four significant digits, so that a value over its limit never prints as within it.
func ceilToFourDigits(value float64) float64 {
	unit := math.Pow(10, math.Floor(math.Log10(value))-3)
	return math.Ceil(value/unit-1e-9) * unit
}

// inheritsExpectations reports whether no expectation names strategy.
func (r Request) inheritsExpectations(strategy string) bool {
	return !slices.ContainsFunc(r.Scenario.Expect, func(e scenarios.Expectation) bool { return e.Strategy == strategy })
}

// isInheritable reports whether e limits a user-visible metric. A gap is specific to one strategy's tables.
func isInheritable(e scenarios.Expectation) bool { return e.Check != scenarios.GapBelow }

// findReferenceStrategy returns the first strategy with an inheritable expectation, or "".
func (r Request) findReferenceStrategy() string {
	if index := slices.IndexFunc(r.Scenario.Expect, isInheritable); index >= 0 {
		return r.Scenario.Expect[index].Strategy
	}
	return ""
}

// CanSize reports whether strategy has or can inherit an expectation.
func (r Request) CanSize(strategy string) bool {
	return !r.inheritsExpectations(strategy) || r.findReferenceStrategy() != ""
}

func (r Request) selectExpectations(scenario scenarios.Scenario, strategy string) (selected []scenarios.Expectation) {
	for _, e := range scenario.Expect {
		isInherited := r.inheritsExpectations(strategy) && e.Strategy == r.findReferenceStrategy() && isInheritable(e)
		if e.Strategy == strategy || isInherited {
			e.Strategy = strategy
			selected = append(selected, e)
		}
	}
	return selected
}

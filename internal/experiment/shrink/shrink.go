// Package shrink reduces a failing scenario to the fewest and shortest faults, and the fewest servers,
// that still fail the same check.
package shrink

import (
	"cmp"
	"context"
	"errors"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxFailureDelay is how much later than the original a smaller scenario may fail.
const maxFailureDelay = 3 * time.Second

// ErrNoFailure reports a scenario with no failure.
var ErrNoFailure = errors.New("the scenario passes, so there is nothing to shrink")

// Result is the smallest failing scenario so far.
type Result struct {
	Scenario scenarios.Scenario
	Failure  cluster.Failure
	RunCount int
	// Remedies describes the changes that fix both this scenario and the original.
	Remedies []string
}

type shrinker struct {
	Result
	ctx        context.Context
	options    cluster.Options
	progress   func(Result)
	membership *faults.Roster
	// isUnavoidable is set if the optimum also exceeds the limit in the original. If not, no candidate may cause that.
	isUnavoidable bool
	kind          failureKind
	remedies      []remedy // fix the original, and so must fix each candidate
	err           error
}

// Run shrinks scenario while preserving its first failure. If ctx is done after the first run, it returns the
// smallest scenario so far with ctx's error.
func Run(
	ctx context.Context, scenario scenarios.Scenario, options cluster.Options, progress func(Result),
) (Result, error) {
	result, err := trials.Run(ctx, scenario, options)
	if err != nil {
		return Result{}, err
	}
	if len(result.Failures()) == 0 {
		return Result{}, ErrNoFailure
	}
	topology, err := scenario.BuildEnvironment()
	if err != nil {
		return Result{}, err
	}
	s := &shrinker{
		Result:     Result{Scenario: scenario, Failure: result.Failures()[0], RunCount: 1},
		ctx:        ctx,
		options:    options,
		progress:   progress,
		membership: topology.Roster,
	}
	s.kind = classifyFailure(s.Failure, result)
	s.isUnavoidable = isUnavoidable(s.Failure, result)
	s.isolateFailure(result)
	s.findRemedies(scenario.Strategies)
	s.removeTrace()
	reduceList(s.Scenario.Autoscale, func(autoscalers []scenarios.Autoscaler) bool {
		candidate := s.Scenario
		candidate.Autoscale = autoscalers
		return s.tryCandidate(candidate)
	})
	s.removeFaults()
	s.splitChurn()
	for n := range s.Scenario.Faults {
		s.narrowFault(n)
	}
	s.removeFaults()
	s.shrinkFleet()
	s.splitChurn() // fewer servers have fewer crashes
	for n := range s.Scenario.Faults {
		s.shortenFault(n)
	}
	s.tryCandidate(truncateScenario(s.Scenario, max(s.Failure.Time, time.Millisecond)))
	return s.Result, s.err
}

// isolateFailure keeps only the failed expectation and the required strategies, and truncates the run after it.
func (s *shrinker) isolateFailure(result *cluster.Result) {
	isolated := result.Replay
	isolated.Faults, isolated.Expect, isolated.Phases, isolated.Description = s.Scenario.Faults, nil, nil, ""
	isolated.Optional = nil
	if result.RequestSettings.Mode == "off" {
		isolated.Requests.Mode = "off" // otherwise a shorter run might enable them
	} else if timeout := result.RequestSettings.Timeout; timeout > time.Second {
		isolated.Requests.Timeout = timeout // otherwise it would change when the slowest server is removed
	}
	for n, v := range result.Expectations {
		if v.String() == s.Failure.Text {
			isolated.Expect = result.Replay.Expect[n : n+1]
		}
	}
	isolated = truncateScenario(isolated, min(s.Failure.Time+maxFailureDelay, isolated.Duration))
	singleStrategy := isolated
	singleStrategy.Strategies = []string{s.Failure.Strategy}
	if !slices.Contains(isolated.Strategies, s.Failure.Strategy) || !s.tryCandidate(singleStrategy) {
		s.tryCandidate(isolated)
	}
}

// truncateScenario ends s and its expectations at end, so that no expectation is left unchecked.
func truncateScenario(s scenarios.Scenario, end time.Duration) scenarios.Scenario {
	s = s.Until(end)
	for n := range s.Expect {
		s.Expect[n].To = min(s.Expect[n].To, end)
	}
	return s
}

// reproduce runs candidate and returns its matching failure. The result is nil if there is none.
func (s *shrinker) reproduce(candidate scenarios.Scenario) (cluster.Failure, *cluster.Result) {
	if s.err != nil {
		return cluster.Failure{}, nil
	}
	result, err := trials.Run(s.ctx, candidate, s.options)
	if err != nil {
		// A candidate is invalid if it lacks a server that a fault, a broker or an autoscaler names.
		if _, isInvalid := errors.AsType[cluster.ScenarioError](err); !isInvalid {
			s.err = err
		}
		return cluster.Failure{}, nil
	}
	s.RunCount++
	s.progress(s.Result)
	for _, failure := range result.Failures() {
		isSameCheck := failure.Strategy == s.Failure.Strategy && failure.Check == s.Failure.Check
		if isSameCheck && classifyFailure(failure, result) == s.kind {
			return failure, result
		}
	}
	return cluster.Failure{}, nil
}

// failureKind distinguishes failures of one check. A candidate must fail in the same way as the original.
type failureKind struct {
	isUnmeasured   bool
	uncoveredCause string
}

func classifyFailure(failure cluster.Failure, result *cluster.Result) (kind failureKind) {
	for _, v := range result.Expectations {
		if v.String() == failure.Text {
			kind.isUnmeasured = v.Unmeasured != ""
			kind.uncoveredCause = cmp.Or(v.Uncovered, new(cluster.Uncovered)).Cause
		}
	}
	return kind
}

// tryCandidate accepts candidate if it reproduces the failure.
func (s *shrinker) tryCandidate(candidate scenarios.Scenario) bool {
	failure, result := s.reproduce(candidate)
	return result != nil && s.acceptCandidate(candidate, failure)
}

// acceptCandidate makes a failing candidate the smallest so far, unless a remedy of the original does not fix it.
func (s *shrinker) acceptCandidate(candidate scenarios.Scenario, failure cluster.Failure) bool {
	for _, r := range s.remedies {
		if !s.isFixedBy(r, candidate) {
			return false
		}
	}
	s.Scenario, s.Failure = candidate, failure
	return true
}

// tryRequiringAllFaults accepts candidate only if its failure requires every fault other than that at skipIndex.
// Otherwise the failure has a new cause: a demand spike just before a check fails it alone, since nothing has
// reacted yet, and so does a fleet that is too small for its demand.
func (s *shrinker) tryRequiringAllFaults(candidate scenarios.Scenario, skipIndex int) bool {
	failure, result := s.reproduce(candidate)
	if result == nil || !s.isUnavoidable && isUnavoidable(failure, result) {
		return false
	}
	for n := range candidate.Faults {
		if n == skipIndex {
			continue
		}
		reduced := candidate
		reduced.Faults = slices.Delete(slices.Clone(reduced.Faults), n, n+1)
		if _, reproduced := s.reproduce(reduced); reproduced != nil || s.err != nil {
			return false
		}
	}
	return s.acceptCandidate(candidate, failure)
}

func (s *shrinker) tryFaults(schedule []faults.Fault) bool {
	candidate := s.Scenario
	candidate.Faults = schedule
	return s.tryCandidate(candidate)
}

// withFault returns the current scenario with the fault at index n replaced by f.
func (s *shrinker) withFault(n int, f faults.Fault) scenarios.Scenario {
	candidate := s.Scenario
	candidate.Faults = slices.Replace(slices.Clone(candidate.Faults), n, n+1, f)
	return candidate
}

func (s *shrinker) removeTrace() {
	if steady := s.Scenario; steady.Demand != nil {
		steady.Demand = nil
		s.tryCandidate(steady)
	}
}

// splitChurn replaces each churn by its required crashes, unless that increases the number of faults.
func (s *shrinker) splitChurn() {
	// Range over the indexes only: the body replaces s.Scenario.Faults, so range values would be stale.
	for n := range slices.Backward(s.Scenario.Faults) {
		if n >= len(s.Scenario.Faults) || !isChurn(s.Scenario.Faults[n]) {
			continue
		}
		original := s.Scenario.Faults
		crashes, err := faults.ExpandChurn(original[n:n+1], s.membership, s.Scenario.Seed, s.Scenario.Duration)
		if err != nil {
			continue
		}
		// Accept no schedule longer than the original, so that cancellation never returns more faults.
		stillFails := func(schedule []faults.Fault) bool {
			if len(schedule) <= len(original) {
				return s.tryFaults(schedule)
			}
			candidate := s.Scenario
			candidate.Faults = schedule
			_, result := s.reproduce(candidate)
			return result != nil
		}
		if split := slices.Concat(original[:n], crashes, original[n+1:]); stillFails(split) {
			reduceListWithLimit(len(original), split, stillFails)
		}
	}
}

func isChurn(f faults.Fault) bool { return f.Kind.Name() == faults.Churn(0).Name() }

func (s *shrinker) removeFaults() { reduceList(s.Scenario.Faults, s.tryFaults) }

// reduceList is delta debugging: it removes ever smaller chunks of items, until no single item can be removed.
func reduceList[T any](items []T, stillFails func([]T) bool) {
	reduceListWithLimit(len(items), items, stillFails)
}

// reduceListWithLimit is reduceList, but stops once one pass finds more than maxRequired required chunks.
func reduceListWithLimit[T any](maxRequired int, items []T, stillFails func([]T) bool) {
	for chunkSize := len(items); chunkSize > 0; {
		previousLength, requiredCount := len(items), 0
		for end := len(items); end > 0; end -= chunkSize {
			if reduced := slices.Concat(items[:max(end-chunkSize, 0)], items[end:]); stillFails(reduced) {
				items = reduced
			} else if requiredCount++; requiredCount > maxRequired {
				return
			}
		}
		switch {
		case chunkSize > 1:
			chunkSize = (chunkSize + 1) / 2
		case len(items) == previousLength:
			return
		}
	}
}

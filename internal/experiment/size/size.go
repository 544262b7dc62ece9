// Package size finds the fewest replicas with which a scenario's expectations hold.
//
// The solver ranks rows by the benefit of one more replica, which gives one fleet for each total. Runs then find the
// smallest total that passes, and finally remove replicas from each row until no removal passes.
package size

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// Request is a scenario to size.
type Request struct {
	// Scenario is the user's scenario, with its original fleet and first seed.
	Scenario scenarios.Scenario
	// Resolve returns the scenario for another fleet and seed, with the varied settings at these values.
	Resolve func(fleet []scenarios.Server, seed uint64, values []string) (scenarios.Scenario, error)
	// Varied lists settings and params. A fleet must pass with every combination of their values.
	Varied []sweep.VariedSetting
	// Strategies lists the strategies to size. One without expectations inherits those of the reference strategy.
	Strategies []string
	SeedCount  int
	// Progress is called before each run.
	Progress func(Progress)
}

// Progress is the state of a running search.
type Progress struct {
	Fraction    float64 // approximate completed fraction of the whole search
	Strategy    string  // empty while the solver computes its bound
	ServerCount int     // size of the fleet under test
	RunCount    int
}

// Result is what `emulate size --json` prints.
type Result struct {
	Format    int    `json:"format"`
	FirstSeed uint64 `json:"first_seed"`
	SeedCount int    `json:"seeds"`
	// Fleet is the fleet with which every expectation holds.
	Fleet
	// Strategies holds the fleet that each strategy needs alone.
	Strategies []Fleet `json:"strategies"`
	// Bound is the minimum server count with capacity for all demand whenever an expectation applies.
	Bound int `json:"bound"`
	// Confirmation is nil if there is no fleet to confirm, or if the search was interrupted.
	Confirmation  *Confirmation `json:"confirmation"`
	RunCount      int           `json:"runs"`
	IsInterrupted bool          `json:"interrupted,omitempty"`

	Rows []scenarios.Server `json:"-"` // as the user gave them
	// AlwaysDownRows names the rows that are down whenever an expectation applies.
	AlwaysDownRows []string `json:"-"`
}

// Fleet is the result of one search.
type Fleet struct {
	Strategy string `json:"name,omitempty"`
	// ReferenceStrategy names the strategy whose expectations Strategy inherited, if it has none.
	ReferenceStrategy string `json:"expectations_of,omitempty"`
	// Replicas maps row names to replica counts. It is nil if no passing fleet was found.
	Replicas    map[string]int `json:"replicas"`
	ServerCount int            `json:"servers"`
	// IsMinimal is false if the search was interrupted before each row had been tried with one replica less.
	IsMinimal bool `json:"minimal"`
	// BindingExpectation is the expectation that fails most often when a row loses a replica.
	BindingExpectation string `json:"binding,omitempty"`
	// RemovalFailures maps each row above its minimum count to the failure that removing one replica causes.
	RemovalFailures map[string]Failure `json:"with_one_less,omitempty"`
	// InfeasibleReason explains why no fleet passes.
	InfeasibleReason string `json:"impossible,omitempty"`

	counts replicaCounts
}

// Confirmation is the fleet's result on as many holdout seeds as the search used.
type Confirmation struct {
	Passed   bool      `json:"passed"`
	Failures []Failure `json:"failures"` // one for each seed that failed
	// SaferReplicas is a larger fleet that also passes on the holdout seeds, if one was needed and found.
	SaferReplicas map[string]int `json:"safer_replicas,omitempty"`
}

// Validate returns an error if the scenario cannot be sized.
func (r Request) Validate() error {
	switch s := r.Scenario; {
	case s.Fleet == nil:
		return errors.New("size needs a fleet of your own, from the scenario's key fleet or from --fleet")
	case len(s.Expect) == 0:
		return errors.New("size needs at least one expectation, " +
			"such as `expect: [{strategy: gossip, p99_below: 300ms}]` in the scenario")
	case !slices.ContainsFunc(s.Fleet, isResizable):
		return errors.New("no row of the fleet has capacity, so replicas would change nothing")
	}
	return nil
}

// Run searches for the smallest passing fleet. If ctx is done first, it returns the best so far with ctx's error.
func Run(ctx context.Context, request Request) (*Result, error) {
	broker, err := netem.StartBroker()
	if err != nil {
		return nil, err
	}
	defer broker.Close()
	s := &sizer{Request: request, ctx: ctx, broker: broker, resultCache: map[trialKey]*Failure{}}
	result := &Result{Format: 1, FirstSeed: request.Scenario.Seed, SeedCount: request.SeedCount,
		Rows: request.Scenario.Fleet}
	if s.model, s.err = s.newModel(); s.err == nil {
		result.Bound, result.AlwaysDownRows = s.model.bound, s.model.listAlwaysDown()
		s.sizeAll(result)
	}
	result.RunCount, result.IsInterrupted = s.runCount, ctx.Err() != nil
	if s.err != nil && ctx.Err() == nil {
		return nil, s.err
	}
	return result, ctx.Err()
}

// sizeAll sizes the strategies that have expectations first, since they determine the result.
func (s *sizer) sizeAll(result *Result) {
	primary := slices.DeleteFunc(slices.Clone(s.Strategies), s.inheritsExpectations)
	inheriting := slices.DeleteFunc(slices.Clone(s.Strategies),
		func(name string) bool { return !s.inheritsExpectations(name) })
	if len(primary) == 0 {
		primary, inheriting = inheriting, nil
	}
	s.searchCount = len(s.Strategies) + min(len(primary)-1, 1)
	sizeEach := func(names []string) {
		for _, name := range names {
			if s.err == nil {
				result.Strategies = append(result.Strategies, s.sizeOne(name))
			}
		}
	}
	sizeEach(primary)
	if len(result.Strategies) == len(primary) {
		result.Fleet = s.sizeTogether(primary, result.Strategies)
		result.Strategy, result.ReferenceStrategy = "", ""
	}
	if result.IsMinimal {
		result.Confirmation = s.confirmFleet(primary, result.counts)
	}
	sizeEach(inheriting)
}

func (s *sizer) sizeOne(strategy string) Fleet {
	fleet := s.newSearch([]string{strategy}, s.SeedCount).runFromBound()
	fleet.Strategy = strategy
	if s.inheritsExpectations(strategy) {
		fleet.ReferenceStrategy = s.findReferenceStrategy()
	}
	return fleet
}

// sizeTogether finds one fleet for all strategies, starting from the per-row maximum of their individual fleets.
func (s *sizer) sizeTogether(strategies []string, individualFleets []Fleet) Fleet {
	if len(individualFleets) == 1 {
		return individualFleets[0]
	}
	maxCounts := make(replicaCounts, len(s.Scenario.Fleet))
	for _, fleet := range individualFleets {
		if fleet.counts == nil {
			return Fleet{InfeasibleReason: fleet.InfeasibleReason}
		}
		for row, count := range fleet.counts {
			maxCounts[row] = max(maxCounts[row], count)
		}
	}
	return s.newSearch(strategies, s.SeedCount).runFrom(maxCounts)
}

// confirmFleet tests fleet on holdout seeds. If some fail, it searches for a larger fleet that also passes those.
func (s *sizer) confirmFleet(strategies []string, fleet replicaCounts) *Confirmation {
	combined := s.newSearch(strategies, 2*s.SeedCount)
	failures := s.testFleet(strategies, fleet, combined.seeds[s.SeedCount:])
	if s.err != nil {
		return nil
	}
	c := &Confirmation{Passed: len(failures) == 0, Failures: append([]Failure{}, failures...)}
	if !c.Passed {
		combined.moveSeedToFront(failures[0].Seed)
		c.SaferReplicas = s.mapRowNames(combined.growFleet(fleet))
	}
	return c
}

func (s *sizer) mapRowNames(fleet replicaCounts) map[string]int {
	if fleet == nil {
		return nil
	}
	replicas := map[string]int{}
	for row, count := range fleet {
		replicas[s.Scenario.Fleet[row].Name] = count
	}
	return replicas
}

// replicaCounts holds a fleet's replica count for each row.
type replicaCounts []int

func (c replicaCounts) total() (total int) {
	for _, count := range c {
		total += count
	}
	return total
}

func (c replicaCounts) withCount(row, count int) replicaCounts {
	updated := slices.Clone(c)
	updated[row] = count
	return updated
}

func (c replicaCounts) String() string { return fmt.Sprint([]int(c)) }

// isResizable is false for a row with no capacity, whose replica count never changes.
func isResizable(row scenarios.Server) bool { return row.Load.MaxLoad() > 0 }

// GetReplicaCount returns the replica count of row, which defaults to 1.
func GetReplicaCount(row scenarios.Server) int {
	if row.Replicas == nil {
		return 1
	}
	return *row.Replicas
}

// ResizeRows returns a copy of rows in which each row has getCount(row) replicas.
func ResizeRows(rows []scenarios.Server, getCount func(row int) int) []scenarios.Server {
	rows = slices.Clone(rows)
	for n := range rows {
		if count := getCount(n); rows[n].Replicas != nil || count != 1 {
			rows[n].Replicas = &count
		}
	}
	return rows
}

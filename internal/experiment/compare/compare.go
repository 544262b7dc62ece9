// Package compare runs two scenarios on the same seeds, and tests whether the new one is significantly worse.
package compare

import (
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/scenarios"
)

const maxSeeds = 10_000

// Side is one of the two scenarios.
type Side struct {
	Name     string // as the user gave it
	Template *scenarios.Template
	Scenario scenarios.Scenario // resolved with its first seed
}

// Plan configures a comparison. Seeds are consecutive, starting at the old scenario's seed.
type Plan struct {
	Old, New  Side
	Overrides scenarios.Overrides // applied to both sides
	SeedCount int
	// Tolerance is the largest relative change of a metric that is ignored, even if it is significant.
	Tolerance float64
}

// Validate returns an error if the seed count or tolerance is out of range, or no strategies can be paired.
func (p Plan) Validate() error {
	switch {
	case p.SeedCount < 2 || p.SeedCount > maxSeeds:
		return fmt.Errorf("--seeds must be in [2, %d], got %d: one seed cannot separate a change from noise",
			maxSeeds, p.SeedCount)
	case uint64(p.SeedCount-1) > math.MaxUint64-p.Old.Scenario.Seed:
		return fmt.Errorf("%d seeds from %d would exceed the maximum seed, %d",
			p.SeedCount, p.Old.Scenario.Seed, uint64(math.MaxUint64))
	case !(p.Tolerance >= 0 && p.Tolerance < 1):
		return fmt.Errorf("--tolerance must be in [0, 1), such as 0.05 or 5%%, got %g", p.Tolerance)
	case len(p.pairStrategies()) == 0:
		return fmt.Errorf("%s and %s cannot be paired: they have no strategy in common; "+
			"select strategies for both with --strategy", p.Old.Name, p.New.Name)
	}
	return nil
}

// strategyPair names a strategy of the old side and the strategy of the new side that it is compared with.
type strategyPair struct{ old, new string }

// pairStrategies matches strategies by name. If each side has exactly one, they are paired regardless of name,
// because the strategy may be the change under test.
func (p Plan) pairStrategies() (pairs []strategyPair) {
	oldNames, newNames := p.Old.Scenario.Strategies, p.New.Scenario.Strategies
	if len(oldNames) == 1 && len(newNames) == 1 {
		return []strategyPair{{oldNames[0], newNames[0]}}
	}
	for _, name := range oldNames {
		if slices.Contains(newNames, name) {
			pairs = append(pairs, strategyPair{name, name})
		}
	}
	return pairs
}

// runPair holds both sides' runs of one seed.
type runPair struct{ old, new *runSummary }

// Run executes up to parallelism runs at a time, and calls onProgress after each. If ctx is cancelled, it
// returns ctx's error, and also a result if at least two seeds completed on both sides.
func (p Plan) Run(ctx context.Context, parallelism int, onProgress func(doneCount int)) (*Result, error) {
	runPairs := make([]runPair, p.SeedCount)
	doneCount := 0
	newTrial := func(side Side, seed uint64, summary **runSummary) trials.Trial {
		return trials.Trial{
			Resolve: func() (scenarios.Scenario, error) {
				scenario, _, err := side.Template.Resolve(p.Overrides.With("seed", seed))
				return scenario, err
			},
			OnDone: func(result *cluster.Result, err error) error {
				if err != nil {
					return fmt.Errorf("%s, seed %d: %w", side.Name, seed, err)
				}
				*summary = summariseRun(result, p.Old.Scenario.Penalty)
				doneCount++
				onProgress(doneCount)
				return nil
			},
		}
	}
	err := trials.RunAll(ctx, parallelism, func(yield func(trials.Trial) bool) {
		for n := range runPairs {
			seed := p.Old.Scenario.Seed + uint64(n)
			if !yield(newTrial(p.Old, seed, &runPairs[n].old)) || !yield(newTrial(p.New, seed, &runPairs[n].new)) {
				return
			}
		}
	})
	runPairs = slices.DeleteFunc(runPairs, func(t runPair) bool { return t.old == nil || t.new == nil })
	if len(runPairs) < 2 || err != nil && ctx.Err() == nil {
		return nil, err
	}
	return p.summarise(runPairs), err
}

// selectRankingKey returns the key of the ranking metric, among those defined identically on both sides.
func (p Plan) selectRankingKey(t runPair) string {
	return stats.SelectMetric(func(key string) bool {
		sameSLO := p.Old.Scenario.SLO > 0 && p.Old.Scenario.SLO == p.New.Scenario.SLO
		return t.old.hasRequests && t.new.hasRequests && (key != stats.MissedShareKey || sameSLO)
	})
}

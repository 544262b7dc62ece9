package sweep

import (
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
)

// maxRunWarnings limits the warnings that a summary copies from its runs. Each run keeps its full list.
const maxRunWarnings = 5

// Summary is what `emulate sweep --json` prints.
type Summary struct {
	Format             int                  `json:"format"`
	Scenario           string               `json:"scenario"`
	FromS              float64              `json:"from_s"`
	DurationS          float64              `json:"duration_s"`
	PlannedRunCount    int                  `json:"planned_runs"`
	ExpectationsPerRun int                  `json:"expectations_per_run"` // the minimum over the runs
	Cells              []CellSummary        `json:"cells"`
	Failures           []Failure            `json:"failures"`
	Runs               []JobResult          `json:"runs"`
	Skipped            []SkippedExpectation `json:"skipped_expectations"`
	Warnings           []string             `json:"warnings"`
	Build              string               `json:"build"`

	Checks []CheckSummary `json:"-"`
	// HasVaryingFrom is set if some runs of another duration start measuring at a time other than FromS.
	HasVaryingFrom bool `json:"-"`
}

// CellSummary aggregates the seeds of one cell.
type CellSummary struct {
	Cell
	SeedCount          int                 `json:"seeds"`
	Strategies         []Means             `json:"strategies"`
	Differences        []Difference        `json:"differences"`
	SettingDifferences []SettingDifference `json:"setting_differences,omitempty"`
	Ranking            cluster.Ranking     `json:"verdict"`
}

// FindMeans returns the means of strategy. They are empty if it did not run in this cell.
func (c CellSummary) FindMeans(strategy string) Means {
	for _, m := range c.Strategies {
		if m.Name == strategy {
			return m
		}
	}
	return Means{}
}

// FindDifference returns the per-seed difference between the metrics of strategies a and b, or nil if there is none.
func (c CellSummary) FindDifference(a, b string) Estimates {
	for _, d := range c.Differences {
		switch {
		case d.A == a && d.B == b:
			return d.Estimates
		case d.A == b && d.B == a:
			reversed := Estimates{}
			for key, e := range d.Estimates {
				e.Mean = -e.Mean
				reversed[key] = e
			}
			return reversed
		}
	}
	return nil
}

// Estimates maps metric keys to estimates. Metrics that no run measured are absent.
type Estimates map[string]stats.Estimate

// Means holds one strategy's metrics, averaged over the seeds.
type Means struct {
	Name       string    `json:"name"`
	PerRequest bool      `json:"per_request,omitempty"`
	Estimates  Estimates `json:",embed"`
}

// Difference is A's metrics minus B's, paired by seed. Both ran on the same topology with the same faults,
// so its confidence interval is much narrower than that of either mean.
type Difference struct {
	A         string    `json:"a"`
	B         string    `json:"b"`
	Estimates Estimates `json:",embed"`
}

// Failure is a failed check of one run.
type Failure struct {
	Cell
	Seed   uint64 `json:"seed"`
	Text   string `json:"text"`
	Replay string `json:"replay"`
}

// SkippedExpectation is an expectation that some runs did not fully check. Reason comes from the first such run.
type SkippedExpectation struct {
	cluster.Skipped
	RunCount int `json:"runs"`
}

// Summarise aggregates results, which may be incomplete. formatReplay returns the command that repeats a run.
func (p *Plan) Summarise(results []JobResult, formatReplay func(JobResult) string) *Summary {
	s := &Summary{
		Format: 1, Scenario: p.Scenario.Name, FromS: p.From.Seconds(), DurationS: p.Scenario.Duration.Seconds(),
		PlannedRunCount: p.RunCount(), ExpectationsPerRun: len(p.Scenario.Expect), Build: p.Build,
		Checks: summariseChecks(results, formatReplay),
		Cells:  []CellSummary{}, Failures: []Failure{}, Skipped: []SkippedExpectation{},
		Runs:     append([]JobResult{}, results...),
		Warnings: append([]string{}, p.Notes.Warnings...),
	}
	for _, from := range p.fromByDuration {
		s.HasVaryingFrom = s.HasVaryingFrom || from != p.From
	}
	resultsByCell := map[Cell][]JobResult{}
	for _, o := range results {
		resultsByCell[o.Cell] = append(resultsByCell[o.Cell], o)
		for _, text := range o.Failures {
			s.Failures = append(s.Failures, Failure{o.Cell, o.Seed, text, formatReplay(o)})
		}
		s.countSkipped(o)
		s.ExpectationsPerRun = min(s.ExpectationsPerRun, len(o.Expectations))
		if len(s.Warnings) < len(p.Notes.Warnings)+maxRunWarnings {
			s.Warnings = appendUnique(s.Warnings, o.Warnings)
		}
	}
	for _, cell := range p.Cells {
		if runs := resultsByCell[cell]; len(runs) > 0 {
			summary := summariseCell(runs)
			summary.SettingDifferences = p.compareWithBaselines(cell, resultsByCell)
			s.Cells = append(s.Cells, summary)
		}
	}
	return s
}

func (s *Summary) countSkipped(o JobResult) {
	var countedIndexes []int
	for _, skipped := range o.Skipped {
		index := slices.IndexFunc(s.Skipped, func(other SkippedExpectation) bool {
			return other.Strategy == skipped.Strategy && other.Check == skipped.Check && other.Limit == skipped.Limit
		})
		if index < 0 {
			index = len(s.Skipped)
			s.Skipped = append(s.Skipped, SkippedExpectation{Skipped: skipped})
		}
		if !slices.Contains(countedIndexes, index) {
			countedIndexes = append(countedIndexes, index)
			s.Skipped[index].RunCount++
		}
	}
}

// findMetrics looks up strategy by name, since a run with requests off omits some strategies.
func (o JobResult) findMetrics(strategy string) StrategyMetrics {
	for _, strategyMetrics := range o.Strategies {
		if strategyMetrics.Name == strategy {
			return strategyMetrics
		}
	}
	return StrategyMetrics{}
}

func (o JobResult) lookupValue(strategy, key string) (value float64, ok bool) {
	value, ok = o.findMetrics(strategy).Values[key]
	return value, ok
}

func listStrategies(runs []JobResult) (names []string) {
	for _, o := range runs {
		for _, strategyMetrics := range o.Strategies {
			names = appendUnique(names, []string{strategyMetrics.Name})
		}
	}
	return names
}

func summariseCell(runs []JobResult) CellSummary {
	c := CellSummary{Cell: runs[0].Cell, SeedCount: len(runs), Differences: []Difference{}, Ranking: rankStrategies(runs)}
	names := listStrategies(runs)
	for n, a := range names {
		perRequest := slices.ContainsFunc(runs, func(o JobResult) bool { return o.findMetrics(a).PerRequest })
		getValue := func(o JobResult, key string) (float64, bool) { return o.lookupValue(a, key) }
		c.Strategies = append(c.Strategies, Means{a, perRequest, estimateMetrics(runs, getValue)})
		for _, b := range names[n+1:] {
			getDifference := func(o JobResult, key string) (float64, bool) {
				first, hasFirst := o.lookupValue(a, key)
				second, hasSecond := o.lookupValue(b, key)
				return first - second, hasFirst && hasSecond
			}
			c.Differences = append(c.Differences, Difference{a, b, estimateMetrics(runs, getDifference)})
		}
	}
	return c
}

func estimateMetrics(runs []JobResult, getValue func(o JobResult, key string) (float64, bool)) Estimates {
	estimates := Estimates{}
	for _, metric := range metrics.OfIntervals() {
		var values []float64
		for _, o := range runs {
			if value, ok := getValue(o, metric.Key); ok {
				values = append(values, value)
			}
		}
		if len(values) == 0 {
			continue
		}
		e := stats.NewEstimate(values)
		if len(values) < len(runs) {
			e.Seeds = len(values)
		}
		estimates[metric.Key] = e
	}
	return estimates
}

package sweep

import (
	"bytes"
	"context"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/trials"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/scenarios"
)

// Cell is a point of the grid.
type Cell struct {
	Servers     int      `json:"servers"` // 0 if each seed generates a different fleet
	FaultRate   float64  `json:"fault_rate"`
	Utilisation float64  `json:"utilisation,omitempty"` // 0 unless a flag or the scenario sets it
	Settings    Settings `json:"settings,omitempty"`    // the varied settings
}

// String is part of each job's key, so a change to its text invalidates stored results.
func (c Cell) String() string {
	text := fmt.Sprintf("%d servers, fault rate %v", c.Servers, c.FaultRate)
	if c.Servers == 0 {
		text = fmt.Sprint("a drawn fleet, fault rate ", c.FaultRate)
	}
	if c.Utilisation > 0 {
		text += fmt.Sprintf(", utilisation %v", c.Utilisation)
	}
	if c.Settings != "" {
		text += ", " + c.Settings.String()
	}
	return text
}

// Job is one run, with all its inputs.
type Job struct {
	Key string `json:"key"` // a hash of the inputs and the build
	Cell
	Seed uint64        `json:"seed"`
	From time.Duration `json:"from_ns"` // start of measurement
	// Scenario followed by Tables is a scenario file without a seed. All jobs of a sweep share Tables.
	Scenario string `json:"scenario"`
	Tables   []byte `json:"-"`
	// TablesOverride replaces Tables if this run's tables differ, for example when each seed generates a fleet.
	TablesOverride *string `json:"own_tables,omitempty"`
	// Unchecked holds the expectations that flags disabled, which a scenario file cannot express.
	Unchecked []scenarios.Expectation `json:"unchecked,omitempty"`
}

func (j Job) String() string { return fmt.Sprintf("%v, seed %d", j.Cell, j.Seed) }

// JobResult is the result of a job.
type JobResult struct {
	Key string `json:"key"`
	Cell
	Seed       uint64            `json:"seed"`
	Digest     string            `json:"digest"`
	Strategies []StrategyMetrics `json:"strategies"`
	Failures   []string          `json:"failures"`

	Expectations []string          `json:"expectations,omitempty"`  // names of the evaluated expectations
	FailedChecks []string          `json:"failed_checks,omitempty"` // the name of each failure's check
	Skipped      []cluster.Skipped `json:"skipped_expectations,omitempty"`
	Warnings     []string          `json:"warnings,omitempty"`
	Build        string            `json:"build,omitempty"`
}

// StrategyMetrics holds the metrics of one strategy in one run.
type StrategyMetrics struct {
	Name                  string `json:"name"`
	PerRequest            bool   `json:"per_request,omitempty"`  // it has no routing tables, so its flows are estimates
	HasUnreachableServers bool   `json:"out_of_reach,omitempty"` // its coordinators have no path to some servers
	// Values maps metric keys to values. Metrics that the run did not measure are absent.
	Values map[string]float64 `json:",embed"`
}

// extractTables returns the sections of a scenario file that can be large and that most runs of a sweep share.
func extractTables(file []byte) (tables []byte) {
	inTable := false
	for line := range bytes.Lines(file) {
		if line[0] != ' ' {
			key, _, _ := bytes.Cut(line, []byte(":"))
			inTable = slices.Contains([]string{"fleet", "latency", "weights", "demand"}, string(key))
		}
		if inTable {
			tables = append(tables, line...)
		}
	}
	return tables
}

// RunJob runs a job on an embedded broker.
func RunJob(ctx context.Context, j Job) (result JobResult, err error) {
	err = NewLocalRunner(1)(ctx, []Job{j}, func(o JobResult) { result = o })
	return result, err
}

func (j Job) newTrial(onDone func(JobResult)) trials.Trial {
	return trials.Trial{
		Resolve: j.resolve,
		Options: cluster.Options{Marks: []time.Duration{j.From}},
		OnDone: func(result *cluster.Result, err error) error {
			if err != nil {
				return fmt.Errorf("%v: %w", j, err)
			}
			onDone(j.newResult(result, result.Replay.Duration))
			return nil
		},
	}
}

func (j Job) resolve() (scenarios.Scenario, error) {
	if j.TablesOverride != nil {
		j.Tables = []byte(*j.TablesOverride)
	}
	template, err := scenarios.Parse("job", append([]byte(j.Scenario), j.Tables...))
	if err != nil {
		return scenarios.Scenario{}, err
	}
	scenario, _, err := template.Resolve(scenarios.Overrides{}.With("seed", j.Seed))
	return scenario, err
}

func (j Job) newResult(result *cluster.Result, endTime time.Duration) JobResult {
	o := JobResult{
		Key: j.Key, Cell: j.Cell, Seed: j.Seed, Digest: result.Digest,
		Failures: []string{}, Skipped: result.Skipped, Warnings: result.Warnings,
	}
	for _, v := range result.Expectations {
		o.Expectations = append(o.Expectations, formatExpectationName(v.Strategy, v.Check, v.Limit))
	}
	for _, e := range j.Unchecked {
		reason := "the flags, or servers that left, rule it out in whole or in part"
		o.Skipped = append(o.Skipped, cluster.Skipped{
			Strategy: e.Strategy, Check: e.Check, Limit: e.Limit, Reason: reason,
		})
	}
	for _, failure := range result.Failures() {
		o.Failures = append(o.Failures, failure.Text)
		o.FailedChecks = append(o.FailedChecks, formatFailedCheckName(failure, result.Expectations))
	}
	for _, s := range result.Strategies {
		interval := metrics.NewInterval(s.Between("", j.From, endTime), s, result.Servers)
		if !s.PerRequest && s.Final.OptimalCostMS > 0 {
			lastFault := time.Duration(math.Round(result.LastFaultS * float64(time.Second)))
			interval.Settling = new(s.Between("", lastFault, endTime))
		}
		values := metrics.Measure(interval)
		o.Strategies = append(o.Strategies, StrategyMetrics{s.Name, s.PerRequest, len(s.OutOfReach) > 0, values})
	}
	return o
}

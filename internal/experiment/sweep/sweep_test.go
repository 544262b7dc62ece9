package sweep

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"math"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/scenarios"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func newTestPlan(file string, grid Grid) *Plan {
	grid.Template = must(scenarios.Parse("test.yaml", []byte(file)))
	return must(grid.BuildPlan())
}

func mustListJobs(plan *Plan) []Job { return must(plan.ListJobs(context.Background(), func(int) {})) }

func listKeys(jobs []Job) (keys []string) {
	for _, job := range jobs {
		keys = append(keys, job.Key)
	}
	return keys
}

func formatEmptyReplay(JobResult) string { return "" }

const smallScenario = "servers: 3\nduration: 1s\nstrategies: [gossip, local]\n"

func TestLargerGridReusesKeys(t *testing.T) {
	smallGridKeys := listKeys(mustListJobs(newTestPlan(smallScenario, Grid{SeedCount: 2, Utilisations: []float64{0.5}})))
	plan := newTestPlan(smallScenario, Grid{SeedCount: 3, Servers: []int{4, 3, 4}, Utilisations: []float64{0.7, 0.5}})
	if expected := []Cell{{3, 0, 0.5, ""}, {3, 0, 0.7, ""}, {4, 0, 0.5, ""}, {4, 0, 0.7, ""}}; !slices.Equal(plan.Cells,
		expected) {
		t.Errorf("cells = %v, expected %v", plan.Cells, expected)
	}
	largeGridKeys := listKeys(mustListJobs(plan))
	if !slices.Equal(largeGridKeys[:2], smallGridKeys) || len(appendUnique(nil, largeGridKeys)) != 12 {
		t.Errorf("keys = %v, expected 12 distinct keys starting with %v", largeGridKeys, smallGridKeys)
	}
}

func TestKeyCoversEveryInput(t *testing.T) {
	const fleet = "duration: 1s\nfleet:\n  - {name: a, demand: 1, capacity: 9, lat: 0, lon: 0}\n"
	var keys []string
	for _, file := range []string{
		smallScenario, smallScenario + "requests: {retries: 1}", smallScenario + "requests: off", smallScenario + "knowledge: exact",
		fleet, strings.Replace(fleet, "9", "8", 1),
	} {
		keys = append(keys, mustListJobs(newTestPlan(file, Grid{SeedCount: 1}))[0].Key)
	}
	other := newTestPlan(smallScenario, Grid{SeedCount: 1})
	other.Build = "another"
	keys = append(keys, mustListJobs(other)[0].Key)
	if len(appendUnique(nil, keys)) != len(keys) {
		t.Errorf("keys %v are not distinct", keys)
	}
}

func TestSummaryIncludesNewMetric(t *testing.T) {
	plan := newTestPlan(smallScenario, Grid{SeedCount: 1})
	original := metrics.All
	defer func() { metrics.All = original }()
	metrics.All = append(slices.Clone(original), metrics.Metric{Key: "seconds", IntervalFunc: func(s metrics.Interval) float64 { return s.ToS - s.FromS }})

	sent := must(json.Marshal(must(RunJob(t.Context(), mustListJobs(plan)[0]))))
	var received JobResult
	if err := json.Unmarshal(sent, &received); err != nil {
		t.Fatal(err)
	}
	summary := must(json.Marshal(plan.Summarise([]JobResult{received}, formatEmptyReplay)))
	if !bytes.Contains(summary, []byte(`"seconds":{"mean":1,"ci95":null}`)) {
		t.Errorf("the metric is missing from %s", summary)
	}
}

func TestDifferencesPairByStrategyAndSeed(t *testing.T) {
	p99 := func(name string, ms float64) StrategyMetrics {
		return StrategyMetrics{Name: name, Values: map[string]float64{"p99_ms": ms}}
	}
	cell := summariseCell([]JobResult{
		{Strategies: []StrategyMetrics{p99("a", 101), p99("b", 100)}},
		{Strategies: []StrategyMetrics{p99("b", 500)}},
		{Strategies: []StrategyMetrics{p99("b", 900), p99("a", 903)}},
	})
	const studentsT = 12.706205 // for one degree of freedom
	d := cell.Differences[0].Estimates["p99_ms"]
	if d.Mean != 2 || math.Abs(*d.CI95-studentsT) > 1e-5 || d.Seeds != 2 || d.ExcludesZero() {
		t.Errorf("a - b is %+v ± %v", d, *d.CI95)
	}
	if b := cell.Strategies[1].Estimates; len(b) != 1 || b["p99_ms"].Mean != 500 || b["p99_ms"].Seeds != 0 {
		t.Errorf("estimates of b = %+v", b)
	}
}

func TestResultLogPreservesFirstVersionFile(t *testing.T) {
	stored := must(os.ReadFile(filepath.Join("..", "..", "..", "cli", "testdata", "released", "sweep",
		ResultLogFileName)))
	truncated := append(slices.Clone(stored), `{"key":"cut sho`...)
	directory := t.TempDir()
	path := filepath.Join(directory, ResultLogFileName)
	if err := os.WriteFile(path, truncated, 0o600); err != nil {
		t.Fatal(err)
	}
	resultLog := must(OpenResultLog(directory, "ours"))
	for line := range bytes.Lines(stored) {
		var job Job
		_ = json.Unmarshal(line, &job)
		encoded := must(json.Marshal(resultLog.ListResults([]Job{job})[0]))
		var expected, actual any
		_, _ = json.Unmarshal(line, &expected), json.Unmarshal(encoded, &actual)
		if !reflect.DeepEqual(actual, expected) {
			t.Errorf("%s was read as %s", line, encoded)
		}
	}

	jobs := mustListJobs(newTestPlan(smallScenario, Grid{SeedCount: 3, Servers: []int{8}, FaultRates: []float64{0.1}}))
	if ranByOtherBuild := resultLog.CountOtherBuildRuns(jobs); ranByOtherBuild != 2 || resultLog.CorruptLineCount != 1 {
		t.Errorf("results of other builds = %d, corrupt lines = %d, expected 2 and 1", ranByOtherBuild,
			resultLog.CorruptLineCount)
	}
	if err := errors.Join(Run(t.Context(), jobs, NewLocalRunner(2), resultLog, func(int) {}),
		resultLog.Close()); err != nil {
		t.Fatal(err)
	}
	if !bytes.HasPrefix(must(os.ReadFile(path)), truncated) {
		t.Error("the stored lines have changed")
	}
	reopened := must(OpenResultLog(directory, "ours"))
	defer func() { _ = reopened.Close() }()
	if before, after := must(json.Marshal(resultLog.ListResults(jobs))), must(json.Marshal(reopened.ListResults(jobs))); !bytes.Equal(before, after) || len(reopened.listMissing(jobs)) > 0 {
		t.Errorf("results after reopening = %s, expected %s", after, before)
	}
}

func TestCancelledRunAbandonsBlockedRunner(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	jobs, resultLog := []Job{{Key: "finished"}, {Key: "blocked"}}, must(OpenResultLog("", "ours"))
	err := Run(ctx, jobs, func(_ context.Context, _ []Job, onDone func(JobResult)) error {
		onDone(JobResult{Key: "finished"})
		cancel()
		<-t.Context().Done()
		return nil
	}, resultLog, func(int) {})
	if !errors.Is(err, context.Canceled) || len(resultLog.ListResults(jobs)) != 1 {
		t.Errorf("err = %v, stored results = %v", err, resultLog.ListResults(jobs))
	}
}

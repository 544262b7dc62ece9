package sweep

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/scenarios"
)

func mustParseVaried(texts ...string) (varied []VariedSetting) {
	for _, text := range texts {
		varied = append(varied, must(ParseVariedSetting(text, nil)))
	}
	return varied
}

func TestParseVariedSetting(t *testing.T) {
	for text, expected := range map[string]string{
		"retries=2,0,02":                  "retries=2,0",
		"--Retry_Budget = 10%, 0.1, none": "retry-budget=10%,none",
		"requests.timeout=1s,1000ms,2s":   "timeout=1s,2s",
		"fleet=a=b.csv,c.csv":             "fleet=a=b.csv,c.csv",
		"retrys=1":                        `unknown setting "retrys"; did you mean "retries"?`,
		"retries":                         "the values of retries are missing; expected --vary retries=A,B",
		"retries=1,,2":                    `a value of retries is empty in "1,,2"`,
		"retries=0,101":                   "retries must be between 0 and 100, got 101",
		"strategy=gossip":                 "strategy cannot be varied, as every run compares its strategies: use --strategy A,B",
	} {
		varied, err := ParseVariedSetting(text, nil)
		actual := varied.String()
		if err != nil {
			actual = err.Error()
		}
		if actual != expected {
			t.Errorf("ParseVaried(%q) = %s, expected %s", text, actual, expected)
		}
	}
}

func TestCellJSONRoundTrip(t *testing.T) {
	cell := Cell{Servers: 3, Settings: Settings("").with(Setting{"timeout", "1s"}).with(Setting{"fleet", `a "b".csv`})}
	data := must(json.Marshal(cell))
	var decoded Cell
	if err := json.Unmarshal(data, &decoded); err != nil || decoded != cell {
		t.Errorf("%s decoded as %v, %v", data, decoded, err)
	}
	if !strings.Contains(string(data), `"settings":{"timeout":"1s","fleet":"a \"b\".csv"}`) {
		t.Errorf("settings are missing or out of order in %s", data)
	}
}

func TestSettingDifferencesPairBySeed(t *testing.T) {
	plan := newTestPlan(smallScenario, Grid{SeedCount: 3, Varied: mustParseVaried("retries=1,0,2", "timeout=1s,2s")})
	var results []JobResult
	for _, job := range mustListJobs(plan) {
		retries, timeout := job.Settings.Value("retries"), job.Settings.Value("timeout")
		if retries == "1" && timeout == "2s" && job.Seed == 1 {
			continue // as after Ctrl-C
		}
		cost := 1000*float64(job.Seed*job.Seed) + 10*float64(retries[0]) + float64(timeout[0])
		strategyMetrics := StrategyMetrics{Name: "gossip", Values: map[string]float64{"cost_ms": cost}}
		results = append(results, JobResult{Cell: job.Cell, Seed: job.Seed, Strategies: []StrategyMetrics{strategyMetrics}})
	}
	var actual []string
	for _, cell := range plan.Summarise(results, formatEmptyReplay).Cells {
		for _, c := range cell.SettingDifferences {
			e := c.Estimates["cost_ms"]
			actual = append(actual, fmt.Sprintf("%v: %s-%s = %v ±%v on %d", cell.Settings, c.Value, c.BaselineValue, e.Mean,
				*e.CI95, c.SeedCount))
		}
	}
	expected := []string{
		"retries 1, timeout 2s: 2s-1s = 1 ±0 on 2",
		"retries 0, timeout 1s: 0-1 = -10 ±0 on 3",
		"retries 0, timeout 2s: 0-1 = -10 ±0 on 2", "retries 0, timeout 2s: 2s-1s = 1 ±0 on 3",
		"retries 2, timeout 1s: 2-1 = 10 ±0 on 3",
		"retries 2, timeout 2s: 2-1 = 10 ±0 on 2", "retries 2, timeout 2s: 2s-1s = 1 ±0 on 3",
	}
	if !slices.Equal(actual, expected) {
		t.Errorf("differences:\n%s", strings.Join(actual, "\n"))
	}
}

func TestVariedValueMatchesFlag(t *testing.T) {
	directory := t.TempDir()
	writeFile := func(name, text string) string {
		path := filepath.Join(directory, name)
		if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
			t.Fatal(err)
		}
		return path
	}
	const header = "name,demand,capacity,lat,lon,replicas\n"
	one, two := writeFile("one.csv", header+"a,5,50,0,0,1\n"), writeFile("two.csv", header+"a,5,50,0,0,2\n")
	trace := writeFile("trace.csv", "time,demand\n0,1\n1,3\n")
	const file = "strategies: [gossip]\nphases: [{name: start, at: 0s}, {name: later, at: 50%}]"
	varied := mustParseVaried("fleet="+one+","+two, "duration=1s,2s")
	jobs := mustListJobs(newTestPlan(file, Grid{SeedCount: 1, Varied: varied,
		Overrides: scenarios.Overrides{DemandFile: trace}}))
	flags := scenarios.Overrides{DemandFile: trace, FleetFile: two}.With("duration", 2*time.Second)
	flagJob := mustListJobs(newTestPlan(file, Grid{SeedCount: 1, Overrides: flags}))[0]

	var sent Job // as a worker receives it
	if err := json.Unmarshal(must(json.Marshal(jobs[3])), &sent); err != nil {
		t.Fatal(err)
	}
	sent.Tables = jobs[0].Tables
	actual, expected := must(RunJob(t.Context(), sent)), must(RunJob(t.Context(), flagJob))
	if actual.Key != expected.Key || fmt.Sprint(actual.Strategies) != fmt.Sprint(expected.Strategies) ||
		len(appendUnique(nil, listKeys(jobs))) != 4 {
		t.Errorf("with --vary:\n%+v\nwith flags:\n%+v", actual, expected)
	}
}

func TestPartlyUsedFlagHasNoWarning(t *testing.T) {
	backoff := scenarios.Overrides{}.With("backoff", time.Second)
	partlyUsed := newTestPlan(smallScenario, Grid{SeedCount: 1, Overrides: backoff,
		Varied: mustParseVaried("retries=0,2")})
	unused := newTestPlan(smallScenario, Grid{SeedCount: 1, Overrides: backoff, Varied: mustParseVaried("timeout=1s,2s")})
	if len(partlyUsed.Notes.Warnings) != 0 || len(unused.Notes.Warnings) != 1 {
		t.Errorf("warnings = %q and %q, expected 0 and 1", partlyUsed.Notes.Warnings, unused.Notes.Warnings)
	}
}

func TestFleetSwarmGeneratesFleetPerSeed(t *testing.T) {
	plan := newTestPlan("swarm: {fleet: true, calm: 1s, storm: 2s}\nrequests: {dispatch: random}",
		Grid{SeedCount: 3, Varied: mustParseVaried("retries=1,3")})
	fleets := map[string]bool{}
	for _, job := range mustListJobs(plan) {
		tables := string(job.Tables)
		if job.TablesOverride != nil {
			tables = *job.TablesOverride
		}
		fleets[tables] = true
		if !strings.Contains(job.Scenario, "retries: "+job.Settings.Value("retries")) || job.Servers != 0 {
			t.Errorf("%v has\n%s", job, job.Scenario)
		}
	}
	if len(fleets) != 3 {
		t.Errorf("distinct fleets = %d, expected 3", len(fleets))
	}
}

package report

import (
	"encoding/csv"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// runScenario runs the scenario in source, and takes one map snapshot at 1 s.
func runScenario(t *testing.T, source string, overrides scenarios.Overrides) (run Run, maps Maps) {
	t.Helper()
	template, err := scenarios.Parse("test", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	scenario, _, err := template.Resolve(overrides)
	if err != nil {
		t.Fatal(err)
	}
	run.Faults = scenario.Faults
	run.Result, err = cluster.Run(t.Context(), scenario, cluster.Options{Sampled: func(c *cluster.Cluster) {
		if c.Now() == time.Second {
			maps.Add(c)
		}
	}})
	if err != nil {
		t.Fatal(err)
	}
	return run, maps
}

func renderText(t *testing.T, write func(*text.Output)) string {
	t.Helper()
	var out text.Output
	write(&out)
	for line := range strings.Lines(out.String()) {
		if utf8.RuneCountInString(line) > text.MaxWidth+1 || strings.Contains(line, "NaN") {
			t.Errorf("line is too wide or contains NaN: %s", line)
		}
	}
	return out.String()
}

func assertContains(t *testing.T, output string, parts ...string) {
	t.Helper()
	unwrapped := strings.Join(strings.Fields(output), " ")
	for _, part := range parts {
		if !strings.Contains(unwrapped, part) {
			t.Errorf("%q is missing from:\n%.6000s", part, output)
		}
	}
}

func TestDefaultScenarioReport(t *testing.T) {
	source, _ := scenarios.BuiltIn("default")
	run, maps := runScenario(t, source, scenarios.Overrides{}.With("servers", 30).With("duration", 20*time.Second))

	t.Run("summary fits one screen", func(t *testing.T) {
		const stderrLineCount = 1
		out := text.Output{TerminalWidth: 80}
		run.WriteSummary(&out)
		summary := out.String()
		if lineCount := strings.Count(summary, "\n"); lineCount+stderrLineCount > 36 {
			t.Errorf("%d lines:\n%s", lineCount, summary)
		}
		for line := range strings.Lines(summary) {
			if text.MeasureWidth(line) > 80 {
				t.Errorf("line is over 80 columns: %s", line)
			}
		}
		for _, s := range run.Strategies {
			r := s.Requests
			assertContains(t, summary, strings.Join([]string{
				s.Name, text.FormatMS(r.PenalisedMS), text.FormatPercent(r.FailedShare), text.FormatMS(r.MeanMS),
			}, " "))
		}
		assertContains(t, summary, "Fault: the coordinator went down ━", "local: No balancing.", "After 0, 1 and 3 s",
			"serve")
	})

	t.Run("details contain every table metric", func(t *testing.T) {
		details := renderText(t, run.WriteDetails)
		q := runQuery{run}
		isInRunTable := func(m metrics.Metric) bool { return m.Table != "" && m.Table != metrics.SweepTable }
		for _, m := range q.filterMeasured(metrics.Filter(isInRunTable)) {
			assertContains(t, details, m.Description, m.FormatCell(m.IntervalValue(q.listRows(1)[1].Interval)))
		}
		assertContains(t, details, "Calm", "Settled after", fmt.Sprintf("%.6f ms", run.Strategies[0].Final.CostMS),
			FixedSplitNote, "- partition: ", run.Digest)
	})

	t.Run("series.csv keeps its first columns", func(t *testing.T) {
		const expectedPrefix = "time_s,strategy,gap,cost_ms,optimal_cost_ms,mean_response_ms,optimal_response_ms," +
			"unserved_share,optimal_unserved_share,offline_share,messages_sent,estimated_gap,"
		rows, err := csv.NewReader(strings.NewReader(string(encodeSeriesCSV(run)))).ReadAll()
		if err != nil || !strings.HasPrefix(strings.Join(rows[0], ","), expectedPrefix) {
			t.Fatalf("%v: %v", err, rows[0])
		}
		p99 := slices.Index(rows[0], "p99_ms")
		if rows[1][p99] != "" || rows[5][p99] != fmt.Sprint(run.Strategies[0].Series[4].Requests.P99MS) {
			t.Errorf("p99_ms = %q before any response, and %q at 1 s", rows[1][p99], rows[5][p99])
		}
	})

	t.Run("page shows request metrics", func(t *testing.T) {
		run.Strategies[0].Series[3].Estimated = true
		page, err := run.RenderHTML(maps)
		if err != nil {
			t.Fatal(err)
		}
		assertContains(t, string(page), `aria-label="Failed"`, `aria-label="p99, ms"`,
			`aria-label="Answers by their time, ms"`,
			`aria-label="Gap and estimated gap"`, `"queue_lengths":[`, FixedSplitNote)
	})
}

func TestCSVCountHasNoExponent(t *testing.T) {
	cell := fmt.Sprint(formatCSVCell(metrics.MustLookup("messages_sent"), cluster.Sample{Sent: 25_000_000_000}))
	if cell != "25000000000" {
		t.Error(cell)
	}
}

func TestDetailsListPhasesAsRows(t *testing.T) {
	source := "servers: 3\nduration: 3s\nstrategies: [gossip, local]\nphases:\n"
	for n := range 12 {
		source += fmt.Sprintf("  - {name: a-phase-%d, at: %dms}\n", n, 250*n)
	}
	run, _ := runScenario(t, source, scenarios.Overrides{})
	assertContains(t, renderText(t, run.WriteDetails), "Phase Strategy Failed", "a-phase-11 gossip", "whole run")
}

func TestFlowOnlyRunOmitsRequestMetrics(t *testing.T) {
	run, maps := runScenario(t, "servers: 10\nduration: 3s\nrequests: off", scenarios.Overrides{})
	page, err := run.RenderHTML(maps)
	all := renderText(t, run.WriteSummary) + renderText(t, run.WriteDetails) + string(page)
	assertContains(t, all, "Unserved Response")
	if err != nil || strings.Contains(all, "p99") || strings.Contains(all, FixedSplitNote) {
		t.Errorf("%v:\n%.6000s", err, all)
	}
}

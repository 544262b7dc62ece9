package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// WriteSummary writes the first screen: the conclusion, and each strategy's failures over time above the faults.
func (r Run) WriteSummary(out *text.Output) {
	q := runQuery{r}
	out.WriteParagraph(text.Normal, "", describeFleet(q))
	writeConclusion(out, q)
	out.WriteBlankLine()
	writeFailureChart(out, q)
	out.WriteParagraph(text.Normal, "", formatShortDescriptions(q.listByRank()))
	out.WriteParagraph(text.Normal, "", describeAutoscaling(q))
	if anytime := describeEarlyGaps(q); anytime != "" {
		out.WriteBlankLine()
		out.WriteParagraph(text.Normal, "", anytime)
	}
	out.WriteBlankLine()
	writeChecks(out, r, "Every invariant held (self-checks). Digest "+r.Digest+" (run hash).")
	out.WriteParagraph(text.Normal, "", "More: --details, --report run.html, or `emulate serve` to watch it live.")
}

// describeEarlyGaps shows the anytime behaviour: the gaps at a few times after the start, up to the first fault.
func describeEarlyGaps(q runQuery) string {
	const maxStrategyCount = 2
	firstFaultTime := q.endTime()
	for _, f := range q.Faults {
		if f.At > 0 {
			firstFaultTime = min(firstFaultTime, f.At)
		}
	}
	times := slices.DeleteFunc([]time.Duration{0, time.Second, 3 * time.Second, 10 * time.Second},
		func(t time.Duration) bool { return t > firstFaultTime })
	var labels, entries []string
	for _, t := range times {
		labels = append(labels, text.FormatDecimal(t.Seconds()))
	}
	hasKind := map[bool]bool{} // one strategy with a coordinator, and one without
	for _, s := range q.Strategies {
		definition := strategies.Lookup(s.Name)
		isOptimising := len(definition.Sends) > 0 && !definition.UsesWeights && s.Series[0].OptimalCostMS > 0
		if !isOptimising || hasKind[definition.Coordinators > 0] || len(entries) == maxStrategyCount {
			continue
		}
		hasKind[definition.Coordinators > 0] = true
		var gaps []string
		for _, t := range times {
			index := slices.IndexFunc(s.Series, func(sample cluster.Sample) bool { return sample.Time >= t })
			gaps = append(gaps, text.FormatPercent(s.Series[index].Gap))
		}
		entries = append(entries, s.Name+" "+strings.Join(gaps, " → "))
	}
	if len(entries) == 0 || len(times) < 2 {
		return ""
	}
	return fmt.Sprintf("Routes are usable at any time while they improve. The gap is how much slower they are than the "+
		"best routes; 0%% is ideal. After %s s it was: %s.", text.FormatList(labels), strings.Join(entries, "; "))
}

// buildSummaryTable returns one row for each strategy, best first, with its worst phase and its message rate.
func buildSummaryTable(q runQuery) text.Table {
	t, strategies := buildHeadlineTable(q, metrics.ListHeadline(q.Verdict.Figure)), q.listByRank()
	if len(q.phases()) > 1 {
		t.Header = append(t.Header, "Worst phase")
		for n, cell := range formatWorstPhaseCells(q, strategies) {
			t.Rows[n].Cells = append(t.Rows[n].Cells, cell)
		}
	}
	t.Header = append(t.Header, "Busiest")
	for n, s := range strategies {
		t.Rows[n].Cells = append(t.Rows[n].Cells, text.FormatCount(s.Messages.BusiestPerS)+"/s")
	}
	return t
}

func buildHeadlineTable(q runQuery, metricList []metrics.Metric) text.Table {
	t := text.Table{Header: []string{"Strategy"}, Labels: 1}
	for _, m := range metricList {
		t.Header = append(t.Header, m.Label)
	}
	for n, s := range q.listByRank() {
		cells, row := []string{s.Name}, q.getRow(s, wholeRun)
		for _, m := range metricList {
			cells = append(cells, row.formatCell(m))
		}
		isBest := n < len(q.Verdict.Best) && len(q.Verdict.Best) < len(q.Verdict.Order)
		t.Rows = append(t.Rows, text.Row{Cells: cells, Best: isBest})
	}
	return t
}

// formatWorstPhaseCells formats each strategy's worst phase and its ranking metric, with the values aligned.
func formatWorstPhaseCells(q runQuery, strategies []cluster.StrategyResult) []string {
	const maxNameWidth = 16
	names, values := make([]string, len(strategies)), make([]string, len(strategies))
	width := 0
	for n, s := range strategies {
		values[n] = "-"
		if phase := q.findWorstPhase(s); phase != wholeRun {
			names[n] = strings.TrimSpace(text.PadOrTruncate(s.Phases[phase].Name, maxNameWidth))
			values[n] = q.getRow(s, phase).formatCell(q.rankingMetric())
		}
		width = max(width, len(values[n]))
	}
	for n, name := range names {
		values[n] = fmt.Sprintf("%s %*s", name, width, values[n])
	}
	return values
}

// formatSummaryNote defines the two columns that are not self-explanatory.
func formatSummaryNote(q runQuery) string {
	return formatRankingNote(q) + ". Busiest: messages to the busiest process."
}

func formatRankingNote(q runQuery) string {
	return map[string]string{
		stats.MissedShareKey: "Missed: failed, or slower than " + q.formatSLO(),
		stats.PenalisedKey:   "Penalised: the mean response time, with each failure counted as " + q.formatPenalty(),
		stats.CostKey:        "Cost: the mean response time, with what is unserved counted as " + q.formatPenalty(),
	}[q.Verdict.Figure]
}

// formatShortDescriptions joins the first clause of each strategy's description.
func formatShortDescriptions(strategies []cluster.StrategyResult) string {
	var parts []string
	for _, s := range strategies {
		clauses := strings.FieldsFunc(s.Description, func(r rune) bool { return r == ',' || r == ':' })
		if len(clauses) > 0 {
			parts = append(parts, s.Name+": "+clauses[0]+".")
		}
	}
	return strings.Join(parts, " ")
}

package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/compare"
	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// Comparison reports the metrics of two scenarios side by side.
type Comparison struct {
	*compare.Result
	Details bool // show every metric of every phase
}

// WriteSummary writes the comparison for a terminal. The conclusion is last, so that it stays on screen.
func (c Comparison) WriteSummary(out *text.Output) {
	title := fmt.Sprintf("From %s to %s, on %s", c.Old, c.New, text.FormatPlural(c.SeedCount, "seed"))
	if c.SeedCount < c.PlannedSeedCount {
		title += fmt.Sprintf(" of %s planned", text.FormatCount(c.PlannedSeedCount))
	}
	out.WriteParagraph(text.Bold, "", title)
	out.WriteBlankLine()
	out.WriteTable(c.buildTable())
	out.WriteBlankLine()
	out.WriteParagraph(text.Normal, "", c.formatNote())
	for _, mismatch := range c.Mismatches {
		out.WriteParagraph(text.Normal, "", mismatch)
	}
	if c.OldFailedRunCount+c.NewFailedRunCount > 0 {
		out.WriteParagraph(text.Normal, "", fmt.Sprintf(
			"Expectations failed on %s before, and on %d after. They decide nothing here: a sweep gates on them.",
			text.FormatPlural(c.OldFailedRunCount, "seed"), c.NewFailedRunCount))
	}
	out.WriteBlankLine()
	if len(c.Violations) > 0 {
		out.WriteParagraph(text.Failure, "FAILED  ", c.Violations[0])
	}
	tone := text.Bold
	if c.HasRegression {
		tone = text.Failure
	}
	out.WriteParagraph(tone, "", c.formatConclusion())
}

// buildTable groups rows by strategy. Without Details, a phase has rows only for its significant changes.
func (c Comparison) buildTable() text.Table {
	t := text.Table{Header: []string{"", "Figure", "Old", "New", "Change", ""}, Labels: 2}
	var previous compare.Change
	for _, change := range c.Changes {
		isShown := c.Details || change.Verdict != "" || change.IsTested && change.Phase == compare.WholeRun
		if !isShown {
			continue
		}
		label := ""
		switch {
		case change.Strategy != previous.Strategy:
			label = change.Strategy
		case change.Phase != previous.Phase:
			label = "  in " + change.Phase
		}
		m := metrics.MustLookup(change.MetricKey)
		t.Rows = append(t.Rows, text.Row{Opens: change.Strategy != previous.Strategy, Cells: []string{
			label, formatMetricLabel(m), formatEstimateCell(change.Old, m, "%.*f"),
			formatEstimateCell(change.New, m, "%.*f"),
			formatEstimateCell(change.Difference, m, "%+.*f"), formatVerdict(change),
		}})
		previous = change
	}
	return t
}

func formatEstimateCell(e stats.Estimate, m metrics.Metric, format string) string {
	return formatEstimate(sweep.Estimates{m.Key: e}, m, format)
}

func formatMetricLabel(m metrics.Metric) string {
	return m.Label + map[metrics.Unit]string{metrics.Share: " %", metrics.Milliseconds: " ms"}[m.Unit]
}

func formatVerdict(c compare.Change) string {
	if c.IsRegression {
		return "WORSE"
	}
	return string(c.Verdict)
}

func (c Comparison) formatNote() string {
	note := fmt.Sprintf("Means over seeds, ± their 95%% intervals; changes are taken seed by seed. "+
		"A change is marked if it is over %s, "+
		"and clear after allowing for the number of figures and phases.", formatPercentLabel(c.Tolerance))
	if !c.Details {
		return note + " " + FormatGlossary([]metrics.Metric{metrics.MustLookup(c.RankingKey)}) +
			" Add --details for every figure and phase."
	}
	var metricList []metrics.Metric
	for _, change := range c.Changes {
		if !slices.ContainsFunc(metricList, func(m metrics.Metric) bool { return m.Key == change.MetricKey }) {
			metricList = append(metricList, metrics.MustLookup(change.MetricKey))
		}
	}
	return note + " Only " + joinLabels(metrics.ListHeadline(c.RankingKey)) + " are judged. " +
		FormatGlossary(metricList)
}

func joinLabels(metricList []metrics.Metric) string {
	var labels []string
	for _, m := range metricList {
		labels = append(labels, m.Label)
	}
	return text.FormatList(labels)
}

// formatConclusion states whether the new scenario is worse, and cites the most relevant change.
func (c Comparison) formatConclusion() string {
	if worse, count := c.findChange(func(x compare.Change) bool { return x.IsRegression }); count > 0 {
		return fmt.Sprintf("%s is clearly worse: %s.%s", c.New, DescribeChange(worse), formatRemainingCount(count-1))
	}
	isGain := func(x compare.Change) bool { return x.Verdict == compare.Better && x.MetricKey == c.RankingKey }
	better, count := c.findChange(isGain)
	tradeOff, tradeOffCount := c.findChange(func(x compare.Change) bool { return x.Verdict == compare.Worse })
	conclusion := fmt.Sprintf("%s is not clearly worse, nor better, on these %d seeds.", c.New, c.SeedCount)
	if count > 0 {
		conclusion = fmt.Sprintf("%s is better: %s.", c.New, DescribeChange(better))
	}
	if tradeOffCount > 0 {
		conclusion += fmt.Sprintf(" A lower %s figure has its price: %s.",
			strings.ToLower(metrics.MustLookup(c.RankingKey).Label), DescribeChange(tradeOff))
	}
	return conclusion
}

func formatRemainingCount(count int) string {
	if count == 0 {
		return ""
	}
	return " The table marks " + text.FormatCount(count) + " more."
}

// findChange counts the matching changes, and returns the first primary one, or else the first.
func (c Comparison) findChange(matches func(compare.Change) bool) (change compare.Change, count int) {
	matching := slices.DeleteFunc(slices.Clone(c.Changes), func(x compare.Change) bool { return !matches(x) })
	if len(matching) == 0 {
		return change, 0
	}
	return matching[max(slices.IndexFunc(matching, c.IsPrimary), 0)], len(matching)
}

// DescribeChange describes c as a clause with its old and new means.
func DescribeChange(c compare.Change) string {
	m, subject := metrics.MustLookup(c.MetricKey), "with "+c.Strategy
	if c.Phase != compare.WholeRun {
		subject += " in " + c.Phase
	}
	direction, seedCount := "rose", c.IncreaseCount
	if c.Difference.Mean < 0 {
		direction, seedCount = "fell", c.DecreaseCount
	}
	return fmt.Sprintf("%s, %s %s from %s to %s (on %d of %d seeds)",
		subject, strings.ToLower(m.Label), direction,
		m.FormatValue(c.Old.Mean), m.FormatValue(c.New.Mean), seedCount, c.SeedCount)
}

package report

import (
	"html"
	"html/template"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/chart"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// FixedSplitNote is the note that accompanies the optimum wherever it is shown with request metrics.
const FixedSplitNote = "The optimum is only the best fixed random split of requests, which looking at queues can beat."

// RenderHTML renders the run as a self-contained page.
func (r Run) RenderHTML(maps Maps) ([]byte, error) {
	q := runQuery{r}
	metricList := metrics.ListHeadline(r.Verdict.Figure)
	p := page{
		Title: formatRunTitle(r), Description: r.Replay.Description, Command: r.Command,
		Conclusion: slices.Concat([]string{formatConclusion(q), describeRun(q)}, listCaveats(q),
			[]string{describeConvergence(q), describeDiscrepancy(q), describeAutoscaling(q)}),
		Failures:   slices.DeleteFunc(listChecks(r), func(c checkResult) bool { return c.Passed }),
		Sequence:   buildSequenceDiagram(r),
		Summary:    &section{Note: formatSummaryNote(q), Table: buildSummaryTable(q)},
		Strategies: listDescriptions(r.Strategies),
		Findings:   listPhaseFindings(q),
		Note:       FormatGlossary(metricList), Tables: []text.Table{buildPhaseColumnTable(q, metricList)},
		Sections: buildDetailSections(q),
		Checks:   listChecks(r), Skipped: listSkippedChecks(r), Maps: maps, Charts: buildRunCharts(q),
		ChartNote: "Shading marks faults: the darker, the more kinds at once. Point at it to see which.",
	}
	return p.render()
}

func buildRunCharts(q runQuery) (charts []template.HTML) {
	var tracks []Track
	for _, s := range q.Strategies {
		tracks = append(tracks, Track{s.Name, s.Series, s.Latencies, s.PerRequest})
	}
	buildTimeChart := func(m metrics.Metric, tracks []Track) chart.Chart {
		c := NewTimeChart(m, tracks, q.Replay, 0, max(q.Replay.Duration, time.Millisecond))
		for _, phase := range q.phases() {
			c.Marks = append(c.Marks, chart.Mark{X: phase.FromS, Label: phase.Name})
		}
		return c
	}
	note := ""
	for _, a := range q.Autoscaling {
		charts = append(charts, renderCaptionedChart(buildReplicaChart(q, a), "Replicas in service, under every strategy."))
	}
	if q.hasRequests() {
		for _, m := range q.filterMeasured(metrics.ListForOutput(metrics.ReportChart, true)) {
			charts = append(charts, renderCaptionedChart(buildTimeChart(m, tracks),
				FormatGlossary([]metrics.Metric{m})+" Each point is a quarter of a second."))
		}
		charts = append(charts, renderCaptionedChart(NewLatencyChart(tracks),
			"The share of the whole run's answers that took each time. Ten steps make a factor of ten."))
		note = " " + FixedSplitNote
	}
	for _, m := range metrics.ListForOutput(metrics.ReportChart, false) {
		hasEstimate := m.OverlayKey != "" && metrics.MustLookup(m.OverlayKey).Requires == metrics.Estimates
		plain := m
		if hasEstimate { // an estimate would be unreadable among all strategies' lines
			plain.OverlayKey = ""
		}
		charts = append(charts, renderCaptionedChart(buildTimeChart(plain, tracks),
			FormatGlossary([]metrics.Metric{m})+note))
		if index := slices.IndexFunc(tracks, Track.HasGapEstimates); hasEstimate && index >= 0 {
			estimate, c := metrics.MustLookup(m.OverlayKey), buildTimeChart(m, tracks[index:index+1])
			c.Title += " and " + strings.ToLower(estimate.Label)
			charts = append(charts, renderCaptionedChart(c,
				FormatGlossary([]metrics.Metric{estimate})+" They have only messages to go by."))
		}
	}
	return charts
}

// renderCaptionedChart renders c for wide viewports, and again for narrow ones, where scaling makes it illegible.
func renderCaptionedChart(c chart.Chart, caption string) template.HTML {
	c.ShowLegend = true
	wide, narrow := c, c
	wide.Width, wide.Height = 1100, 280
	narrow.Width, narrow.Height = 380, 240+12*float64(len(c.Lines))
	return template.HTML(`<div class="wide">` + wide.RenderSVG() + `</div><div class="narrow">` + narrow.RenderSVG() + `</div>` +
		`<p class="note">` + html.EscapeString(caption) + `</p>`)
}

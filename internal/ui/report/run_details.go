package report

import (
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// WriteDetails writes every metric for a terminal. The conclusion is near the end, so that it stays on screen.
func (r Run) WriteDetails(out *text.Output) {
	q := runQuery{r}
	out.WriteParagraph(text.Bold, "", formatRunTitle(r))
	out.WriteParagraph(text.Normal, "", describeRun(q))
	for _, line := range listDescriptions(r.Strategies) {
		out.WriteParagraph(text.Normal, "", line)
	}
	for _, s := range buildDetailSections(q) {
		out.WriteBlankLine()
		out.WriteParagraph(text.Normal, "", s.Title+". "+s.Note)
		out.WriteTable(s.Table)
	}
	out.WriteBlankLine()
	writeGapSparklines(out, q)
	out.WriteParagraph(text.Normal, "", formatGapNote(q)+" "+describeSettling(q))
	out.WriteParagraph(text.Normal, "", describeConvergence(q))
	out.WriteParagraph(text.Normal, "", describeDiscrepancy(q))
	out.WriteParagraph(text.Normal, "", describeAutoscaling(q))
	out.WriteBlankLine()
	for _, finding := range listPhaseFindings(q) {
		out.WriteParagraph(text.Normal, "- ", finding)
	}
	out.WriteTable(buildSummaryTable(q))
	out.WriteParagraph(text.Normal, "", formatSummaryNote(q))
	writeConclusion(out, q)
	if len(r.Verdict.Order) > 1 {
		out.WriteParagraph(text.Normal, "", singleSeedNote)
	}
	out.WriteBlankLine()
	writeChecks(out, r, "")
}

const singleSeedNote = `This is one seed, which is one world and one draw of faults. "emulate sweep" tries many.`

// buildDetailSections returns all detail tables.
func buildDetailSections(q runQuery) (sections []section) {
	titles := []string{metrics.FlowTable, metrics.OverheadTable}
	if q.hasRequests() {
		titles = slices.Insert(titles, 0, metrics.RequestTable, metrics.FailureCauseTable, metrics.LocalityTable)
	}
	for _, title := range titles {
		metricList := q.filterMeasured(metrics.Filter(func(m metrics.Metric) bool { return m.Table == title }))
		s := section{title, FormatGlossary(metricList), buildPhaseRowTable(q, metricList)}
		switch title {
		case metrics.RequestTable:
			s.Note += " " + formatRequestSettings(q)
		case metrics.FlowTable:
			addSettlingColumn(q, &s)
		}
		sections = append(sections, s)
	}
	return slices.Concat(sections, buildHostFailureSections(q), []section{buildFinalStateSection(q)},
		buildRegionSections(q.Run))
}

func formatRequestSettings(q runQuery) string {
	s, queues := q.RequestSettings, "have no bound"
	if s.MaxWait != nil && *s.MaxWait != faults.Never {
		queues = "hold " + text.FormatSeconds(s.MaxWait.Seconds()) + " of work"
	}
	slo := ""
	if q.Replay.SLO > 0 {
		slo = ", slo " + q.formatSLO()
	}
	shape := ""
	if s.Service != (scenarios.Service{}) || s.Bursts > 1 {
		shape = fmt.Sprintf(", service %v, bursts %g", s.Service, s.Bursts)
	}
	if s.HedgeAfter > 0 {
		shape += ", hedge after " + text.FormatSeconds(s.HedgeAfter.Seconds())
	}
	return fmt.Sprintf("Settings: penalty %s%s%s, timeout %s, retries %d, dispatch %s; queues %s.",
		q.formatPenalty(), slo, shape, text.FormatSeconds(s.Timeout.Seconds()), s.Retries, s.Dispatch, queues)
}

// addSettlingColumn appends the settling time to the flow table in s.
func addSettlingColumn(q runQuery, s *section) {
	s.Table.Header = append(s.Table.Header, "Settled after")
	rows := s.Table.Rows
	for _, phaseIndex := range q.listPhaseIndexes() {
		for n, strategy := range q.Strategies {
			cell := "-"
			if settleTimeS := q.getSettleTime(strategy, phaseIndex); settleTimeS != nil {
				cell = fmt.Sprintf("%.2f s", *settleTimeS)
			}
			rows[n].Cells = append(rows[n].Cells, cell)
		}
		rows = rows[len(q.Strategies):]
	}
	s.Note += " The penalty is " + q.formatPenalty() +
		". Settled after: the time into a phase from which the gap stays under 1%"
	if q.LastFaultS > 0 {
		s.Note += "; for the whole run, the time from the last fault's start or end"
	}
	s.Note += "."
	for _, strategy := range q.Strategies {
		if strategy.PerRequest {
			s.Note += " " + strategy.Name +
				" has no tables: its flows are its recent split taken as fixed, and mean little."
		}
	}
}

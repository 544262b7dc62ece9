package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// failureThresholds are the failed shares at which a bar grows by one level.
var failureThresholds = []float64{0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 0.9}

// writeFailureChart writes the headline metrics and the failures over time of each strategy, and then the faults on
// the same time axis.
func writeFailureChart(out *text.Output, q runQuery) {
	const minPlotWidth, faultPrefix = 28, "Fault: "
	metricList := slices.DeleteFunc(metrics.ListHeadline(q.Verdict.Figure), func(m metrics.Metric) bool {
		return m.Key == "p99_ms"
	})
	table := buildHeadlineTable(q, metricList)
	lines := table.FormatLines(out.GetWidth() - minPlotWidth - 2)
	labelWidth, faultRows := text.MeasureWidth(lines[0])+2, groupFaultRows(q)
	for _, row := range faultRows {
		labelWidth = max(labelWidth, min(text.MeasureWidth(faultPrefix+row.label)+1, out.GetWidth()-minPlotWidth))
	}
	plotWidth := out.GetWidth() - labelWidth
	title, subject := "Failed, over time", "requests that failed"
	if !q.hasRequests() {
		title, subject = "Unserved, over time", "demand that was unserved"
	}
	out.WriteLine(text.Bold, "%s%s", text.PadOrTruncate(lines[0], labelWidth), title)
	for n, s := range q.listByRank() {
		out.WriteLine(table.Rows[n].GetStyle(), "%s%s",
			text.PadOrTruncate(lines[n+1], labelWidth), renderFailureBars(q, s.Series, plotWidth))
	}
	for _, row := range faultRows {
		out.WriteLine(text.Normal, "%s %s",
			text.PadOrTruncate(faultPrefix+row.label, labelWidth-1), renderFaultSpans(q, row.faults, plotWidth))
	}
	end := text.FormatSeconds(q.DurationS)
	out.WriteLine(text.Normal, "%*s%s%s", labelWidth, "", text.PadOrTruncate("0 s", plotWidth-len(end)), end)
	out.WriteParagraph(text.Normal, "", fmt.Sprintf("Bars show %s: ▁ under 0.1%%, ▄ 1%%, ▆ 10%%, █ 90%%. %s.",
		subject, formatRankingNote(q)))
}

func (q runQuery) toColumn(t time.Duration, width int) int {
	return min(max(int(float64(width)*t.Seconds()/max(q.DurationS, 1e-9)), 0), width-1)
}

// renderFailureBars shows the failed share in each column's interval, or a blank if it had no request.
func renderFailureBars(q runQuery, series []cluster.Sample, width int) string {
	failed, total := make([]float64, width), make([]float64, width)
	for n, sample := range series[1:] {
		weight, share := sample.Demand, sample.UnservedShare
		if q.hasRequests() {
			weight, share = float64(sample.Requests.Count), sample.Requests.FailedShare
		}
		for column := q.toColumn(series[n].Time, width); column <= q.toColumn(sample.Time-1, width); column++ {
			failed[column], total[column] = failed[column]+share*weight, total[column]+weight
		}
	}
	bars := slices.Repeat([]rune{' '}, width)
	for column := range bars {
		if total[column] > 0 {
			level, _ := slices.BinarySearch(failureThresholds, failed[column]/total[column]*(1+1e-9))
			bars[column] = '▁' + rune(level)
		}
	}
	return string(bars)
}

// faultRow is the faults that share a row of the chart.
type faultRow struct {
	label  string
	faults []faults.Fault
}

// groupFaultRows gives each distinct fault a row. If they are too many, it gives one to each kind.
func groupFaultRows(q runQuery) (rows []faultRow) {
	const maxRowCount = 5
	for _, getLabel := range []func(faults.Fault) string{describeFaultBriefly, func(f faults.Fault) string { return f.Kind.Name() }} {
		rows = nil
		for _, f := range q.listStartedFaults() {
			label := getLabel(f)
			index := slices.IndexFunc(rows, func(row faultRow) bool { return row.label == label })
			if index < 0 && len(rows) <= maxRowCount {
				rows = append(rows, faultRow{label: label})
			}
			if index < 0 {
				index = len(rows) - 1
			}
			rows[index].faults = append(rows[index].faults, f)
		}
		if len(rows) <= maxRowCount {
			return rows
		}
	}
	rows[maxRowCount-1] = faultRow{"other kinds", slices.Concat(rows[maxRowCount-1].faults, rows[maxRowCount].faults)}
	return rows[:maxRowCount]
}

func describeFaultBriefly(f faults.Fault) string {
	if clause := describeFault(f); !strings.HasPrefix(clause, "there was") {
		return strings.Replace(clause, "control messages", "messages", 1)
	}
	return f.String()
}

func renderFaultSpans(q runQuery, schedule []faults.Fault, width int) string {
	spans := slices.Repeat([]rune{' '}, width)
	for _, f := range schedule {
		for column := q.toColumn(f.At, width); column <= q.toColumn(max(q.faultEndTime(f)-1, f.At), width); column++ {
			spans[column] = '━'
		}
	}
	return string(spans)
}

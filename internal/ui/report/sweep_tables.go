package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// isMeasured reports whether any strategy has a value for key in any cell.
func (s Sweep) isMeasured(key string) bool {
	for _, cell := range s.Cells {
		for _, means := range cell.Strategies {
			if _, ok := means.Estimates[key]; ok {
				return true
			}
		}
	}
	return false
}

// orderForDisplay keeps the measured metrics and sorts them in place: headline metrics, then the other
// request metrics, then flow metrics.
func (s Sweep) orderForDisplay(metricList []metrics.Metric) []metrics.Metric {
	headline := metrics.ListHeadline(stats.SelectMetric(s.isMeasured))
	sortKey := func(m metrics.Metric) int {
		if index := slices.IndexFunc(headline, func(h metrics.Metric) bool { return h.Key == m.Key }); index >= 0 {
			return index - len(headline)
		}
		if m.IsRequestMetric() {
			return 0
		}
		return 1
	}
	metricList = slices.DeleteFunc(metricList, func(m metrics.Metric) bool { return !s.isMeasured(m.Key) })
	slices.SortStableFunc(metricList, func(a, b metrics.Metric) int { return sortKey(a) - sortKey(b) })
	return metricList
}

// groupColumns returns the compared metrics, grouped by table, and the remaining metrics.
func (s Sweep) groupColumns() (compared [][]metrics.Metric, others []metrics.Metric) {
	var requestMetrics, flowMetrics []metrics.Metric
	for _, m := range s.orderForDisplay(metrics.OfIntervals()) {
		switch isCompared := m.Outputs&metrics.Comparison != 0; {
		case isCompared && m.IsRequestMetric():
			requestMetrics = append(requestMetrics, m)
		case isCompared:
			flowMetrics = append(flowMetrics, m)
		case m.Table != "" && m.Table != metrics.FailureCauseTable:
			others = append(others, m)
		}
	}
	if len(requestMetrics) == 0 {
		return [][]metrics.Metric{flowMetrics}, others
	}
	return [][]metrics.Metric{requestMetrics, flowMetrics}, others
}

// buildTables returns the means, and the first strategy's differences from the others.
func (s Sweep) buildTables() (tables []text.Table) {
	compared, others := s.groupColumns()
	for _, metricList := range compared {
		tables = append(tables, splitToTerminalWidth(s.buildMeansTable(metricList))...)
		tables = append(tables, s.buildChangeTables(metricList)...)
		if differences := s.buildDifferencesTable(metricList); len(differences.Rows) > 0 {
			tables = append(tables, splitToTerminalWidth(differences)...)
		}
	}
	return append(tables, splitToTerminalWidth(s.buildMeansTable(others))...)
}

func (s Sweep) newTable(subject string, metricList []metrics.Metric) text.Table {
	var t text.Table
	varied, _ := s.partitionAxes()
	for _, axis := range varied {
		t.Header = append(t.Header, axis.header)
	}
	t.Header = append(t.Header, subject)
	t.Labels = len(t.Header)
	suffixes := map[metrics.Unit]string{metrics.Share: " %", metrics.Milliseconds: " ms", metrics.Seconds: " s"}
	for _, m := range metricList {
		t.Header = append(t.Header, m.Label+suffixes[m.Unit])
	}
	return t
}

// newRow labels the row with the axis values of cell only if isFirst is true.
func (s Sweep) newRow(cell sweep.Cell, isFirst bool, subject string) text.Row {
	varied, _ := s.partitionAxes()
	labels := make([]string, len(varied))
	for n, axis := range varied {
		if isFirst {
			labels[n] = axis.formatValue(cell)
		}
	}
	return text.Row{Cells: append(labels, subject), Opens: isFirst}
}

func (s Sweep) buildMeansTable(metricList []metrics.Metric) text.Table {
	t := s.newTable("Strategy", metricList)
	for _, cell := range s.Cells {
		showsRanking := slices.ContainsFunc(metricList,
			func(m metrics.Metric) bool { return m.Key == cell.Ranking.Figure })
		hasLosers := len(cell.Ranking.Best) < len(cell.Ranking.Order)
		for n, means := range cell.Strategies {
			row := s.newRow(cell.Cell, n == 0, means.Name)
			row.Best = showsRanking && hasLosers && slices.Contains(cell.Ranking.Best, means.Name)
			for _, m := range metricList {
				row.Cells = append(row.Cells, formatEstimate(means.Estimates, m, "%.*f"))
			}
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}

func (s Sweep) buildDifferencesTable(metricList []metrics.Metric) text.Table {
	t := s.newTable(s.Cells[0].Strategies[0].Name+" minus", metricList)
	for _, cell := range s.Cells {
		for n, d := range cell.Differences[:len(cell.Strategies)-1] {
			subject := d.B
			if d.A != s.Cells[0].Strategies[0].Name { // the first strategy is absent from this cell
				subject += " (from " + d.A + ")"
			}
			row := s.newRow(cell.Cell, n == 0, subject)
			row.Cells = append(row.Cells, formatDifferenceCells(d.Estimates, metricList)...)
			t.Rows = append(t.Rows, row)
		}
	}
	return t
}

func formatDifferenceCells(estimates sweep.Estimates, metricList []metrics.Metric) (cells []string) {
	for _, m := range metricList {
		mark := "  "
		if estimates[m.Key].ExcludesZero() {
			mark = " *"
		}
		cells = append(cells, formatEstimate(estimates, m, "%+.*f")+mark)
	}
	return cells
}

// formatNote explains the tables.
func (s Sweep) formatNote() string {
	from := text.FormatSeconds(s.FromS)
	if s.HasVaryingFrom {
		from = "the second phase"
	}
	sentences := []string{
		fmt.Sprintf("Figures count from %s to the end. Each is a mean over seeds, ± its 95%% interval.", from),
		"Differences are taken seed by seed, on the same world and faults; * marks an interval that leaves out zero.",
	}
	if len(s.listVariedFlags()) > 0 {
		sentences = append(sentences,
			"Each value of a setting is compared with its first, in the figures that it changes.")
	}
	compared, others := s.groupColumns()
	for _, m := range append(slices.Concat(compared...), others...) {
		sentences = append(sentences, m.Label+": "+m.Description+".")
	}
	for _, cell := range s.Cells {
		for _, means := range cell.Strategies {
			for _, sentence := range listMeansCaveats(means) {
				if !slices.Contains(sentences, sentence) {
					sentences = append(sentences, sentence)
				}
			}
		}
	}
	return strings.Join(sentences, " ")
}

func listMeansCaveats(means sweep.Means) (sentences []string) {
	if means.PerRequest {
		sentences = append(sentences,
			means.Name+" has no tables, so its flows are those of its recent split, and its cost is not ranked.")
	}
	for _, e := range means.Estimates {
		if e.Seeds > 0 {
			return append(sentences, "A number in brackets counts the seeds that measured a figure, where not all did.")
		}
	}
	return sentences
}

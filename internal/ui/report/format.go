package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// section is a titled table, with a note that defines its columns.
type section struct {
	Title, Note string
	Table       text.Table
}

// FormatGlossary returns the label and description of each metric, as one paragraph.
func FormatGlossary(metricList []metrics.Metric) string {
	var entries []string
	for _, m := range metricList {
		entries = append(entries, m.Label+": "+m.Description+".")
	}
	return strings.Join(entries, " ")
}

func abbreviateNames(names []string) string {
	const maxNames = 3
	if len(names) > maxNames {
		return strings.Join(names[:maxNames], ", ") + ", …"
	}
	return strings.Join(names, ", ")
}

func formatPercentLabel(fraction float64) string {
	if fraction >= 10 {
		return text.FormatCount(100*fraction) + "%"
	}
	return text.FormatDecimal(100*fraction) + "%"
}

func formatNumberLabel(value float64) string {
	if value >= 1000 {
		return text.FormatCount(value)
	}
	return text.FormatDecimal(value)
}

// formatEstimate formats the estimate of m in its column's unit. format takes the precision and the mean.
func formatEstimate(estimates sweep.Estimates, m metrics.Metric, format string) string {
	e, ok := estimates[m.Key]
	if !ok {
		return "-"
	}
	scale, decimals := 1.0, 1
	switch m.Unit {
	case metrics.Share:
		scale, decimals = 100, 2
	case metrics.Seconds:
		decimals = 2
	}
	cell := fmt.Sprintf(format, decimals, scale*e.Mean)
	if e.CI95 != nil {
		cell += fmt.Sprintf(" ±%.*f", decimals, scale**e.CI95)
	}
	if e.Seeds > 0 {
		cell += fmt.Sprintf(" (%d)", e.Seeds)
	}
	return cell
}

// splitToTerminalWidth splits t into tables that fit a terminal, repeating the label columns in each.
func splitToTerminalWidth(t text.Table) []text.Table {
	const gutter = 2
	width, fittingCount := -gutter, 0
	for column, header := range t.Header {
		columnWidth := len([]rune(header))
		for _, row := range t.Rows {
			columnWidth = max(columnWidth, len([]rune(row.Cells[column])))
		}
		width += columnWidth + gutter
		if width <= text.MaxWidth || column <= t.Labels {
			fittingCount++
		}
	}
	if fittingCount == len(t.Header) {
		return []text.Table{t}
	}
	sliceColumns := func(from, to int) text.Table {
		selectCells := func(cells []string) []string { return slices.Concat(cells[:t.Labels], cells[from:to]) }
		p := text.Table{Header: selectCells(t.Header), Labels: t.Labels}
		for _, row := range t.Rows {
			row.Cells = selectCells(row.Cells)
			p.Rows = append(p.Rows, row)
		}
		return p
	}
	return append([]text.Table{sliceColumns(t.Labels, fittingCount)},
		splitToTerminalWidth(sliceColumns(fittingCount, len(t.Header)))...)
}

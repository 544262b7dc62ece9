package report

import (
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// buildPhaseColumnTable returns a table with one column per phase, and one row per metric and strategy.
func buildPhaseColumnTable(q runQuery, metricList []metrics.Metric) text.Table {
	var columns [][]strategyRow
	for _, phaseIndex := range q.listPhaseIndexes() {
		columns = append(columns, q.listRows(phaseIndex))
	}
	var rows []text.Row
	for _, m := range metricList {
		heading := text.Row{Cells: []string{m.Label}, Heading: true}
		for _, column := range columns {
			heading.Cells = append(heading.Cells, column[0].Name)
		}
		rows = append(rows, heading)
		for n, s := range q.Strategies {
			line := text.Row{Cells: []string{"  " + s.Name}}
			for _, column := range columns {
				line.Cells = append(line.Cells, column[n].formatCell(m))
			}
			rows = append(rows, line)
		}
	}
	return text.Table{Header: rows[0].Cells, Labels: 1, Rows: rows[1:]}
}

// buildPhaseRowTable returns a table with one column per metric, and one row per phase and strategy.
func buildPhaseRowTable(q runQuery, metricList []metrics.Metric) text.Table {
	t := text.Table{Header: []string{"Phase", "Strategy"}, Labels: 2}
	for _, m := range metricList {
		t.Header = append(t.Header, m.Label)
	}
	for _, phaseIndex := range q.listPhaseIndexes() {
		phaseRows := q.listRows(phaseIndex)
		first := phaseRows[0]
		labels := []string{first.Name, "  " + text.FormatDecimal(first.FromS) + "-" + text.FormatSeconds(first.ToS)}
		if len(q.phases()) == 1 {
			labels[0] = "whole run"
		}
		for n, row := range phaseRows {
			line := text.Row{Cells: []string{"", row.name}, Opens: n == 0 && len(phaseRows) > 1}
			if n < len(labels) {
				line.Cells[0] = labels[n]
			}
			for _, m := range metricList {
				line.Cells = append(line.Cells, row.formatCell(m))
			}
			t.Rows = append(t.Rows, line)
		}
	}
	return t
}

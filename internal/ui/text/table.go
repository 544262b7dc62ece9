package text

import (
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/safe"
)

// Table is a table that can be rendered to a terminal or to HTML.
type Table struct {
	Header []string
	Labels int // the number of leading text columns; the rest are numeric
	Rows   []Row
}

// Row is a table row.
type Row struct {
	Cells   []string
	Best    bool
	Opens   bool // starts a group of rows
	Heading bool // is an additional header row
}

// AddRow appends a plain row.
func (t *Table) AddRow(cells ...string) { t.Rows = append(t.Rows, Row{Cells: cells}) }

const columnSeparator = "  "

// FitsMaxWidth reports whether the table fits the maximum line width without truncation.
func (t Table) FitsMaxWidth() bool {
	_, totalWidth := t.measureColumns()
	return totalWidth <= MaxWidth
}

func (t Table) rowsWithHeader() []Row { return append([]Row{{Cells: t.Header}}, t.Rows...) }

func (t Table) measureColumns() (widths []int, totalWidth int) {
	rows := t.rowsWithHeader()
	widths, totalWidth = make([]int, len(t.Header)), -len(columnSeparator)
	for column := range widths {
		for _, row := range rows {
			widths[column] = max(widths[column], runeWidth.StringWidth(safe.EscapeTerminal(row.Cells[column])))
		}
		widths[column] = min(widths[column], MaxWidth)
		totalWidth += widths[column] + len(columnSeparator)
	}
	return widths, totalWidth
}

// FormatLines returns the header and the rows. If they are wider than maxWidth, the widest text columns are truncated.
func (t Table) FormatLines(maxWidth int) (lines []string) {
	widths, totalWidth := t.measureColumns()
	labelWidths := widths[:t.Labels]
	for ; totalWidth > maxWidth && t.Labels > 0 && slices.Max(labelWidths) > 8; totalWidth-- {
		labelWidths[slices.Index(labelWidths, slices.Max(labelWidths))]--
	}
	for _, row := range t.rowsWithHeader() {
		cells := make([]string, len(widths))
		for column, cell := range row.Cells {
			cells[column] = runeWidth.FillLeft(safe.EscapeTerminal(cell), widths[column])
			if column < t.Labels {
				cells[column] = PadOrTruncate(cell, widths[column])
			}
		}
		lines = append(lines, strings.Join(cells, columnSeparator))
	}
	return lines
}

// GetStyle returns the style of the row in a terminal.
func (r Row) GetStyle() Style {
	switch {
	case r.Heading:
		return Bold
	case r.Best:
		return Success
	}
	return Normal
}

// WriteTable appends t, truncated to MaxWidth.
func (o *Output) WriteTable(t Table) {
	lines := t.FormatLines(MaxWidth)
	o.WriteLine(Bold, "%s", lines[0])
	for n, row := range t.Rows {
		if row.Opens && n > 0 {
			o.WriteBlankLine()
		}
		o.WriteLine(row.GetStyle(), "%s", lines[n+1])
	}
}

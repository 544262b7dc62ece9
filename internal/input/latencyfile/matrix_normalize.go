package latencyfile

import (
	"slices"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// metadataColumnNames name the columns that are not sites, even if they are numeric or empty.
var metadataColumnNames = []string{
	"remark", "remarks", "note", "notes", "comment", "comments", "description", "id", "index", "lat", "latitude",
	"lon", "lng", "longitude", "samples", "count", "unit", "units",
}

// matrix is a table being normalized to contain only sites, with any labels in the first row and column.
type matrix struct {
	header tabular.Row // with no cells if there is none
	body   []tabular.Row
}

func (m *matrix) width() (width int) {
	for _, r := range m.body {
		width = max(width, len(r.Cells))
	}
	return width
}

// findTextColumns returns the columns whose non-empty cells are mostly non-numeric.
func (m *matrix) findTextColumns() (columns []int) {
	textVotes := make([]int, m.width())
	for _, r := range m.body {
		for column, cell := range r.Cells {
			if !isValue(cell) {
				textVotes[column]++
			} else if tabular.IsNumber(cell) {
				textVotes[column]--
			}
		}
	}
	for column, votes := range textVotes {
		if votes > 0 {
			columns = append(columns, column)
		}
	}
	return columns
}

// collectKeys returns the set of normalized names in column.
func (m *matrix) collectKeys(column int) map[string]bool {
	keys := map[string]bool{}
	for _, r := range m.body {
		if cell := r.Cell(column); cell != "" {
			keys[spelling.Normalize(cell)] = true
		}
	}
	return keys
}

func countMatches(keys map[string]bool, names []string) (count int) {
	for _, name := range names {
		if keys[spelling.Normalize(name)] {
			count++
		}
	}
	return count
}

// findNameColumn returns the text column that contains the most names from the header or, with no header, the first
// whose names are unique. It returns -1 if there is none.
func (m *matrix) findNameColumn(textColumns []int) int {
	best, maxMatchCount := -1, 0
	for _, column := range textColumns[:min(len(textColumns), 20)] {
		keys := m.collectKeys(column)
		if m.header.Cells == nil && len(keys) == len(m.body) {
			return column
		}
		if matchCount := countMatches(keys, m.header.Cells); matchCount > maxMatchCount {
			best, maxMatchCount = column, matchCount
		}
	}
	return best
}

// selectColumns reduces every row to columns, in that order.
func (m *matrix) selectColumns(columns []int) {
	selectCells := func(r tabular.Row) tabular.Row {
		cells := make([]string, len(columns))
		for n, column := range columns {
			cells[n] = r.Cell(column)
		}
		for len(cells) > 1 && cells[len(cells)-1] == "" {
			cells = cells[:len(cells)-1]
		}
		return tabular.Row{Line: r.Line, Cells: cells}
	}
	if m.header.Cells != nil {
		m.header = selectCells(m.header)
	}
	for n, r := range m.body {
		m.body[n] = selectCells(r)
	}
}

// isRowNumberColumn reports whether column numbers the rows consecutively, starting from at most 1.
func (m *matrix) isRowNumberColumn(column int) bool {
	start, err := strconv.Atoi(m.body[0].Cell(column))
	for n, r := range m.body {
		if err != nil || start > 1 || r.Cell(column) != strconv.Itoa(start+n) {
			return false
		}
	}
	return true
}

// normalizeMatrix moves the row labels to the first column, and drops summaries and metadata columns.
func (b *latencyBuilder) normalizeMatrix(table []tabular.Row) []tabular.Row {
	m := matrix{body: table}
	if len(table) > 1 && isTextRow(table[0]) {
		m = matrix{header: table[0], body: table[1:]}
	}
	textColumns := m.findTextColumns()
	nameColumn := m.findNameColumn(textColumns)
	if nameColumn < 0 && slices.Contains(textColumns, 0) {
		nameColumn = 0
	}
	rowNames := m.collectKeys(nameColumn)
	// R and space-aligned text omit the corner cell, so the header starts with a site.
	if nameColumn == 0 && rowNames[spelling.Normalize(m.header.Cell(0))] && !tabular.IsSummary(m.header.Cell(0)) {
		m.header.Cells = append([]string{""}, m.header.Cells...)
	}
	summaries := b.dropSummaryRows(&m, max(nameColumn, 0))
	var kept, skipped []int
	if nameColumn >= 0 {
		kept = append(kept, nameColumn)
	}
	for column := range max(m.width(), len(m.header.Cells)) {
		columnName := m.header.Cell(column)
		normalizedName, _ := tabular.ParseColumnName(columnName)
		isSite := rowNames[spelling.Normalize(columnName)] && !summaries[spelling.Normalize(columnName)]
		_, isTextColumn := slices.BinarySearch(textColumns, column)
		switch {
		case column == nameColumn:
		case isSite:
			kept = append(kept, column)
		case isTextColumn && !m.hasSiteNames(column, rowNames), tabular.IsSummary(columnName),
			slices.Contains(metadataColumnNames, normalizedName),
			column < nameColumn && m.header.Cells != nil && normalizedName == "" && m.isRowNumberColumn(column):
			skipped = append(skipped, column)
		default:
			kept = append(kept, column)
		}
	}
	if len(kept) < 2 || len(m.body) == 0 {
		return table
	}
	for _, column := range skipped {
		b.RecordAssumption("column %s skipped", m.describeColumn(column))
	}
	if nameColumn > 0 || len(skipped) > 0 {
		m.selectColumns(kept)
	}
	if m.header.Cells == nil {
		return m.body
	}
	return append([]tabular.Row{m.header}, m.body...)
}

// hasSiteNames reports whether column mostly holds rowNames. Such a column is an edge list's targets, not metadata.
func (m *matrix) hasSiteNames(column int, rowNames map[string]bool) bool {
	matchCount := 0
	for _, r := range m.body {
		if rowNames[spelling.Normalize(r.Cell(column))] {
			matchCount++
		}
	}
	return 2*matchCount > len(m.body)
}

func (m *matrix) describeColumn(column int) string {
	if columnName := m.header.Cell(column); columnName != "" {
		return safe.Quote(columnName)
	}
	return strconv.Itoa(column + 1)
}

// dropSummaryRows returns the keys of the removed rows. A site may be named Max, so a row with 0 on the diagonal
// is kept.
func (b *latencyBuilder) dropSummaryRows(m *matrix, nameColumn int) map[string]bool {
	dropped := map[string]bool{}
	m.body = slices.DeleteFunc(slices.Clone(m.body), func(r tabular.Row) bool {
		label := r.Cell(nameColumn)
		if !tabular.IsSummary(label) {
			return false
		}
		diagonal := slices.IndexFunc(m.header.Cells, func(name string) bool { return strings.EqualFold(name, label) })
		if diagonal != nameColumn && r.Cell(diagonal) != "" && strings.Trim(r.Cell(diagonal), "0.,") == "" {
			return false
		}
		b.RecordAssumption("row %s skipped", safe.Quote(label))
		dropped[spelling.Normalize(label)] = true
		return true
	})
	return dropped
}

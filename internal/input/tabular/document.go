package tabular

import (
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/spelling"
)

// Row is one line of a table. Its cells are trimmed, and trailing empty cells are removed.
type Row struct {
	Line  int
	Cells []string
}

// Cell returns the text in column, or "" if column is out of range.
func (r Row) Cell(column int) string {
	if column < 0 || column >= len(r.Cells) {
		return ""
	}
	return r.Cells[column]
}

// CountNonEmpty returns the number of non-empty cells.
func (r Row) CountNonEmpty() int {
	count := 0
	for _, cell := range r.Cells {
		if cell != "" {
			count++
		}
	}
	return count
}

// HasNumber reports whether any cell is a number.
func (r Row) HasNumber() bool { return slices.ContainsFunc(r.Cells, IsNumber) }

// IsComment reports whether the row starts with # and has no numeric cell.
func (r Row) IsComment() bool { return strings.HasPrefix(r.Cell(0), "#") && !r.HasNumber() }

// EqualFold reports whether r has the same cells as other, ignoring case.
func (r Row) EqualFold(other Row) bool {
	return slices.EqualFunc(r.Cells, other.Cells, strings.EqualFold)
}

// Document is a file split into cells. Only a Markdown file can have more than one table.
type Document struct {
	*File
	Tables    [][]Row
	Separator rune // ' ' for aligned columns, 0 for JSON
	// Caption is the text outside the tables: JSON comments and wrapper fields, or the lines above a Markdown table.
	Caption []Row
	marks   decimalMarks
}

// Parse splits f into cells, detecting its format. decimal is "point", "comma", or "" to detect the decimal mark.
func (f *File) Parse(decimal string) (*Document, error) {
	d := &Document{File: f}
	var rows []Row
	err := f.checkSize()
	switch {
	case err != nil:
	case f.IsJSON():
		rows, err = d.parseJSONRows()
		d.marks = decimalPoint
	case f.isMarkdown():
		d.Tables, d.Caption = parseMarkdownTables(f.Text)
		d.Separator = '|'
	default:
		rows, err = d.parseDelimitedRows()
	}
	if err != nil {
		return nil, err
	}
	if len(rows) > 0 {
		d.Tables = [][]Row{trimLeadingColumns(rows)}
	}
	if len(d.Tables) == 0 {
		return nil, f.Errorf(0, "the file contains no table")
	}
	return d, d.detectDecimalMark(decimal)
}

// checkSize enforces the size limits by counting lines and separators, before any cell is allocated.
func (f *File) checkSize() error {
	if f.Parts != nil {
		return f.Errorf(0, "expected a file, got a directory")
	}
	lineCount, commaCount := strings.Count(f.Text, "\n"), strings.Count(f.Text, ",")
	separatorCount := max(commaCount,
		strings.Count(f.Text, ";"), strings.Count(f.Text, "\t"), strings.Count(f.Text, "|"))
	switch isJSON := f.IsJSON(); {
	case isJSON && commaCount > maxJSONValues:
		return f.Errorf(0, "more values than the limit of %d million for JSON; save it as CSV", maxJSONValues/1_000_000)
	case !isJSON && lineCount > maxRows+MaxPreambleLines:
		return f.Errorf(0, "more rows than the limit of %d million", maxRows/1_000_000)
	case lineCount+separatorCount > maxCells:
		return f.newCellLimitError()
	}
	return nil
}

func (f *File) newCellLimitError() error {
	return f.Errorf(0, "more cells than the limit of %d million", maxCells/1_000_000)
}

// Rows returns the concatenated rows of all tables.
func (d *Document) Rows() []Row {
	if len(d.Tables) == 1 {
		return d.Tables[0]
	}
	return slices.Concat(d.Tables...)
}

// appendRow adds a row, unless it is empty.
func appendRow(rows []Row, line int, cells []string) []Row {
	for n, cell := range cells {
		cells[n] = strings.TrimFunc(cell, spelling.IsBlank)
	}
	for len(cells) > 0 && cells[len(cells)-1] == "" {
		cells = cells[:len(cells)-1]
	}
	if len(cells) == 0 {
		return rows
	}
	return append(rows, Row{line, cells})
}

// trimLeadingColumns removes empty leading columns, as when a table starts at B2.
func trimLeadingColumns(rows []Row) []Row {
	emptyColumnCount := len(rows[0].Cells)
	for _, r := range rows {
		firstNonEmpty := slices.IndexFunc(r.Cells, func(cell string) bool { return cell != "" })
		emptyColumnCount = min(emptyColumnCount, firstNonEmpty)
	}
	for n := range rows {
		rows[n].Cells = rows[n].Cells[emptyColumnCount:]
	}
	return rows
}

// CheckRowWidth returns an error if r has more than columnCount cells or, in a space-aligned table, fewer.
func (d *Document) CheckRowWidth(r Row, columnCount int) error {
	if len(r.Cells) > columnCount || d.Separator == ' ' && len(r.Cells) != columnCount {
		return d.Errorf(r.Line, "%d cells, but the table has %d columns", len(r.Cells), columnCount)
	}
	return nil
}

// NewServerLimitError reports that the server on line exceeds MaxColumnCount.
func (f *File) NewServerLimitError(line int) error {
	return f.Errorf(line, "more servers than the limit of %d", MaxColumnCount)
}

package latencyfile

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

func isValue(cell string) bool {
	isPlaceholder := tabular.IsMissing(cell) || isForbidden(cell) || isLostProbe(cell)
	return isPlaceholder || tabular.IsNumber(cell) || pingCell.MatchString(cell)
}

// isTextRow reports whether most cells after the first are non-numeric.
func isTextRow(r tabular.Row) bool {
	textVotes := 0
	for _, cell := range r.Cells[1:min(len(r.Cells), 20)] {
		if !isValue(cell) {
			textVotes++
		} else if cell != "" {
			textVotes--
		}
	}
	return textVotes > 0
}

func isCaptionWord(word string) bool {
	return tabular.HasWord(word, "latency", "latencies", "rtt", "delay", "ms", "in", "way", "trip")
}

// splitPreamble separates the caption lines above a matrix from the matrix.
func splitPreamble(s *tabular.Document, rows []tabular.Row) (preamble, table []tabular.Row) {
	table = rows
	for len(table) > 1 {
		first, next := table[0], table[1]
		isSingleLabel := first.CountNonEmpty() == 1 && !first.HasNumber() && !isValue(first.Cells[len(first.Cells)-1])
		nextIsHeader := isTextRow(next) && !next.IsUnitRow() && (!next.HasNumber() || !isTextRow(first))
		isNarrower := first.CountNonEmpty() < next.CountNonEmpty() || s.Separator == ' '
		isAboveHeader := nextIsHeader && isNarrower && !isValue(first.Cell(0))
		isComment := s.Separator == ' ' && first.Cell(0) == "#" && isValue(next.Cell(0))
		namesColumns := len(first.Cells) == len(next.Cells)+1 && len(table) == len(first.Cells)
		if isComment && namesColumns && !slices.ContainsFunc(first.Cells, isCaptionWord) {
			table[0].Cells = first.Cells[1:] // NumPy writes a header as a comment
			break
		}
		if !isSingleLabel && !isAboveHeader && !isComment {
			break
		}
		table = table[1:]
	}
	return rows[:len(rows)-len(table)], table
}

func (b *latencyBuilder) readMatrix(table []tabular.Row) error {
	preamble, table := splitPreamble(b.Document, table)
	table = slices.Concat(table[:1], slices.DeleteFunc(slices.Clone(table[1:]), func(r tabular.Row) bool {
		return r.IsComment() || isTextRow(table[0]) && r.EqualFold(table[0])
	}))
	isFootnote := func(r tabular.Row) bool {
		return len(r.Cells) == 1 && !isValue(r.Cells[0]) && !slices.Contains(table[0].Cells, r.Cells[0])
	}
	for len(table) > 2 && isFootnote(table[len(table)-1]) {
		last := table[len(table)-1]
		b.RecordAssumption("line %d skipped", last.Line)
		preamble = append(slices.Clone(preamble), last)
		table = table[:len(table)-1]
	}
	if len(table) == 1 && len(table[0].Cells) > 2 && !table[0].HasNumber() {
		return b.Errorf(table[0].Line, "there is only a header, with no rows below it")
	}
	if len(table) > fleet.MaxServers+1 && !isHeaderlessEdgeList(table) {
		return b.NewServerLimitError(table[fleet.MaxServers+1].Line)
	}
	if isHeaderlessEdgeList(table) {
		return b.readHeaderlessEdges(preamble, table)
	}
	if b.options.LatencyColumn != "" {
		return b.Errorf(table[0].Line, "--latency-column is for edge lists, and this header names no source and target")
	}
	if len(table) > 2 && table[1].IsUnitRow() {
		table = mergeUnitRow(table)
	}
	table, units := extractUnits(table)
	table = b.normalizeMatrix(table)
	captions := slices.Concat(b.Caption, preamble, []tabular.Row{{Line: table[0].Line, Cells: table[0].Cells[:1]}})
	if err := b.checkDirection(captions[len(captions)-1], captions); err != nil {
		return err
	}
	columns, body, hasRowLabels, err := b.findMatrixLabels(table)
	if err != nil {
		return err
	}
	declaredUnit, columnUnits := tabular.FindCaptionUnit(captions), make([]string, len(columns.Cells))
	for n, label := range columns.Cells {
		columnUnits[n], err = b.ResolveUnit(b.options.Unit, cmp.Or(units[label], units[""], declaredUnit))
		if err != nil {
			return err
		}
	}
	return b.readCells(columns, body, hasRowLabels, columnUnits)
}

// mergeUnitRow appends the units in the row below the header to the column names. The first unit is the default.
func mergeUnitRow(table []tabular.Row) []tabular.Row {
	header, units := table[0], table[1].Filter(func(cell string) bool { return tabular.ParseUnitCell(cell) != "" })
	defaultUnit := cmp.Or(units.Cells...)
	header.Cells = slices.Clone(header.Cells)
	for n, columnName := range header.Cells {
		if columnName != "" && defaultUnit != "" {
			header.Cells[n] = columnName + " (" + tabular.ParseUnitCell(cmp.Or(units.Cell(n), defaultUnit)) + ")"
		}
	}
	return append([]tabular.Row{header}, table[2:]...)
}

// extractUnits strips the unit from column names such as "madrid (ms)", and returns the units by stripped name.
func extractUnits(table []tabular.Row) ([]tabular.Row, map[string]string) {
	units := map[string]string{}
	table[0].Cells = slices.Clone(table[0].Cells)
	for n, columnName := range table[0].Cells {
		bracketIndex := strings.LastIndexAny(columnName, "([")
		// "Oregon (US)" is a name.
		if bracketIndex <= 0 || tabular.ParseUnitCell(columnName[bracketIndex:]) == "" ||
			strings.Contains(columnName[bracketIndex:], "US") {
			continue
		}
		name := strings.TrimSpace(columnName[:bracketIndex])
		units[name] = tabular.ParseUnitCell(columnName[bracketIndex:])
		if n == 0 {
			units[""] = units[name] // the corner cell's unit is the default
		}
		table[0].Cells[n] = name
	}
	return table, units
}

// findMatrixLabels returns the column labels and the data rows, and whether each row starts with a label.
func (b *latencyBuilder) findMatrixLabels(
	table []tabular.Row,
) (columns tabular.Row, body []tabular.Row, hasRowLabels bool, err error) {
	first, width := table[0], 0
	for _, r := range table[1:] {
		width = max(width, len(r.Cells))
	}
	areLabelled := func(rows []tabular.Row) bool {
		labelledRows := slices.DeleteFunc(slices.Clone(rows), func(r tabular.Row) bool { return isValue(r.Cell(0)) })
		return 2*len(labelledRows) > len(rows)
	}
	b.layout = "matrix"
	rest := table[1:]
	isSquareBelow := len(rest) > 0 && len(rest) == len(first.Cells) && width <= len(rest)
	switch {
	case isTextRow(first) && areLabelled(rest), hasNumberedHeader(table):
		// R and space-aligned text omit the corner cell, so the header starts with a site.
		startsWithSameSite := len(rest) == len(first.Cells) &&
			spelling.Normalize(first.Cell(0)) == spelling.Normalize(rest[0].Cell(0))
		lacksCorner := first.Cell(0) != "" && (width > len(first.Cells) || startsWithSameSite)
		if !lacksCorner {
			first.Cells = first.Cells[1:]
		}
		return first, rest, true, nil
	case isTextRow(first), isSquareBelow && !areLabelled(rest):
		columns, body = first, rest
	case areLabelled(table):
		columns, body, hasRowLabels = tabular.Row{Line: first.Line}, table, true
		for _, r := range table {
			columns.Cells = append(columns.Cells, r.Cell(0))
		}
		width = max(width, len(first.Cells)) - 1
	default:
		columns, body, b.layout = tabular.Row{Line: first.Line}, table, "unlabelled matrix"
		for n := range table {
			columns.Cells = append(columns.Cells, strconv.Itoa(n+1))
		}
		width = max(width, len(first.Cells))
	}
	if len(body) != len(columns.Cells) || width > len(body) || width < len(body)-1 {
		err = b.Errorf(first.Line, "a matrix without names on both sides must be square, not %d rows of %d; "+
			"an edge list needs the header from,to,latency", len(body), width)
	}
	return columns, body, hasRowLabels, err
}

// hasNumberedHeader reports whether the rows and columns are labelled with numbers, as pandas writes them.
func hasNumberedHeader(table []tabular.Row) bool {
	header := table[0]
	if len(table) < 2 || len(header.Cells) != len(table) || tabular.IsNumber(header.Cell(0)) {
		return false
	}
	start, isSequential := header.Cell(1), true
	for n := 1; n < len(table); n++ {
		if !tabular.IsNumber(table[n].Cell(0)) || !slices.Contains(header.Cells[1:], table[n].Cell(0)) {
			return false
		}
		isZeroBased := start == "0" && header.Cell(n) == strconv.Itoa(n-1)
		isSequential = isSequential && (isZeroBased || header.Cell(n) == strconv.Itoa(n))
	}
	// An unlabelled matrix with an empty corner cell has an empty diagonal.
	return isSequential || !tabular.IsMissing(header.Cell(0)) || !tabular.IsMissing(table[1].Cell(1))
}

func (b *latencyBuilder) readCells(columns tabular.Row, body []tabular.Row, hasRowLabels bool, units []string) error {
	targets, seen := make([]int, len(columns.Cells)), map[int]bool{}
	for n, label := range columns.Cells {
		fillsColumn := func(r tabular.Row) bool { return !hasRowLabels || r.Cell(n+1) != "" }
		if label == "" && !slices.ContainsFunc(body, fillsColumn) {
			continue // an empty spacer column
		}
		var err error
		if targets[n], err = b.registerSite(columns.Line, label); err != nil {
			return err
		}
		if seen[targets[n]] {
			return b.Errorf(columns.Line, "two columns are named %s", safe.Quote(label))
		}
		seen[targets[n]] = true
	}
	if err := b.checkMemory(); err != nil {
		return err
	}
	hasCommonSite := len(b.Tables) > 1
	for n, r := range body {
		var source int
		var err error
		if hasRowLabels {
			source, err = b.registerSite(r.Line, r.Cells[0])
			r.Cells = r.Cells[1:]
		} else {
			source = targets[n]
		}
		if err := cmp.Or(err, b.checkMemory(), b.CheckRowWidth(r, len(targets))); err != nil {
			return err
		}
		hasCommonSite = hasCommonSite || seen[source]
		for column, cell := range r.Cells {
			if err := b.addCell(r.Line, source, targets[column], cell, units[column]); err != nil {
				return err
			}
		}
	}
	if !hasCommonSite {
		return b.Errorf(columns.Line, "no row has the name of a column, so this is no latency matrix; "+
			"for an edge list, use --from-column and --to-column")
	}
	return nil
}

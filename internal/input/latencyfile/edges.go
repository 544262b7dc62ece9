package latencyfile

import (
	"cmp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// findEdgeHeader returns the index of an edge list's header row, or -1.
func findEdgeHeader(table []tabular.Row, options input.Options) int {
	leadingRows := table[:min(len(table), tabular.MaxPreambleLines)]
	header := slices.IndexFunc(leadingRows, func(r tabular.Row) bool {
		from := r.SelectColumn(options.FromColumn, tabular.SourceColumnNames...)
		to := r.SelectColumn(options.ToColumn, tabular.TargetColumnNames...)
		return from >= 0 && to >= 0 && r.CountNonEmpty() > 2
	})
	if header < 0 && options.FromColumn+options.ToColumn != "" {
		return max(slices.IndexFunc(leadingRows, func(r tabular.Row) bool { return r.CountNonEmpty() > 2 }), 0)
	}
	return header
}

// isHeaderlessEdgeList reports whether table has three columns: two names and a latency.
func isHeaderlessEdgeList(table []tabular.Row) bool {
	return !slices.ContainsFunc(table, func(r tabular.Row) bool { return len(r.Cells) > 3 || isValue(r.Cell(1)) })
}

func (b *latencyBuilder) readHeaderlessEdges(preamble, table []tabular.Row) error {
	header := tabular.Row{Line: table[0].Line, Cells: []string{"from", "to", "latency"}}
	if columnName := table[0].Cell(2); !isValue(columnName) {
		header.Cells[2], table = columnName, table[1:]
	}
	return b.readEdges(preamble, header, table)
}

// findLatencyColumn prefers a mean or median round trip to a one-way time, and both to a percentile or an extreme.
func (b *latencyBuilder) findLatencyColumn(header tabular.Row) int {
	if b.options.LatencyColumn != "" {
		return header.SelectColumn(b.options.LatencyColumn)
	}
	typical := header.Filter(tabular.IsCentralTendency)
	roundTrips := typical.Filter(func(columnName string) bool { return !indicatesOneWay(columnName) })
	if column := roundTrips.FindColumn(tabular.LatencyColumnNames...); column >= 0 {
		return column
	}
	times := typical.Filter(func(columnName string) bool {
		return indicatesOneWay(columnName) || tabular.HasWord(columnName, "rtt", "latency", "ping", "delay")
	})
	if times.CountNonEmpty() == 1 {
		return slices.IndexFunc(times.Cells, func(columnName string) bool { return columnName != "" })
	}
	return header.FindColumn(tabular.LatencyColumnNames...)
}

// resolveColumnUnit returns the unit of a latency column, and validates the direction and statistic in its name.
func (b *latencyBuilder) resolveColumnUnit(header tabular.Row, column int, preamble []tabular.Row) (string, error) {
	columnName, captions := header.Cell(column), slices.Concat(b.Caption, preamble)
	if err := b.checkDirection(tabular.Row{Line: header.Line, Cells: []string{columnName}}, captions); err != nil {
		return "", err
	}
	if !tabular.IsCentralTendency(columnName) && b.options.LatencyColumn == "" {
		return "", b.Errorf(header.Line, "the column %s holds the %s, and not the typical round trip; "+
			"--latency-column %[1]s uses it anyway", safe.Quote(columnName), tabular.ParseStatistic(columnName))
	}
	_, declaredUnit := tabular.ParseColumnName(columnName)
	return b.ResolveUnit(b.options.Unit, cmp.Or(declaredUnit, tabular.FindCaptionUnit(captions)))
}

func (b *latencyBuilder) readEdges(preamble []tabular.Row, header tabular.Row, rows []tabular.Row) error {
	o := b.options
	from := header.SelectColumn(o.FromColumn, tabular.SourceColumnNames...)
	to := header.SelectColumn(o.ToColumn, tabular.TargetColumnNames...)
	headerWithUnits, rows := tabular.MergeUnitRow(header, rows)
	latency := b.findLatencyColumn(headerWithUnits)
	if latency < 0 && o.LatencyColumn == "" && len(header.Cells) == 3 {
		latency = 3 - from - to
	}
	switch {
	case from < 0:
		return b.NewMissingColumnError(header, o.FromColumn, "sources", "--from-column")
	case to < 0 || to == from:
		return b.NewMissingColumnError(header, o.ToColumn, "targets", "--to-column")
	case latency < 0:
		return b.NewMissingColumnError(header, o.LatencyColumn, "latency", "--latency-column")
	}
	if len(rows) == 0 {
		return b.Errorf(header.Line, "there is only a header, with no rows below it")
	}
	b.layout = "edge list"
	if len(header.Cells) > 3 {
		b.RecordAssumption("column %s", safe.Quote(header.Cells[latency]))
	}
	rows = slices.DeleteFunc(rows, func(r tabular.Row) bool {
		return r.EqualFold(header) || r.IsComment() || isSummaryEdge(r.Cell(from), r.Cell(to))
	})
	// A unit column gives the unit of each row.
	unitColumn := header.FindColumn("unit", "units")
	if len(rows) > 0 && tabular.ParseUnitCell(rows[0].Cell(unitColumn)) != "" {
		preamble = append(slices.Clone(preamble), tabular.Row{Cells: []string{"unit: " + rows[0].Cell(unitColumn)}})
	}
	unit, err := b.resolveColumnUnit(headerWithUnits, latency, preamble)
	if err := cmp.Or(err, b.CheckUniqueColumns(headerWithUnits, from, to, latency)); err != nil {
		return err
	}
	// Register all sites first, so that too many are rejected before the matrix is allocated.
	endpoints := make([][2]int32, len(rows))
	for n, r := range rows {
		source, err1 := b.registerSite(r.Line, r.Cell(from))
		target, err2 := b.registerSite(r.Line, r.Cell(to))
		if err := cmp.Or(b.CheckRowWidth(r, len(header.Cells)), err1, err2); err != nil {
			return err
		}
		endpoints[n] = [2]int32{int32(source), int32(target)}
	}
	if err := b.checkMemory(); err != nil {
		return err
	}
	for n, r := range rows {
		rowUnit := unit
		if unitColumn >= 0 && o.Unit == "" {
			rowUnit = cmp.Or(tabular.ParseUnitCell(r.Cell(unitColumn)), unit)
		}
		if err := b.addCell(r.Line, int(endpoints[n][0]), int(endpoints[n][1]), r.Cell(latency), rowUnit); err != nil {
			return err
		}
	}
	return nil
}

// isSummaryEdge reports whether a row is a summary, such as "Average,,31" or "lisbon,Average,34".
func isSummaryEdge(from, to string) bool {
	isMean := func(label string) bool {
		return slices.Contains([]string{"average", "mean", "total"}, strings.ToLower(label))
	}
	if from == "" || to == "" {
		return tabular.IsSummary(from + to)
	}
	return isMean(from) || isMean(to)
}

package tools

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

var plausibleMeans = tabular.PlausibleRange{Description: "latencies", MinMS: 1, MaxMS: 5000}

// plainTable is a tool-independent table with a row for each run.
type plainTable struct {
	*tabular.Document
	options                   Options
	preamble, body            []tabular.Row
	header                    tabular.Row
	loadColumn, latencyColumn int
}

// findPlainTable returns the table with load and latency columns. A JSON file may have several candidates.
func (src *source) findPlainTable() (*plainTable, error) {
	t := &plainTable{options: src.options}
	var bestErr error
	if t.Document, bestErr = src.document(); bestErr == nil {
		if bestErr = t.findHeader(); bestErr == nil {
			return t, nil
		}
	}
	for document := range src.FindRecordTables() {
		// Prefer the error of a candidate that has a load column.
		hadLoad := t.Document != nil && findLoadColumn(t.Rows()[0], t.options.LoadColumn) >= 0
		candidate := &plainTable{Document: document, options: src.options}
		err := candidate.findHeader()
		if err == nil {
			return candidate, nil
		}
		if !hadLoad {
			t, bestErr = candidate, err
		}
	}
	return nil, bestErr
}

func (t *plainTable) readTest() (Test, error) {
	s := t.Document
	if err := cmp.Or(
		s.CheckUniqueColumns(t.header, t.loadColumn, t.latencyColumn), s.CheckPerSecond(t.header, t.loadColumn),
		t.filterRows(),
	); err != nil {
		return Test{}, err
	}
	if len(t.body) > MaxRuns {
		return Test{}, NewTooManyRunsError(s.File)
	}
	columnName := t.header.Cells[t.latencyColumn]
	s.RecordAssumption("%s against %s", safe.Quote(columnName), safe.Quote(t.header.Cells[t.loadColumn]))
	statistic := tabular.ParseStatistic(columnName)
	if statistic != "" && statistic != "mean" && t.options.LatencyColumn == "" {
		return Test{}, newNotMeanError(s, t.header, columnName)
	}
	if loadColumnName := t.header.Cells[t.loadColumn]; isClientCountColumn(loadColumnName) {
		return Test{}, newClientCountError(s, t.header, loadColumnName)
	}
	runs, err := t.readRuns()
	if err != nil {
		return Test{}, err
	}
	if len(runs) == 0 {
		return Test{}, s.Errorf(t.header.Line, "no row has both a load and a latency")
	}
	runs = t.removeSummaries(runs)
	return Test{Runs: runs, header: t.header}, t.readFailures(runs)
}

// findHeader locates the header and the load and latency columns, which are the only two of a headerless table.
func (t *plainTable) findHeader() error {
	rows, o := t.Rows(), t.options
	leadingRows := rows[:min(len(rows), tabular.MaxPreambleLines)]
	for n, r := range leadingRows {
		t.preamble = rows[:n]
		t.header, t.body = tabular.MergeUnitRow(r, rows[n+1:])
		t.loadColumn = findLoadColumn(t.header, o.LoadColumn)
		t.latencyColumn = findLatencyColumn(t.header, o.LatencyColumn)
		nextRows := t.body[:min(len(t.body), 3)]
		hasBoth := t.loadColumn >= 0 && t.latencyColumn >= 0 && t.loadColumn != t.latencyColumn
		if hasBoth && slices.ContainsFunc(nextRows, tabular.Row.HasNumber) && !t.isHeader(nextRows[0]) {
			return nil
		}
	}
	firstDataRow := max(slices.IndexFunc(leadingRows, tabular.Row.HasNumber), 0)
	if t.IsJSON() && len(rows[0].Cells) > 2 {
		firstDataRow = 1 // keys may be numbers
	}
	if firstDataRow == 0 && len(rows[0].Cells) == 2 && o.LoadColumn+o.LatencyColumn == "" {
		t.header = tabular.Row{Line: 1, Cells: []string{"first column", "second column"}}
		t.preamble, t.body, t.loadColumn, t.latencyColumn = nil, rows, 0, 1
		return nil
	}
	isText := func(cell string) bool { return !tabular.IsNumber(cell) }
	if firstDataRow == 0 && !slices.ContainsFunc(rows[0].Cells, isText) {
		return t.Errorf(rows[0].Line, "the table has no header; add a first line that names its %d columns, "+
			"with rps for the load and mean_ms for the latency", len(rows[0].Cells))
	}
	if firstDataRow > 1 && rows[firstDataRow-1].IsUnitRow() {
		firstDataRow--
	}
	return newHeaderError(t.Document, rows[max(firstDataRow-1, 0)], o)
}

// isHeader reports whether r names both columns, in which case the row above it is a caption.
func (t *plainTable) isHeader(r tabular.Row) bool {
	o := t.options
	return !r.HasNumber() && findLoadColumn(r, o.LoadColumn) >= 0 && findLatencyColumn(r, o.LatencyColumn) >= 0
}

// filterRows applies --where.
func (t *plainTable) filterRows() error {
	if t.options.Where == "" {
		return nil
	}
	for condition := range strings.SplitSeq(t.options.Where, ",") {
		name, value, found := strings.Cut(condition, "=")
		if !found || name == "" {
			return t.Errorf(0, "--where must be COLUMN=VALUE, got %s", safe.Quote(condition))
		}
		column := t.header.SelectColumn(name)
		if column < 0 {
			return t.NewMissingColumnError(t.header, name, "", "")
		}
		t.body = slices.DeleteFunc(t.body, func(r tabular.Row) bool {
			return spelling.Normalize(r.Cell(column)) != spelling.Normalize(value)
		})
		if len(t.body) == 0 {
			return t.Errorf(t.header.Line, "no row has %s", safe.Quote(condition))
		}
	}
	t.RecordAssumption("rows with %s", t.options.Where)
	return nil
}

func (t *plainTable) findDeclaredUnit() string {
	name, declaredUnit := tabular.ParseColumnName(t.header.Cells[t.latencyColumn])
	switch {
	case strings.HasPrefix(name, "successfulrequestlatency"):
		return "s" // GuideLLM
	case t.header.Cell(0) == "#type" && t.header.FindColumn("qps") >= 0:
		return "us" // mcperf and mutilate
	}
	// A caption may give the test's duration in seconds, so use it only if it mentions latency.
	captions := slices.DeleteFunc(slices.Concat(t.Caption, t.preamble), func(r tabular.Row) bool {
		return !tabular.HasWord(strings.Join(r.Cells, " "), "latency", "latencies", "times", "response", "unit",
			"units")
	})
	return cmp.Or(declaredUnit, tabular.FindCaptionUnit(captions))
}

func (t *plainTable) readRuns() (runs []Run, err error) {
	unit, err := t.ResolveUnit(t.options.Unit, t.findDeclaredUnit())
	if err != nil {
		return nil, err
	}
	magnitudes, skippedCount := tabular.RangeChecker{PlausibleRange: plausibleMeans}, 0
	percentiles := newPercentileParser(t.Document, t.header, t.latencyColumn, unit)
	areMeansUnitless := unit == ""
	for _, r := range t.body {
		if t.isNonMeasurement(r) {
			skippedCount++
			continue
		}
		rate, err1 := t.ParseRate(r.Cell(t.loadColumn))
		ms, err2 := t.ParseMilliseconds(r.Cell(t.latencyColumn), unit)
		if err := t.CheckRowWidth(r, len(t.header.Cells)); err != nil {
			return nil, err
		}
		if err := cmp.Or(err1, err2); err != nil {
			return nil, t.Errorf(r.Line, "%v", err)
		}
		if unit == "" {
			magnitudes.Add(r.Cell(t.latencyColumn), ms)
			areMeansUnitless = areMeansUnitless && !strings.HasSuffix(r.Cell(t.latencyColumn), "s")
		}
		runs = append(runs, Run{Load: rate, MeanMS: ms, Percentiles: percentiles(r), Line: r.Line, cells: r.Cells})
	}
	if skippedCount > 0 {
		t.RecordAssumption("%d lines without a measurement skipped", skippedCount)
	}
	if err = magnitudes.Check(t.File); err == nil && areMeansUnitless {
		err = t.checkLittlesLaw(runs)
	}
	return runs, err
}

// isNonMeasurement reports whether r is a tool's warning, a repeated header, a summary or an incomplete row.
func (t *plainTable) isNonMeasurement(r tabular.Row) bool {
	load, latency := r.Cell(t.loadColumn), r.Cell(t.latencyColumn)
	isText := !tabular.IsNumber(load) && !tabular.IsNumber(latency) && !tabular.IsNumber(r.Cell(0))
	hasGap := t.Separator != ' ' && (tabular.IsMissing(load) || tabular.IsMissing(latency))
	return isText || tabular.IsSummary(load) || hasGap
}

// removeSummaries drops summary rows such as Average. If a summary has the sum of the loads and their weighted
// mean latency, the other rows are the endpoints of one run, and only that summary is returned.
func (t *plainTable) removeSummaries(all []Run) []Run {
	var runs, summaries []Run
	totalLoad, weightedSum := 0.0, 0.0
	for _, run := range all {
		if tabular.IsSummary(run.cells[0]) || tabular.HasWord(run.row().Cell(1), "total", "aggregated") {
			summaries = append(summaries, run)
			continue
		}
		runs = append(runs, run)
		totalLoad += run.Load
		weightedSum += run.Load * run.MeanMS
	}
	// A single row named "max" is the run with no rate limit, not a summary.
	if len(runs) == 0 || len(summaries) == 1 && tabular.HasWord(summaries[0].cells[0], "max", "maximum") {
		return all
	}
	isClose := func(a, b float64) bool { return math.Abs(a-b) <= 0.02*b }
	for _, total := range summaries {
		if isClose(total.Load, totalLoad) && isClose(total.MeanMS, weightedSum/totalLoad) {
			t.RecordAssumption("the total of one run's endpoints")
			return []Run{total}
		}
	}
	if len(summaries) > 0 {
		t.RecordAssumption("%d summary rows skipped", len(summaries))
	}
	return runs
}

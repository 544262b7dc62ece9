package tracefile

import (
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// oneRequest replaces the value column's index in a log, where each row counts as one request.
const oneRequest = -1

var (
	timeColumnNames = []string{
		"timestamp", "time", "datetime", "date", "ts", "t", "timestamputc", "timeutc", "timegenerated", "eventtime",
		"starttime", "start", "unix", "unixtime", "epoch", "arrival", "arrivaltime", "createdat", "period", "bucket",
		"day", "hour", "minute", "second", "seconds", "elapsed",
	}
	timeWords        = []string{"time", "timestamp", "datetime", "date", "ts", "at", "start", "end", "epoch", "msec"}
	clockColumnNames = []string{"time", "timeofday", "hour", "hr"}
	valueWords       = []string{
		"value", "demand", "requests", "requestcount", "count", "rps", "qps", "rate", "load", "hits", "traffic",
		"views", "pageviews", "sum", "total",
	}
	valueColumnNames = slices.Concat(valueWords, []string{
		"requestspersecond", "requestss", "reqs", "requestrate", "numrequests", "totalrequests", "average", "y",
	})

	rateInBrackets = regexp.MustCompile(`(?i)\((req[a-z]*|rps|qps|count|hits)?( ?/ ?[a-z]+| per [a-z]+)?\)$`)
	// markedNumber matches cells such as ~60 and €60, which make a column an invalid series rather than names.
	markedNumber = regexp.MustCompile(`^[\p{Sc}~≈<>] ?\d[\d.,]*$`)
)

func isValueColumnName(name string) bool {
	return name == "" || slices.Contains(valueColumnNames, name)
}

// traceTable holds a trace's rows and the role of each column.
type traceTable struct {
	*tabular.Document
	header tabular.Row
	body   []tabular.Row
	times  tabular.TimeColumn // of each row

	timeColumn, clockColumn int   // a date may have its time of day in a second column
	nameColumn              int   // -1 if the header names the series
	valueColumns            []int // or oneRequest
	sumsDuplicates          bool  // another column splits one timestamp's value over several rows
	hasExternalNames        bool  // the names come from a log or query, and may not be in the fleet
	missingCount            int
}

func openTrace(f *input.File, options input.Options) (*traceTable, error) {
	t := &traceTable{Document: &tabular.Document{File: f}, clockColumn: -1, nameColumn: -1}
	if isPrometheus(f) {
		return t, t.readPrometheus()
	}
	if !f.IsJSON() && t.readLog() {
		return t, t.readTimes()
	}
	document, err := f.Parse(options.Decimal)
	if err != nil {
		// A JSON log may be too large to parse as a table, or may contain non-JSON lines.
		if f.IsJSON() && t.readLog() {
			return t, t.readTimes()
		}
		return nil, err
	}
	t.Document = document
	if err := t.findBody(); err != nil {
		return nil, err
	}
	if err := t.readTimes(); err != nil {
		return nil, err
	}
	return t, t.findSeries()
}

func (t *traceTable) readTimes() (err error) {
	t.times, err = t.ParseTimes(t.body, t.getTimeText)
	return err
}

func (t *traceTable) getTimeText(r tabular.Row) string {
	if t.clockColumn < 0 {
		return r.Cell(t.timeColumn)
	}
	return r.Cell(t.timeColumn) + " " + r.Cell(t.clockColumn)
}

// findBody locates the header, the time column and the data rows.
func (t *traceTable) findBody() error {
	rows := t.Rows()
	first := findFirstDataRow(rows[:min(len(rows), tabular.MaxPreambleLines)])
	if first < 0 {
		return t.Errorf(rows[0].Line, "no column holds times; a trace's header is like time,europe,asia or "+
			"time,region,value")
	}
	// A unit row has no timestamp, and lies between the header and the first data row.
	if first > 1 && isUnitRowBelow(rows[first-2], rows[first-1]) {
		rows = slices.Delete(rows, first-1, first)
		first--
	}
	t.header = tabular.Row{Line: rows[first].Line}
	if first > 0 && len(rows[first-1].Cells) >= len(rows[first].Cells) {
		t.header = rows[first-1]
	} else if first > 0 && len(rows[first-1].Cells) > 1 {
		return t.CheckRowWidth(rows[first], len(rows[first-1].Cells))
	}
	t.findTimeColumn(rows[first])
	t.body = slices.DeleteFunc(rows[first:], func(r tabular.Row) bool {
		isSummary := tabular.IsSummary(r.Cell(0)) && !tabular.IsTime(r.Cell(t.timeColumn))
		return isSummary || r.EqualFold(t.header) || strings.HasPrefix(r.Cell(0), "#")
	})
	if len(t.body) == 0 {
		return t.Errorf(t.header.Line, "there are no rows below the header")
	}
	for _, r := range t.body {
		if err := t.CheckRowWidth(r, max(len(t.header.Cells), len(t.body[0].Cells))); err != nil {
			return err
		}
	}
	return nil
}

// findFirstDataRow returns the index of the first row with a timestamp, or -1.
func findFirstDataRow(leading []tabular.Row) int {
	if header := findTimeHeader(leading); header >= 0 {
		return header + 1
	}
	hasOneColumn := len(leading[len(leading)-1].Cells) == 1
	return slices.IndexFunc(leading, func(r tabular.Row) bool {
		startsWithTime := tabular.IsTime(r.Cell(0)) && (r.CountNonEmpty() > 1 || hasOneColumn)
		return startsWithTime || slices.ContainsFunc(r.Cells, tabular.IsTimestamp) && r.HasNumber()
	})
}

// findTimeHeader returns the index of the row that names a time column, or -1.
func findTimeHeader(leading []tabular.Row) int {
	for n, r := range leading[:len(leading)-1] {
		if !r.HasNumber() && findNamedTimeColumn(r, leading[n+1]) >= 0 {
			return n
		}
	}
	return -1
}

// findNamedTimeColumn returns the column whose name and first cell both indicate a time, or -1.
func findNamedTimeColumn(header, first tabular.Row) int {
	if column := header.FindColumn(timeColumnNames...); tabular.IsTime(first.Cell(column)) {
		return column
	}
	found := -1
	for column, columnName := range header.Cells {
		if !isDateColumn(columnName, first.Cell(column)) {
			continue
		}
		if found < 0 || tabular.HasWord(header.Cells[found], "end") {
			found = column
		}
	}
	return found
}

func isDateColumn(columnName, cell string) bool {
	return tabular.HasWord(columnName, timeWords...) && (tabular.IsTimestamp(cell) || unixTime.MatchString(cell))
}

func isUnitRowBelow(header, r tabular.Row) bool {
	isHeader := header.CountNonEmpty() > 1 && header.FindColumn(timeColumnNames...) >= 0
	return isHeader && (r.Cell(0) == "" || r.IsUnitRow())
}

func (t *traceTable) findTimeColumn(first tabular.Row) {
	t.timeColumn = findNamedTimeColumn(t.header, first)
	if t.timeColumn < 0 {
		t.timeColumn = max(slices.IndexFunc(first.Cells, tabular.IsTimestamp), 0)
	}
	date, clock := t.header.FindColumn("date", "day"), t.header.FindColumn(clockColumnNames...)
	if date < 0 || clock < 0 {
		date, clock = t.timeColumn, t.timeColumn+1
		if !tabular.IsTimestamp(first.Cell(clock)) {
			return
		}
	}
	if tabular.IsTimestamp(first.Cell(date)) && tabular.IsTimestamp(first.Cell(date)+" "+first.Cell(clock)) {
		t.timeColumn, t.clockColumn = date, clock
	}
}

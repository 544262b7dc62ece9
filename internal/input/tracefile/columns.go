package tracefile

import (
	"regexp"
	"slices"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// classifyColumns splits the non-time columns into numeric and text columns by their first non-empty cells.
func (t *traceTable) classifyColumns() (numericColumns, textColumns []int) {
	for column := range max(len(t.header.Cells), len(t.body[0].Cells)) {
		firstFilled := slices.IndexFunc(t.body[:min(len(t.body), 10000)], func(r tabular.Row) bool {
			return !tabular.IsMissing(r.Cell(column))
		})
		columnName, _ := tabular.ParseColumnName(t.header.Cell(column))
		isRowNumber := column == 0 && t.header.Cells != nil && (columnName == "" || columnName == "index")
		isTime := column == t.timeColumn || column == t.clockColumn ||
			slices.Contains(timeColumnNames, columnName) && columnName != "elapsed"
		if firstFilled < 0 || isRowNumber || isTime {
			continue
		}
		cell := t.body[firstFilled].Cell(column)
		if isDateColumn(t.header.Cell(column), cell) {
			continue
		}
		isValue := columnName != "" && isValueColumnName(columnName)
		if t.isNumericColumn(t.body[firstFilled:min(firstFilled+20, len(t.body))], column) || isValue {
			numericColumns = append(numericColumns, column)
		} else if !tabular.IsTimestamp(cell) {
			textColumns = append(textColumns, column)
		}
	}
	return numericColumns, textColumns
}

// isNumericColumn takes a majority vote, so that one invalid cell does not make a series a name column.
func (t *traceTable) isNumericColumn(rows []tabular.Row, column int) bool {
	votes := 0
	for _, r := range rows {
		cell := r.Cell(column)
		if _, err := t.ParseQuantity(cell); err == nil || tabular.IsNumber(cell) || markedNumber.MatchString(cell) {
			votes++
		} else if !tabular.IsMissing(cell) {
			votes--
		}
	}
	return votes >= 0
}

// findSeries detects which of the four layouts of [Read] the table has, and sets the name and value columns.
func (t *traceTable) findSeries() error {
	numericColumns, textColumns := t.classifyColumns()
	value := t.header.FindColumn(valueColumnNames...)
	hasValueColumn := slices.Contains(numericColumns, value)
	isLog := len(numericColumns) == 0 || !hasValueColumn && t.isRequestLog(numericColumns, textColumns)
	t.hasExternalNames = isLog
	t.findNameColumn(numericColumns, slices.DeleteFunc(slices.Clone(textColumns), t.isRequestField), isLog)
	numericColumns = slices.DeleteFunc(numericColumns, func(column int) bool { return column == t.nameColumn })
	hasRequestFields := slices.ContainsFunc(textColumns, t.isRequestField) ||
		hasValueColumn && slices.ContainsFunc(numericColumns, t.isRequestField)
	t.sumsDuplicates = hasRequestFields || len(textColumns) > 1
	switch {
	case isLog || len(numericColumns) == 0:
		t.valueColumns = []int{oneRequest}
	case len(numericColumns) == 1:
		t.valueColumns = numericColumns
	case hasValueColumn && (t.nameColumn >= 0 || !tabular.IsSummary(t.header.Cell(value))):
		t.valueColumns = []int{value}
		t.RecordAssumption("column %s", safe.Quote(t.header.Cell(value)))
	case t.nameColumn >= 0 || t.header.Cells == nil:
		return t.Errorf(t.header.Line, "several columns hold numbers; name the demand column \"value\", "+
			"or name each column after its server or region")
	default:
		isSummary := func(column int) bool { return tabular.IsSummary(t.header.Cell(column)) }
		t.valueColumns = slices.DeleteFunc(numericColumns, isSummary)
		if len(t.valueColumns) == 0 {
			return t.Errorf(t.header.Line, "every column is a summary; name the demand column \"value\"")
		}
	}
	for _, column := range textColumns {
		if columnName := t.header.Cell(column); column != t.nameColumn && columnName != "" && !isLog {
			t.RecordAssumption("column %s ignored, as it holds no numbers", safe.Quote(columnName))
		}
	}
	return t.CheckUniqueColumns(t.header, t.valueColumns...)
}

// findNameColumn looks for a standard column name, and then for the only text column whose values vary.
func (t *traceTable) findNameColumn(numericColumns, textColumns []int, isLog bool) {
	hasEmptyCells := func(column int) bool {
		return slices.ContainsFunc(t.body, func(r tabular.Row) bool { return r.Cell(column) == "" })
	}
	t.nameColumn = t.header.FindColumn(tabular.NameColumnNames...)
	holdsNames := slices.Contains(textColumns, t.nameColumn) ||
		slices.Contains(numericColumns, t.nameColumn) && len(numericColumns) <= 2
	if holdsNames && (!isLog || len(textColumns) == 1 || !hasEmptyCells(t.nameColumn)) {
		return
	}
	t.nameColumn = -1
	varying := slices.DeleteFunc(slices.Clone(textColumns), func(column int) bool {
		return !slices.ContainsFunc(t.body, func(r tabular.Row) bool {
			return r.Cell(column) != t.body[0].Cell(column)
		})
	})
	isWideLog := isLog && len(t.body[0].Cells) > 2
	if len(varying) != 1 || len(numericColumns) > 1 || isWideLog {
		return
	}
	// A comment column is empty in most rows.
	if !hasEmptyCells(varying[0]) {
		t.nameColumn = varying[0]
	}
}

// These match the names of per-request fields in a log. The short ones are also plausible server names.
var (
	requestField = regexp.MustCompile(
		`status|code$|bytes|tokens|latency|duration|length|(response|request)time` +
			`|(request|user|session|trace)id$|(client|remote)(ip|addr)|ur[il]$`)
	shortRequestField = regexp.MustCompile(`^(id|user|client|ip|method|path|size|elapsed|port)$`)
)

func (t *traceTable) columnNameMatches(column int, pattern *regexp.Regexp) bool {
	columnName, _ := tabular.ParseColumnName(t.header.Cell(column))
	return pattern.MatchString(columnName)
}

func (t *traceTable) isRequestField(column int) bool {
	return t.columnNameMatches(column, requestField) || t.columnNameMatches(column, shortRequestField)
}

// isRequestLog reports whether the table has a row per request rather than a column per server. Column names
// are not enough to decide, but a series is sampled at regular intervals, and request arrivals are irregular.
func (t *traceTable) isRequestLog(numericColumns, textColumns []int) bool {
	if slices.ContainsFunc(textColumns, t.isRequestField) {
		return true
	}
	certainCount, possibleCount := 0, 0
	for _, column := range numericColumns {
		if t.columnNameMatches(column, requestField) {
			certainCount++
		} else if t.isRequestField(column) {
			possibleCount++
		}
	}
	if certainCount+possibleCount == 0 {
		return false
	}
	if isRegularlySampled(t.times.Values) {
		return certainCount > 1 && certainCount+possibleCount == len(numericColumns)
	}
	return certainCount > 0 || possibleCount == len(numericColumns)
}

// isRegularlySampled reports whether nearly all timestamps are equally spaced and have the same number of rows.
func isRegularlySampled(times []float64) bool {
	var steps, rowCounts []float64
	count := 0.0
	sorted := slices.Sorted(slices.Values(times))
	for n := 1; n < len(sorted); n++ {
		count++
		if sorted[n] > sorted[n-1] {
			steps = append(steps, sorted[n]-sorted[n-1])
			rowCounts = append(rowCounts, count)
			count = 0
		}
	}
	areNearlyEqual := func(values []float64) bool {
		slices.Sort(values)
		tenth := len(values) / 10
		return values[len(values)-1-tenth] <= 1.02*values[tenth]
	}
	return len(steps) > 0 && areNearlyEqual(steps) && areNearlyEqual(rowCounts)
}

package tools

import (
	"cmp"
	"regexp"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

var totalColumnNames = []string{
	"requests", "totalrequests", "requestcount", "numrequests",
	"totalrequestcount", "requeststotal", "samples", "count", "total", "sent", "completerequests", "n",
}

var (
	successWords       = []string{"success", "successful", "successes", "succeeded", "ok", "availability"}
	errorStatusPattern = regexp.MustCompile(`(?i)[45]xx`)
)

// readFailures sets each run's FailureRatio to the maximum over all failure and success columns.
func (t *plainTable) readFailures(runs []Run) error {
	for column, columnName := range t.header.Cells {
		isSuccessStatus := tabular.HasWord(columnName, "2xx") && !tabular.HasWord(columnName, "non")
		countsFailures := !isSuccessStatus && tabular.HasWord(columnName, failureWords...) ||
			errorStatusPattern.MatchString(columnName)
		countsSuccesses := !countsFailures &&
			(tabular.HasWord(columnName, successWords...) || t.isSuccessRatio(runs, column))
		_, unit := tabular.ParseColumnName(columnName)
		isSpread := tabular.HasWord(columnName, "std", "standard", "margin", "bar", "latency") || unit != ""
		isUsed := column == t.loadColumn || column == t.latencyColumn
		countsOutcomes := countsFailures || countsSuccesses
		if isUsed || isSpread || !countsOutcomes {
			continue
		}
		ratios, ok := t.parseFailureRatios(runs, column, countsSuccesses)
		if !ok && countsFailures {
			return t.Errorf(t.header.Line, "the column %s counts failures, but none counts all requests; add a column "+
				"named requests, or keep the runs without failures with --where %s",
				safe.Quote(columnName), safe.Quote(columnName+"=0"))
		}
		for n, value := range ratios {
			runs[n].FailureRatio = max(runs[n].FailureRatio, min(value, 1))
		}
	}
	return nil
}

// isSuccessRatio reports whether column is an unspecified ratio that is about 100% at the lightest load and never
// above 100%. Vegeta names its success column "ratio".
func (t *plainTable) isSuccessRatio(runs []Run, column int) bool {
	name, _ := tabular.ParseColumnName(t.header.Cells[column])
	if !slices.Contains([]string{"ratio", "completionrate", "passrate"}, name) {
		return false
	}
	parseValue := func(run Run) float64 {
		number, _, _ := t.ParseNumber(run.row().Cell(column))
		return number
	}
	lightest := parseValue(slices.MinFunc(runs, func(a, b Run) int { return cmp.Compare(a.Load, b.Load) }))
	byValue := func(a, b Run) int { return cmp.Compare(parseValue(a), parseValue(b)) }
	maxValue := parseValue(slices.MaxFunc(runs, byValue))
	startsAtFull := lightest >= 0.99 && maxValue <= 1 || lightest >= 99 && maxValue <= 100
	if startsAtFull {
		t.RecordAssumption("%s taken as the share of successes", safe.Quote(t.header.Cells[column]))
	}
	return startsAtFull
}

// parseFailureRatios converts a column of percentages, fractions, rates or counts to failure ratios.
// ok is false if the table has no denominator for the column.
func (t *plainTable) parseFailureRatios(runs []Run, column int, countsSuccesses bool) (ratios []float64, ok bool) {
	columnName := t.header.Cells[column]
	values, isFilled := make([]float64, len(runs)), make([]bool, len(runs))
	isPercent := strings.Contains(columnName, "%") || tabular.HasWord(columnName, "pct", "percent", "percentage")
	for n, run := range runs {
		value, unit, err := t.ParseNumber(run.row().Cell(column))
		values[n], isFilled[n] = value, err == nil
		isPercent = isPercent || unit == "%"
	}
	maxValue := slices.Max(values)
	holdsFractions := maxValue <= 1 && (countsSuccesses || slices.ContainsFunc(values, isFraction))
	isRatio := holdsFractions || tabular.HasWord(columnName, "rate", "ratio", "share", "fraction")
	totalColumn, durationColumn := t.header.FindColumn(totalColumnNames...), t.header.FindColumn("duration", "seconds")
	for n, run := range runs {
		var denominator float64
		switch {
		case !isFilled[n] || maxValue == 0:
			ratios = append(ratios, 0)
			continue
		case isPercent || isRatio && maxValue > 1:
			denominator = 100
		case tabular.HasWord(columnName, "per", "rps", "qps"):
			denominator = run.Load
		case isRatio:
			denominator = 1
		case totalColumn >= 0:
			denominator, _, _ = t.ParseNumber(run.row().Cell(totalColumn))
		case durationColumn >= 0:
			_, unit := tabular.ParseColumnName(t.header.Cells[durationColumn])
			ms, _ := t.ParseMilliseconds(run.row().Cell(durationColumn), cmp.Or(unit, "s"))
			denominator = run.Load * ms / 1000
		}
		if denominator <= 0 {
			return nil, false
		}
		if countsSuccesses {
			values[n] = denominator - values[n]
		}
		ratios = append(ratios, computeRatio(values[n], denominator))
	}
	return ratios, true
}

func isFraction(value float64) bool { return value > 0 && value < 1 }

func (r Run) row() tabular.Row { return tabular.Row{Line: r.Line, Cells: r.cells} }

package tabular

import (
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"
)

var (
	camelCaseBoundary = regexp.MustCompile(`([\p{Ll}\d])(\p{Lu})`)
	// statisticWord matches percentiles (p99, 99th, 99pct) and the names of statistics other than the mean.
	statisticWord = regexp.MustCompile(`^((p|q|tp|pct|perc)\d+|\d+(th|p|pct)|percentiles?|pctl|quantile|tail` +
		`|max|maximum|min|minimum|worst|best|std|stdev|stddev|mdev|deviation|jitter)$`)
	percentagePattern = regexp.MustCompile(`\d+(\.\d+)? ?%`)
	// percentileRank matches the number in p99, p(99), p99.9, 99th, 99% and percentiles.99.
	percentileRank = regexp.MustCompile(
		`(?:(?:^|[^a-z])(?:p|q|tp|pct|perc|percentiles?)[ ._(]?)(\d+(?:[._]\d+)?)|(\d+(?:\.\d+)?) ?(?:%|th|p\b|pct)`)
	unitInCaption = regexp.MustCompile(`(?i)(?:[(\[_]|\bin |\bunits?\W+)` +
		`(ms|s|us|ns|µs|μs|[mun]?secs?|(?:milli|micro|nano)?seconds)(?:[)\],;:]|\.?$|\. | \()`)
)

// Tokenize splits columnName into lowercase words. A slash becomes "per".
func Tokenize(columnName string) []string {
	columnName = camelCaseBoundary.ReplaceAllString(columnName[:min(len(columnName), 200)], "$1 $2")
	return splitWords(strings.ReplaceAll(columnName, "/", " per "))
}

func splitWords(text string) []string {
	return strings.FieldsFunc(strings.ToLower(text), func(r rune) bool {
		return !unicode.IsLetter(r) && !unicode.IsDigit(r)
	})
}

// HasWord reports whether columnName contains any of words.
func HasWord(columnName string, words ...string) bool {
	return slices.ContainsFunc(Tokenize(columnName), func(word string) bool { return slices.Contains(words, word) })
}

// ParseColumnName returns columnName in lowercase without punctuation or unit, and its time unit, if any.
func ParseColumnName(columnName string) (name, unit string) {
	baseName := columnName
	if bracketIndex := strings.IndexAny(columnName, "(["); bracketIndex > 0 {
		baseName = columnName[:bracketIndex]
	}
	parts := splitWords(baseName)
	unit = findTimeUnit(columnName)
	if last := len(parts) - 1; last > 0 && unit != "" && TimeUnits[parts[last]] == unit {
		parts = parts[:last]
	}
	return strings.Join(parts, ""), unit
}

// findTimeUnit returns "ms" for "latency (mean, ms)", "avgMs" and "latency / ms", and "" for "req/s".
func findTimeUnit(columnName string) string {
	if IsNumber(columnName) {
		return ""
	}
	words := Tokenize(columnName)
	for n, word := range slices.Backward(words) {
		isRate := n > 0 && words[n-1] == "per" && (n < 2 || !slices.Contains(latencyWords, words[n-2]))
		isName := word == "us" && n < len(words)-1 && !strings.ContainsAny(columnName, "([") || word == "s" && n == 0
		if TimeUnits[word] != "" && !isRate && !isName {
			return TimeUnits[word]
		}
	}
	return ""
}

// ParseStatistic returns the statistic in columnName: "mean", "median", another token such as "p99" or "max",
// or "" if there is none.
func ParseStatistic(columnName string) string {
	words := Tokenize(columnName)
	if percentage := percentagePattern.FindString(columnName); percentage != "" {
		words = append([]string{strings.ReplaceAll(percentage, " ", "")}, words...)
	}
	if ParsePercentile(columnName) == 50 {
		return "median"
	}
	for _, word := range words {
		if statisticWord.MatchString(word) || strings.HasSuffix(word, "%") {
			return word
		}
	}
	if HasWord(columnName, "mean", "avg", "average", "ave") {
		return "mean"
	}
	return ""
}

// ParsePercentile returns the percentile in columnName, such as 99, or 50 for a median, or 0 if there is none.
func ParsePercentile(columnName string) float64 {
	if HasWord(columnName, "median", "med") {
		return 50
	}
	spaced := strings.ToLower(camelCaseBoundary.ReplaceAllString(columnName[:min(len(columnName), 200)], "$1 $2"))
	match := percentileRank.FindStringSubmatch(spaced)
	if match == nil {
		return 0
	}
	rank, _ := strconv.ParseFloat(strings.Replace(match[1]+match[2], "_", ".", 1), 64)
	return rank
}

// IsCentralTendency reports whether columnName specifies the mean, the median, or no statistic.
func IsCentralTendency(columnName string) bool {
	return slices.Contains([]string{"", "mean", "median"}, ParseStatistic(columnName))
}

// Filter returns a copy of r in which the cells that fail keep are empty. Column indexes are preserved.
func (r Row) Filter(keep func(cell string) bool) Row {
	filtered := Row{Line: r.Line, Cells: make([]string, len(r.Cells))}
	for n, cell := range r.Cells {
		if keep(cell) {
			filtered.Cells[n] = cell
		}
	}
	return filtered
}

// ParseUnitCell returns the time unit in a cell such as "ms" or "[s]", or "".
func ParseUnitCell(cell string) string {
	return TimeUnits[strings.TrimPrefix(strings.ToLower(strings.Trim(cell, "()[] ")), "in ")]
}

// IsUnitRow reports whether r, a row below a header, has units and no numbers.
func (r Row) IsUnitRow() bool {
	isUnit := func(cell string) bool {
		isPerSecond := slices.Contains(rateUnits, strings.ToLower(strings.Trim(cell, "()[] ")))
		return ParseUnitCell(cell) != "" || isPerSecond || len(cell) < 16 && unsupportedRateUnit.MatchString(cell)
	}
	unitCount := r.Filter(isUnit).CountNonEmpty()
	// In an unlabeled row, dashes denote unitless columns.
	dashCount := r.Filter(func(cell string) bool { return cell == "-" }).CountNonEmpty()
	if r.Cell(0) == "" && dashCount > 0 && dashCount == r.CountNonEmpty() {
		return true
	}
	// A single unit among names may be the site "us".
	return unitCount > 0 && !r.HasNumber() && (r.Filter(IsMissing).CountNonEmpty()+2*unitCount+1 >= r.CountNonEmpty())
}

// MergeUnitRow moves the first row of body, if it is a unit row, into the column names of header.
func MergeUnitRow(header Row, body []Row) (Row, []Row) {
	if len(body) == 0 || !body[0].IsUnitRow() {
		return header, body
	}
	header.Cells = slices.Clone(header.Cells)
	for n := range header.Cells {
		if unit := strings.Trim(body[0].Cell(n), "()[] "); !IsMissing(unit) {
			header.Cells[n] += " (" + unit + ")"
		}
	}
	return header, body[1:]
}

// FindCaptionUnit returns the time unit in the last of lines that has one, as in "Round trips in ms", or "".
func FindCaptionUnit(lines []Row) string {
	for _, r := range slices.Backward(lines) {
		for _, cell := range r.Cells {
			if match := unitInCaption.FindStringSubmatch(cell); match != nil {
				return TimeUnits[strings.ToLower(match[1])]
			}
		}
	}
	return ""
}

var summaryWords = []string{
	"average", "averages", "avg", "mean", "median", "min", "minimum", "max", "maximum", "total", "totals", "sum",
	"grandtotal", "subtotal", "overall",
	"aggregated", "summary", "all", "std", "stddev", "stdev", "standarddeviation", "p50", "p90", "p95", "p99",
}

// IsSummary reports whether label denotes an aggregate row or column, such as "Total".
func IsSummary(label string) bool {
	if label == "" || len(label) > 30 || label[0] >= '0' && label[0] <= '9' {
		return false
	}
	label, _, _ = strings.Cut(label, "(")
	words := slices.DeleteFunc(splitWords(label), func(word string) bool {
		return slices.Contains(latencyWords, word) || word == "ms" || word == "row" || word == "column"
	})
	return slices.Contains(summaryWords, strings.Join(words, ""))
}

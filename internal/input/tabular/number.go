package tabular

import (
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// decimalMarks is a bit set of decimal marks.
type decimalMarks int

const (
	decimalPoint decimalMarks = 1 << iota
	decimalComma
)

var (
	// TimeUnits maps each spelling of a time unit to its symbol.
	TimeUnits = map[string]string{
		"ms": "ms", "msec": "ms", "millis": "ms", "milliseconds": "ms",
		"s": "s", "sec": "s", "secs": "s", "seconds": "s",
		"us": "us", "µs": "us", "μs": "us", "usec": "us", "micros": "us", "microseconds": "us",
		"ns": "ns", "nanos": "ns", "nanoseconds": "ns",
	}
	rateUnits = []string{
		"rps", "qps", "/s", "req/s", "reqs/s", "requests/s", "r/s", "/sec", "req/sec", "requests/sec", "tps",
	}
	missingValueMarkers = []string{
		"", "-", "--", "–", "—", "n/a", "na", "#n/a", "nan", "null", "none", "?", "x", "false",
	}

	ambiguousNumber       = regexp.MustCompile(`^-?[1-9]\d{0,2}[.,]\d{3}$`)
	groupedPoint          = regexp.MustCompile(`^-?[1-9]\d{0,2}([, ']\d{3})+(\.\d+)?$`)
	groupedComma          = regexp.MustCompile(`^-?[1-9]\d{0,2}([. ']\d{3})+(,\d+)?$`)
	punctuationNormalizer = strings.NewReplacer("\u00a0", " ", "\u202f", " ", "\u2009", " ", "’", "'", "−", "-")
)

// IsMissing reports whether cell is empty or a missing-value marker such as "n/a".
func IsMissing(cell string) bool {
	return cell == "" || !unicode.IsDigit(rune(cell[0])) && slices.Contains(missingValueMarkers, strings.ToLower(cell))
}

// isPlainNumber reports whether cell has only digits and points. It selects the fast path for large files.
func isPlainNumber(cell string) bool {
	for _, c := range []byte(cell) {
		if c != '.' && (c < '0' || c > '9') {
			return false
		}
	}
	return cell != ""
}

// splitUnit splits a cell such as "12 ms" into its digits and its unit.
func splitUnit(cell string) (digits, unit string) {
	if isPlainNumber(cell) {
		return cell, ""
	}
	end := strings.LastIndexAny(cell, "0123456789") + 1
	return punctuationNormalizer.Replace(cell[:end]), strings.ToLower(strings.TrimFunc(cell[end:], spelling.IsBlank))
}

// parseDecimal parses digits with the given decimal mark and optional thousands separators.
func parseDecimal(digits string, mark decimalMarks) (float64, bool) {
	grouped, decimal, thousandsSeparator := groupedPoint, ".", ","
	if mark == decimalComma {
		grouped, decimal, thousandsSeparator = groupedComma, ",", "."
	}
	if strings.ContainsAny(digits, thousandsSeparator+" '") {
		if !grouped.MatchString(digits) {
			return 0, false
		}
		digits = strings.NewReplacer(thousandsSeparator, "", " ", "", "'", "").Replace(digits)
	}
	number, err := strconv.ParseFloat(strings.Replace(digits, decimal, ".", 1), 64)
	return number, err == nil && !strings.ContainsAny(digits, "_xX")
}

// findValidMarks returns the decimal marks with which cell parses as a number.
func findValidMarks(cell string) (marks decimalMarks) {
	digits, unit := splitUnit(cell)
	hasUnknownUnit := unit != "" && TimeUnits[unit] == "" && !slices.Contains(rateUnits, unit)
	if digits == "" || hasUnknownUnit {
		return 0
	}
	for _, mark := range []decimalMarks{decimalPoint, decimalComma} {
		if _, ok := parseDecimal(digits, mark); ok {
			marks |= mark
		}
	}
	return marks
}

// IsNumber reports whether cell is a number with either decimal mark and an optional time or rate unit.
func IsNumber(cell string) bool { return findValidMarks(cell) != 0 }

// detectDecimalMark sets s.marks from option, or else from the unambiguous cells, to disambiguate cells like 1,234.
func (d *Document) detectDecimalMark(option string) error {
	mark, isKnown := map[string]decimalMarks{"point": decimalPoint, "comma": decimalComma}[option]
	if isKnown && d.marks == 0 {
		d.marks = mark
	} else if !isKnown && option != "" {
		return fmt.Errorf("the decimal mark must be point or comma, got %q", option)
	}
	if d.marks != 0 {
		return nil
	}
	for _, r := range d.Rows() {
		for _, cell := range r.Cells {
			if strings.Contains(cell, ",") || d.marks&decimalPoint == 0 && strings.Contains(cell, ".") {
				if marks := findValidMarks(cell); marks != decimalPoint|decimalComma {
					d.marks |= marks
				}
			}
		}
	}
	if d.marks == decimalComma {
		d.RecordAssumption("decimal commas")
	}
	return nil
}

// ParseNumber returns the value and the unit of cell. The magnitude must be at most 1e12.
func (d *Document) ParseNumber(cell string) (float64, string, error) {
	number, unit, err := d.ParseUnboundedNumber(cell)
	if math.Abs(number) > 1e12 {
		return 0, "", fmt.Errorf("%s is too large; the magnitude must be at most 1e12", safe.Quote(cell))
	}
	return number, unit, err
}

// ParseUnboundedNumber is ParseNumber without the magnitude limit, for values such as nanosecond timestamps.
func (d *Document) ParseUnboundedNumber(cell string) (float64, string, error) {
	if isPlainNumber(cell) && (d.marks == decimalPoint || !strings.Contains(cell, ".")) {
		if number, err := strconv.ParseFloat(cell, 64); err == nil {
			return number, "", nil
		}
	}
	digits, unit := splitUnit(cell)
	mark := d.marks
	if mark != decimalPoint && mark != decimalComma {
		mayUseCommas := strings.Contains(digits, ",") || d.Separator == ';' || mark != 0
		if ambiguousNumber.MatchString(digits) && mayUseCommas {
			return 0, "", fmt.Errorf("%s could have a decimal mark or a thousands separator; "+
				"specify --decimal point or --decimal comma", safe.Quote(cell))
		}
		if mark = decimalPoint; findValidMarks(cell) == decimalComma {
			mark = decimalComma
		}
	}
	number, ok := parseDecimal(digits, mark)
	switch {
	case cell == "":
		return 0, "", errors.New("the cell is empty")
	case !ok:
		return 0, "", fmt.Errorf("%s is not a number", safe.Quote(cell))
	}
	return number, unit, nil
}

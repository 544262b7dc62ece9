package tabular

import (
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/safe"
)

// TimeColumn is a parsed column of timestamps or elapsed times.
type TimeColumn struct {
	// Values are in seconds, or in the file's unit if the cells are unitless numbers.
	Values []float64
	// IsTimeOfDay is true if the cells have no date, so that Values wrap at midnight.
	IsTimeOfDay bool
}

// IsTimestamp reports whether cell is a date or a time of day, and not a number.
func IsTimestamp(cell string) bool {
	_, ok := parseTimestamp(cell)
	return ok && !IsNumber(cell)
}

// IsTime reports whether cell has a format that ParseTimes accepts.
func IsTime(cell string) bool {
	_, isDuration := parseDurationSeconds(cell)
	return isDuration || IsNumber(cell) || IsTimestamp(cell)
}

// ParseTimes parses getCell(row) for each row as a number, a duration such as 1m30s, or a timestamp.
// The order of day and month is inferred from the whole column. rows must not be empty.
func (d *Document) ParseTimes(rows []Row, getCell func(Row) string) (TimeColumn, error) {
	first := getCell(rows[0])
	hasCompactDates := isCompactDate(first) && isCompactDate(getCell(rows[len(rows)-1]))
	if !IsTimestamp(first) && !hasCompactDates {
		return d.parseElapsedTimes(rows, getCell)
	}
	timestamps := make([]timestamp, len(rows))
	for n, r := range rows {
		text := getCell(r)
		if len(text) > 8 && isCompactDate(text) {
			text = text[:8] + " " + text[8:]
		}
		var ok bool
		timestamps[n], ok = parseTimestamp(text)
		if !ok || timestamps[n].hasDate != timestamps[0].hasDate {
			return TimeColumn{}, d.Errorf(r.Line, "%s is not a time in the format of %s",
				safe.Quote(getCell(r)), safe.Quote(first))
		}
	}
	inferYears(timestamps)
	values, err := d.resolveDateOrder(rows, timestamps)
	return TimeColumn{Values: values, IsTimeOfDay: !timestamps[0].hasDate}, err
}

// inferYears increments the year at each December-to-January rollover of dates with no year, as in syslog.
func inferYears(timestamps []timestamp) {
	yearOffset := 0
	for n := 1; n < len(timestamps); n++ {
		if timestamps[n].year != noYear || timestamps[n].isAmbiguous {
			return
		}
		if timestamps[n-1].month == 12 && timestamps[n].month == 1 {
			yearOffset++
		} else if yearOffset > 0 && timestamps[n-1].month == 1 && timestamps[n].month == 12 {
			yearOffset--
		}
		timestamps[n].year += yearOffset
	}
}

var compactDate = regexp.MustCompile(`^(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])` +
	`(([01]\d|2[0-3])([0-5]\d){0,2})?$`)

func isCompactDate(cell string) bool { return isPlainNumber(cell) && compactDate.MatchString(cell) }

func (d *Document) parseElapsedTimes(rows []Row, getCell func(Row) string) (TimeColumn, error) {
	values := make([]float64, len(rows))
	for n, r := range rows {
		text := getCell(r)
		var ok bool
		if values[n], ok = parseDurationSeconds(text); ok {
			continue
		}
		number, unit, err := d.ParseUnboundedNumber(text)
		if err != nil || unit != "" {
			return TimeColumn{}, d.Errorf(r.Line,
				"%s is not a time; expected a number or a timestamp like 2024-03-05 14:30", safe.Quote(text))
		}
		values[n] = number
	}
	return TimeColumn{Values: values}, nil
}

// parseDurationSeconds parses a duration such as 90s, 1m30s, 5 min or 2d.
func parseDurationSeconds(cell string) (float64, bool) {
	if cell == "" || isPlainNumber(cell) {
		return 0, false
	}
	cell = strings.ReplaceAll(cell, " ", "")
	if days, found := strings.CutSuffix(cell, "d"); found {
		count, err := strconv.ParseFloat(days, 64)
		return count * 86400, err == nil && isPlainNumber(days)
	}
	d, err := time.ParseDuration(strings.NewReplacer("min", "m", "sec", "s").Replace(cell))
	return d.Seconds(), err == nil
}

// resolveDateOrder returns Unix times, using the day/month order in which every date is valid. If both orders are
// valid, it uses the one with the smaller total variation, and records the assumption.
func (d *Document) resolveDateOrder(rows []Row, timestamps []timestamp) ([]float64, error) {
	monthFirst, monthFirstErrorIndex := toUnixTimes(timestamps, false)
	if monthFirstErrorIndex < 0 && !timestamps[0].isAmbiguous {
		return monthFirst, nil
	}
	dayFirst, dayFirstErrorIndex := toUnixTimes(timestamps, true)
	if monthFirstErrorIndex >= 0 && dayFirstErrorIndex >= 0 {
		return nil, d.Errorf(rows[max(monthFirstErrorIndex, dayFirstErrorIndex)].Line,
			"the day and the month are not in the order of line %d; write dates as 2024-03-05",
			rows[min(monthFirstErrorIndex, dayFirstErrorIndex)].Line)
	}
	if monthFirstErrorIndex >= 0 ||
		dayFirstErrorIndex < 0 && sumAbsoluteDeltas(dayFirst) < sumAbsoluteDeltas(monthFirst) {
		d.RecordAssumption("dates with the day first")
		return dayFirst, nil
	}
	if dayFirstErrorIndex >= 0 || sumAbsoluteDeltas(monthFirst) < sumAbsoluteDeltas(dayFirst) {
		d.RecordAssumption("dates with the month first")
	}
	return monthFirst, nil
}

// toUnixTimes returns the Unix times and -1, or nil and the index of the first invalid date.
func toUnixTimes(timestamps []timestamp, isDayFirst bool) (values []float64, errorIndex int) {
	values = make([]float64, len(timestamps))
	for n, ts := range timestamps {
		var isValid bool
		if values[n], isValid = ts.toUnixSeconds(isDayFirst); !isValid {
			return nil, n
		}
	}
	return values, -1
}

// sumAbsoluteDeltas returns the total variation of values, rounded to an integer.
func sumAbsoluteDeltas(values []float64) (total float64) {
	for n := 1; n < len(values); n++ {
		total += math.Abs(values[n] - values[n-1])
	}
	return math.Round(total)
}

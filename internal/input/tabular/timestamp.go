package tabular

import (
	"regexp"
	"strings"
	"time"
)

// timestamp is a parsed date and time whose day/month order may be unresolved.
type timestamp struct {
	year, month, day int
	isAmbiguous      bool    // month and day are both numeric, and may be swapped
	hasDate          bool    // false for a time of day alone
	seconds          float64 // after midnight, UTC
}

// noYear is the year that time.Parse gives a date with none. It is a leap year.
const noYear = 0

// The layouts of a date whose separators have been replaced by spaces.
var (
	dateLayouts = []string{
		"2006 1 2", "20060102", "2006 Jan 2", "2006 1",
		"2 Jan 2006", "Jan 2 2006", "2 Jan 06", "Jan 2 06", "Jan 2006", "Jan 2", "2 Jan",
	}
	monthFirstLayouts = []string{"1 2 2006", "1 2 06", "1 2"}
	dayFirstLayouts   = []string{"2 1 2006", "2 1 06", "2 1"}

	clockLayouts = []string{"15:4:5", "15:4", "3:4:5pm", "3:4pm", "3pm", "150405", "1504"}
	zoneLayouts  = []string{"Z07:00", "Z0700", "Z07"}
)

// zoneOffsetHours has the UTC offsets of zone abbreviations, which time.Parse does not resolve. Only daylight saving
// transitions affect the result, since a trace is scaled to the run's duration.
var zoneOffsetHours = map[string]float64{
	"": 0, "z": 0, "utc": 0, "gmt": 0, "bst": 1, "wet": 0, "west": 1, "cet": 1, "cest": 2, "mez": 1, "mesz": 2,
	"eet": 2, "eest": 3, "msk": 3, "uhr": 0,
	"ist": 5.5, "sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "brt": -3,
	"est": -5, "edt": -4, "cst": -6, "cdt": -5, "mst": -7, "mdt": -6, "pst": -8, "pdt": -7,
}

var (
	// timestampPattern captures a date, a time of day, a zone abbreviation, a UTC offset, and a trailing year.
	timestampPattern = regexp.MustCompile(`^(?:(.*?)[ t_]|(.*/\d{4}):)??` +
		`(\d\d?:\d\d?(?::\d\d?(?:[.,]\d+)?)?(?: ?[ap]m)?|\d\d? ?[ap]m)` +
		` ?([a-z]*) ?([+-][\d:]+)?(?: [a-z]+)?( \d{4})?$`)
	compactTimestampPattern = regexp.MustCompile(`^(\d{8})[ t]()(\d{4}|\d{6}(?:\.\d+)?)(z?)([+-][\d:]+)?()$`)
	// redundantDateText matches weekdays, ordinal suffixes, and the letters of a month's name after the third.
	redundantDateText = regexp.MustCompile(`\b(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|\bat\b|(\d)(?:st|nd|rd|th)\b|` +
		`(jan|feb|mar|apr|jun|jul|aug|sep|oct|nov|dec)(?:uary|ruary|ch|il|e|y|ust|t|tember|ober|ember)\b`)
	timestampNormalizer = strings.NewReplacer(
		"a.m.", "am", "p.m.", "pm", "\u202f", " ", "\u00a0", " ", "\t", " ", "[", "", "]", "")
)

// parseTimestamp parses a date, a time of day, or both. resolveDateOrder determines the order of day and month.
func parseTimestamp(cell string) (s timestamp, ok bool) {
	const maxLength = 80
	for _, layout := range []string{time.RFC3339, time.DateTime} { // ten times as fast as the general path
		if t, err := time.Parse(layout, cell); err == nil {
			_, offset := t.Zone()
			return timestamp{t.Year(), int(t.Month()), t.Day(), false, true, getSecondsOfDay(t) - float64(offset)}, true
		}
	}
	if len(cell) > maxLength {
		return s, false
	}
	cell, _, _ = strings.Cut(cell, " (") // JavaScript appends the zone name in parentheses
	cell = timestampNormalizer.Replace(strings.ToLower(cell))
	parts := timestampPattern.FindStringSubmatch(cell)
	if parts == nil {
		parts = compactTimestampPattern.FindStringSubmatch(cell)
	}
	if parts == nil {
		return parseDate(cell)
	}
	if date := parts[1] + parts[2] + parts[6]; date != "" {
		if s, ok = parseDate(date); !ok {
			return s, false
		}
	}
	clockSeconds, isClock := parseClock(parts[3])
	hours, isZone := zoneOffsetHours[parts[4]]
	s.seconds = clockSeconds - 3600*hours
	if parts[5] != "" {
		var zone time.Time
		zone, isZone = parseWithLayouts(zoneLayouts, parts[5])
		_, offset := zone.Zone()
		s.seconds = clockSeconds - float64(offset)
	}
	return s, isClock && isZone
}

func parseClock(text string) (seconds float64, ok bool) {
	if rest, isMidnight := strings.CutPrefix(text, "24:00"); isMidnight && strings.Trim(rest, ":0") == "" {
		return 24 * 3600, true
	}
	t, ok := parseWithLayouts(clockLayouts, strings.ReplaceAll(text, " ", ""))
	return getSecondsOfDay(t), ok
}

func parseDate(text string) (s timestamp, ok bool) {
	isSeparator := func(r rune) bool { return strings.ContainsRune(" ,./-年月日", r) }
	text = strings.Join(strings.FieldsFunc(redundantDateText.ReplaceAllString(text, "$1$2"), isSeparator), " ")
	if t, ok := parseWithLayouts(dateLayouts, text); ok {
		return timestamp{year: t.Year(), month: int(t.Month()), day: t.Day(), hasDate: true}, true
	}
	if t, ok := parseWithLayouts(monthFirstLayouts, text); ok {
		return timestamp{year: t.Year(), month: int(t.Month()), day: t.Day(), hasDate: true, isAmbiguous: true}, true
	}
	t, ok := parseWithLayouts(dayFirstLayouts, text)
	return timestamp{year: t.Year(), month: t.Day(), day: int(t.Month()), hasDate: true, isAmbiguous: true}, ok
}

func parseWithLayouts(layouts []string, text string) (time.Time, bool) {
	for _, layout := range layouts {
		if t, err := time.Parse(layout, text); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

func getSecondsOfDay(t time.Time) float64 {
	hour, minute, second := t.Clock()
	return float64(3600*hour+60*minute+second) + float64(t.Nanosecond())/1e9
}

// toUnixSeconds returns the Unix time (seconds after midnight if there is no date), and whether the date is valid.
func (s timestamp) toUnixSeconds(isDayFirst bool) (float64, bool) {
	if !s.hasDate {
		return s.seconds, true
	}
	if s.isAmbiguous && isDayFirst {
		s.month, s.day = s.day, s.month
	}
	midnight := time.Date(s.year, time.Month(s.month), s.day, 0, 0, 0, 0, time.UTC)
	_, month, day := midnight.Date()
	return float64(midnight.Unix()) + s.seconds, int(month) == s.month && day == s.day
}

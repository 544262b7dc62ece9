package tracefile

import (
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

const (
	monthName   = `(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)[a-z]*`
	clockTime   = `\d\d?:\d\d:\d\d(?:\.\d+)?(?: [AP]M\b)?(?: ?[+-]\d\d:?\d\d\b)?`
	clockSuffix = `[T:_,\s-]{1,3}` + clockTime
	unixDigits  = `[12]\d{9}(?:\d{3}){0,3}(?:\.\d+)?`
)

var (
	// timestampPatterns are the timestamp formats of a log line, the most specific first.
	timestampPatterns = []*regexp.Regexp{
		regexp.MustCompile(`(\d{4}[-/.]\d\d[-/.]\d\d` + clockSuffix + `)`),
		regexp.MustCompile(`\b(\d\d?[-/. ](?:` + monthName + `|\d\d?)[-/. ](?:\d\d){1,2}` + clockSuffix + `)`),
		regexp.MustCompile(`(` + monthName + ` +\d\d?(?:,? \d{4})?` + clockSuffix + `)`),
		regexp.MustCompile(`\b(` + unixDigits + `)\b`),
		regexp.MustCompile(`(?:^|[\s\["=])(` + clockTime + `)(?:[^:\d]|$)`),
	}
	unixTime    = regexp.MustCompile(`^` + unixDigits + `$`)
	httpRequest = regexp.MustCompile(`\b(GET|POST|PUT|HEAD|DELETE|PATCH|OPTIONS|CONNECT|HTTP/\d)\b|\s/\w`)
)

// readLog counts each line with a timestamp as one request. It returns false if the file is not a log.
func (t *traceTable) readLog() bool {
	const maxSampledLines = 200
	var leading []string
	for line := range strings.Lines(t.Text) {
		if len(leading) == maxSampledLines {
			break
		}
		if isLogLine(line) {
			leading = append(leading, line[:min(len(line), 4000)])
		}
	}
	pattern := selectTimestampPattern(leading)
	if pattern == nil || !t.areRequestLines(leading, pattern) || hasHeader(leading, pattern) {
		return false
	}
	lineNumber, skippedCount := 0, 0
	for line := range strings.Lines(t.Text) {
		lineNumber++
		if !isLogLine(line) {
			continue
		}
		if match := pattern.FindStringSubmatch(line); match != nil {
			t.body = append(t.body, tabular.Row{Line: lineNumber, Cells: match[1:]})
		} else {
			skippedCount++
		}
	}
	t.RecordAssumption("a log with times like %s", safe.Quote(t.body[0].Cell(0)))
	if skippedCount > 0 {
		t.RecordAssumption("%d lines without such a time skipped", skippedCount)
	}
	t.valueColumns = []int{oneRequest}
	return true
}

func isLogLine(line string) bool { return strings.TrimSpace(line) != "" && line[0] != '#' }

// selectTimestampPattern returns one pattern for all lines, since a line may have several timestamps, or nil.
func selectTimestampPattern(lines []string) *regexp.Regexp {
	counts := make([]int, len(timestampPatterns))
	for n, pattern := range timestampPatterns {
		for _, line := range lines {
			if pattern.MatchString(line) {
				counts[n]++
			}
		}
	}
	maxCount := slices.Max(counts)
	if maxCount < max(2, len(lines)/10) {
		return nil
	}
	return timestampPatterns[slices.IndexFunc(counts, func(count int) bool { return 2*count > maxCount })]
}

// areRequestLines reports whether most timestamped lines have more fields than a series' name and value.
// JSON has many fields in either case, so a JSON line must contain an HTTP request.
func (t *traceTable) areRequestLines(lines []string, pattern *regexp.Regexp) bool {
	const minWordCount = 4
	votes, countWords := 0, !t.IsJSON()
	for _, line := range lines {
		match := pattern.FindStringIndex(line)
		if match == nil {
			continue
		}
		rest := line[:match[0]] + " " + line[match[1]:]
		fields := strings.FieldsFunc(rest, func(r rune) bool {
			return unicode.IsSpace(r) || strings.ContainsRune(",;|", r)
		})
		words := slices.DeleteFunc(fields, func(field string) bool {
			field = strings.Trim(field, `"`)
			return tabular.IsMissing(field) || unicode.IsDigit(rune(field[0]))
		})
		if httpRequest.MatchString(rest) || countWords && len(words) >= minWordCount {
			votes++
		} else {
			votes--
		}
	}
	return votes > 0
}

// hasHeader reports whether lines form a table with a header, which identifies its rows more reliably.
func hasHeader(lines []string, pattern *regexp.Regexp) bool {
	leading := tabular.File{Text: strings.Join(lines[:min(len(lines), tabular.MaxPreambleLines)], "")}
	if leading.IsJSON() {
		return false
	}
	document, err := leading.Parse("")
	if err != nil {
		return false
	}
	rows := document.Rows()
	isHeader := func(r tabular.Row) bool { return !r.HasNumber() && !pattern.MatchString(strings.Join(r.Cells, " ")) }
	if header := findTimeHeader(rows); header >= 0 && isHeader(rows[header]) {
		return true
	}
	spansTable := len(rows[0].Cells) > 1 && len(rows[0].Cells) >= len(rows[len(rows)-1].Cells)
	return document.Separator != ' ' && spansTable && isHeader(rows[0])
}

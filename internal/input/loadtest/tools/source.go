package tools

import (
	"encoding/json"
	"errors"
	"io"
	"math"
	"reflect"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
)

// source is an input file, which a reader may parse as a text report, as JSON or as a table.
type source struct {
	*tabular.File
	options  Options
	isJSON   bool
	document func() (*tabular.Document, error)
}

func newSource(f *tabular.File, options Options) *source {
	if strings.Contains(f.Text, "\x1b") {
		f.Text = ansiEscape.ReplaceAllString(f.Text, "")
	}
	split := func() (*tabular.Document, error) { return f.Parse(options.Decimal) }
	return &source{File: f, options: options, isJSON: f.IsJSON(), document: sync.OnceValues(split)}
}

func (src *source) containsAll(markers ...string) bool {
	return !slices.ContainsFunc(markers, func(marker string) bool { return !strings.Contains(src.Text, marker) })
}

// report is a tool's text output for one run.
type report string

var ansiEscape = regexp.MustCompile("\x1b\\[[0-9;]*[A-Za-z]")

// parseReports calls parse on each section of the text that follows marker, so a file may contain several runs.
func (src *source) parseReports(marker string, parse func(report) Run) (runs []Run) {
	if !src.containsAll(marker) {
		return nil
	}
	line := 1
	for n, part := range strings.Split(src.Text, marker) {
		if n > 0 {
			run := parse(report(part))
			run.Line = line
			runs = append(runs, run)
		}
		line += strings.Count(part, "\n")
	}
	return runs
}

// findGroup returns the first group of the first match of pattern, or "".
func (r report) findGroup(pattern *regexp.Regexp) string {
	if match := pattern.FindStringSubmatch(string(r)); match != nil {
		return match[1]
	}
	return ""
}

// findNumber is findGroup for a number. It returns 0 if there is none.
func (r report) findNumber(pattern *regexp.Regexp) float64 { return parseNumber(r.findGroup(pattern)) }

// findDurationMS is findGroup for a duration such as 1.2ms, 1m3s or 0.5 secs. It returns 0 if there is none.
func (r report) findDurationMS(pattern *regexp.Regexp) float64 {
	return parseDurationMS(r.findGroup(pattern))
}

func parseNumber(text string) float64 {
	number, err := strconv.ParseFloat(strings.ReplaceAll(strings.TrimSpace(text), ",", ""), 64)
	if err != nil || math.IsNaN(number) || math.IsInf(number, 0) {
		return 0
	}
	return number
}

// A console's code page may have turned the µ of µs into other characters.
var (
	unitSpellings = strings.NewReplacer(
		" ", "", "secs", "s", "sec", "s", "mins", "m", "min", "m", "hours", "h", "hour", "h",
	)
	mangledMicro = regexp.MustCompile(`[^\x00-\x7f]+s$`)
)

func parseDurationMS(text string) float64 {
	d, _ := time.ParseDuration(mangledMicro.ReplaceAllString(unitSpellings.Replace(text), "us"))
	return float64(d) / float64(time.Millisecond)
}

// decodeEach calls visit on each JSON value in src: a single value, JSON lines, or the elements of an array.
func decodeEach[T any](src *source, visit func(T)) error {
	text, _ := src.StandardizeJSON()
	decoder := json.NewDecoder(strings.NewReader(text))
	if strings.HasPrefix(strings.TrimSpace(text), "[") {
		_, _ = decoder.Token()
	}
	for decoder.More() {
		var value T
		err := decoder.Decode(&value)
		// A field of another type comes from another version or tool, and is ignored.
		mismatch, isTypeMismatch := errors.AsType[*json.UnmarshalTypeError](err)
		if isTypeMismatch && mismatch.Value == "string" && mismatch.Type.Kind() == reflect.Float64 {
			return src.Errorf(0, "%s is text in quotes, where the tool writes a number", safe.Quote(mismatch.Field))
		}
		if err != nil && !isTypeMismatch {
			offset := int(decoder.InputOffset())
			if syntax, ok := errors.AsType[*json.SyntaxError](err); ok {
				offset = max(offset, int(syntax.Offset))
			} else if errors.Is(err, io.ErrUnexpectedEOF) {
				offset = len(strings.TrimRight(text, " \n"))
			}
			return src.Errorf(1+strings.Count(text[:min(offset, len(text))], "\n"), "bad JSON: %v", err)
		}
		visit(value)
	}
	return nil
}

// toolTable is a table in a tool's output. Columns are given as alternative names separated by "|".
type toolTable struct {
	*tabular.Document
	header tabular.Row
	rows   []tabular.Row
	err    error // the first error in any cell
}

// detectTable is findTable, but returns nil if the options select columns or rows.
func (src *source) detectTable(columns ...string) *toolTable {
	if src.options.selectsCells() {
		return nil
	}
	return src.findTable(columns...)
}

// findTable returns the table that has all the columns, or nil.
func (src *source) findTable(columns ...string) *toolTable {
	document, err := src.document()
	if err != nil {
		return nil
	}
	rows := document.Rows()
	for n, header := range rows[:min(len(rows), tabular.MaxPreambleLines)] {
		t := &toolTable{Document: document, header: header}
		if !slices.ContainsFunc(columns, func(names string) bool { return t.findColumn(names) < 0 }) {
			t.rows = slices.DeleteFunc(slices.Clone(rows[n+1:]), func(r tabular.Row) bool { return !r.HasNumber() })
			return t
		}
	}
	return nil
}

func (t *toolTable) findColumn(names string) int {
	return t.header.FindColumn(strings.Split(names, "|")...)
}

// parseCell returns a cell's number without its unit, or 0 for a missing value. It records an error in t.err.
func (t *toolTable) parseCell(r tabular.Row, column int) float64 {
	if tabular.IsMissing(r.Cell(column)) {
		return 0
	}
	number, _, err := t.ParseUnboundedNumber(r.Cell(column))
	if err != nil && t.err == nil {
		t.err = t.Errorf(r.Line, "%s: %v", safe.Quote(t.header.Cell(column)), err)
	}
	return number
}

// checkWidth records an error in t.err if r has more cells than the header.
func (t *toolTable) checkWidth(r tabular.Row) {
	if t.err == nil {
		t.err = t.CheckRowWidth(r, len(t.header.Cells))
	}
}

// parseTimestamps converts a column of dates, or of Unix times in any unit, to seconds.
func (t *toolTable) parseTimestamps(column int) ([]float64, error) {
	if len(t.rows) == 0 {
		return nil, t.Errorf(t.header.Line, "there are no rows below the header")
	}
	times, err := t.ParseTimes(t.rows, func(r tabular.Row) string { return r.Cell(column) })
	for n := range times.Values {
		for times.Values[n] > 1e11 { // the year 5138, if it were seconds
			times.Values[n] /= 1000
		}
	}
	return times.Values, err
}

// Package tracefile reads demand time series from tables, dashboard exports or access logs.
package tracefile

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tabular"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// Trace is a set of demand time series.
type Trace struct {
	Path   string
	Series []Series
	// Total is the sum of the series of a log or query, whose names may be unrelated to the fleet, such as host names.
	// If no name is in the fleet, it applies to all servers. It is nil for a table.
	Total *Series
	Steps []Step // sorted by time

	skippedKeys []string // the keys of the series in --skip-series
}

// Series is the demand of one server, one region, or all servers.
type Series struct {
	Name string // "" for all servers
	// isOnlyColumn marks a file's only series, which applies to all servers if no server or region has its name.
	isOnlyColumn bool
	Origin       string // file and line, for messages
	// Factors[n] applies from Starts[n] to the next start. Starts are fractions of the trace's duration, and
	// increase from 0. The time-weighted mean factor is 1, unless all are 0.
	Starts, Factors []float64
}

// Read reads a table with a time column and a column per name; time, name and value columns; time and value
// columns; or a row per request. It also reads access logs and Prometheus responses.
func Read(f *input.File, options input.Options) (*Trace, input.Notes, error) {
	if f.IsJSON() && strings.Contains(f.Text, `"Timestamps"`) && strings.Contains(f.Text, `"Values"`) {
		return nil, input.Notes{}, f.Errorf(0, "this is CloudWatch's get-metric-data, whose times and values are "+
			"parallel arrays; save a table with the header time,value, or use get-metric-statistics")
	}
	t, err := openTrace(f, options)
	if err != nil {
		return nil, input.Notes{}, err
	}
	allSeries, err := t.collectSamples(t.times.Values)
	if err != nil {
		return nil, input.Notes{}, err
	}
	total := t.newRawSeries("", t.header.Line)
	for _, m := range allSeries {
		if t.times.IsTimeOfDay {
			t.assignDays(m)
		}
		m.sort()
		if t.hasExternalNames && t.nameColumn >= 0 {
			total.points = append(total.points, m.points...)
		}
	}
	trace, err := t.buildTrace(allSeries)
	if err != nil {
		return nil, input.Notes{}, err
	}
	trace.skippedKeys = strings.Split(spelling.Normalize(options.SkipSeries), ",")
	notes := input.Notes{Summary: f.FormatSummary("%d rows in %d series", len(t.body), len(trace.Series))}
	if total.points == nil {
		return trace, notes, nil
	}
	total.sort()
	sum, err := t.buildTrace([]*rawSeries{total})
	if err != nil {
		return nil, input.Notes{}, err
	}
	trace.Total = &sum.Series[0]
	return trace, notes, nil
}

// collectSamples groups the table's cells into series. timestamps has an element for each row.
func (t *traceTable) collectSamples(timestamps []float64) ([]*rawSeries, error) {
	if t.nameColumn >= 0 {
		return t.collectByName(timestamps)
	}
	var all []*rawSeries
	for _, column := range t.valueColumns {
		series := t.newRawSeries(t.header.Cell(column), t.header.Line)
		for n, r := range t.body {
			if err := t.addSample(series, r, column, timestamps[n]); err != nil {
				return nil, err
			}
		}
		all = append(all, series)
	}
	if len(all) == 1 {
		all[0].isOnlyColumn = true
		if columnName, _ := tabular.ParseColumnName(all[0].Name); isValueColumnName(columnName) {
			all[0].Name, all[0].isOnlyColumn = "", false
		}
	}
	return all, nil
}

func (t *traceTable) collectByName(timestamps []float64) ([]*rawSeries, error) {
	var all []*rawSeries
	byLabel, byKey := map[string]*rawSeries{}, map[string]*rawSeries{}
	for n, r := range t.body {
		label := r.Cell(t.nameColumn)
		if byLabel[label] == nil {
			series := t.newRawSeries(label, r.Line)
			key := spelling.Normalize(series.Name)
			if key == "" {
				return nil, t.Errorf(r.Line, "the row names no server or region")
			}
			if byKey[key] == nil {
				byKey[key] = series
				all = append(all, series)
			}
			byLabel[label] = byKey[key]
		}
		if len(all) > fleet.MaxServers {
			return nil, t.NewServerLimitError(r.Line)
		}
		if err := t.addSample(byLabel[label], r, t.valueColumns[0], timestamps[n]); err != nil {
			return nil, err
		}
	}
	return all, nil
}

func (t *traceTable) newRawSeries(label string, line int) *rawSeries {
	return &rawSeries{Series: Series{Name: parseSeriesName(label), Origin: fmt.Sprintf("%s:%d", t.Path, line)}}
}

func (t *traceTable) addSample(series *rawSeries, r tabular.Row, column int, timestamp float64) error {
	value := 1.0
	if column != oneRequest {
		cell := r.Cell(column)
		if tabular.IsMissing(cell) || cell == "undefined" {
			t.missingCount++
			return nil
		}
		var err error
		if value, err = t.ParseQuantity(cell); err != nil {
			return t.Errorf(r.Line, "%v", err)
		}
	}
	series.points = append(series.points, sample{timestamp, value})
	return nil
}

// parseSeriesName extracts the name from a dashboard label, such as requests{region="europe"}.
func parseSeriesName(label string) string {
	_, labels, hasBraces := strings.Cut(label, "{")
	if !hasBraces {
		if name, _, hasSuffix := strings.Cut(label, " ("); hasSuffix && rateInBrackets.MatchString(label) {
			label = name
		}
		return tabular.NormalizeName(label)
	}
	var keys, values tabular.Row
	for pair := range strings.SplitSeq(strings.TrimSuffix(labels, "}"), ",") {
		key, value, _ := strings.Cut(pair, "=")
		keys.Cells = append(keys.Cells, key)
		values.Cells = append(values.Cells, strings.Trim(value, `" `))
	}
	return tabular.NormalizeName(values.Cell(max(keys.FindColumn(tabular.NameColumnNames...), 0)))
}

// buildTrace converts samples to demand factors over fractions of the trace's duration.
func (t *traceTable) buildTrace(allSeries []*rawSeries) (*Trace, error) {
	for _, m := range allSeries {
		if len(m.points) == 0 {
			return nil, fmt.Errorf("%s: the series %s has no values", m.Origin, safe.Quote(m.Name))
		}
	}
	start, last := findTimeRange(allSeries)
	if start == last {
		return nil, t.Errorf(0, "a trace needs rows at two different times or more")
	}
	var end float64
	if t.valueColumns[0] == oneRequest {
		end = binRequests(allSeries, start, last)
		t.RecordAssumption("one row for each request, counted in %d steps", len(allSeries[0].points))
	} else {
		t.mergeDuplicates(allSeries)
		end = last + computeLastStep(allSeries, start, last)
	}
	if t.missingCount > 0 {
		t.RecordAssumption("%d empty cells hold the value before them", t.missingCount)
	}
	trace := &Trace{Path: t.Path, Steps: t.buildTimeline(allSeries, start, end)}
	for _, m := range allSeries {
		trace.Series = append(trace.Series, m.normalize(start, end))
	}
	return trace, nil
}

func (t *traceTable) mergeDuplicates(allSeries []*rawSeries) {
	duplicateCount := 0
	for _, m := range allSeries {
		duplicateCount += m.mergeDuplicates(t.sumsDuplicates)
	}
	if duplicateCount > 0 && t.sumsDuplicates {
		t.RecordAssumption("rows of the same time added up")
	} else if duplicateCount > 0 {
		t.RecordAssumption("%d repeated times at their mean", duplicateCount)
	}
}

// Package metrics defines each metric once. Tables, CSV files, sweeps, reports and the live page
// read its key, unit and value from here.
package metrics

import (
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// Unit determines how a metric is formatted.
type Unit int

// The units.
const (
	Share Unit = iota // a fraction, shown as a percentage
	Milliseconds
	Number
	Seconds
)

// Metric defines one measurement of a run.
type Metric struct {
	Key         string // in JSON and CSV
	Label       string // in tables and on charts
	Description string // a short definition, shown to users
	Unit        Unit
	// Requires is the data without which the metric has no value.
	Requires Requirement
	// IntervalFunc computes the metric over an interval. It is nil if the metric exists only for samples.
	IntervalFunc func(s Interval) float64
	// SampleFunc computes the metric for one sample. It is nil if the metric exists only for intervals.
	SampleFunc func(s cluster.Sample) float64

	// Outputs selects where the metric is displayed. CSV files contain every metric.
	Outputs Output
	// Table is the title of the detail table in which the metric has a column, if any. Sweep tables
	// also show its mean, except for [FailureCauseTable].
	Table string
	// OverlayKey is the key of a second metric to plot on this metric's chart.
	OverlayKey string
	// PlotName, if set, is the base name of the file in which a sweep plots the metric.
	PlotName string
}

// Output is a bit set of the outputs that display a metric.
type Output int

// The outputs.
const (
	Summary     Output = 1 << iota // the table that a run prints, and the findings of a sweep
	MapCaption                     // above each map
	LiveChart                      // a chart of the live page
	ReportChart                    // a chart of the report
	Comparison                     // the differences between strategies in a sweep, and between scenarios
)

// Requirement is the data from which a metric is computed.
type Requirement int

// The requirements.
const (
	Flows     Requirement = iota // available in every run
	Requests                     // individual requests
	SLO                          // individual requests and an SLO
	Estimates                    // servers that estimate the gap
	Settling                     // routing tables, settled or not
	Settled                      // routing tables that have settled
)

// Interval holds one strategy's results over a time interval of a run.
type Interval struct {
	cluster.Phase
	ServerCount int
	// Final and BusiestPerS cover the whole run.
	Final       cluster.Final
	BusiestPerS float64
	// Settling covers the time from the last fault to the end of the run. It is nil if the strategy has no
	// routing tables, or the caller does not need the settling metrics.
	Settling *cluster.Phase
}

// NewInterval combines phase with the whole-run results of strategy s.
func NewInterval(phase cluster.Phase, s cluster.StrategyResult, serverCount int) Interval {
	return Interval{Phase: phase, ServerCount: serverCount, Final: s.Final, BusiestPerS: s.Messages.BusiestPerS}
}

// IsRequestMetric reports whether the metric is computed from individual requests.
func (m Metric) IsRequestMetric() bool { return m.Requires == Requests || m.Requires == SLO }

// IntervalValue returns the metric's value over s. ok is false if it has none.
func (m Metric) IntervalValue(s Interval) (value float64, ok bool) {
	isMissing := m.IsRequestMetric() && (s.Requests == nil || !m.hasRequestData(*s.Requests))
	if m.IntervalFunc == nil || isMissing || !m.hasSettlingData(s.Settling) {
		return 0, false
	}
	return m.IntervalFunc(s), true
}

func (m Metric) hasSettlingData(p *cluster.Phase) bool {
	if m.Requires == Settled {
		return p != nil && p.SettledAfterS != nil
	}
	return p != nil || m.Requires != Settling
}

// SampleValue returns the metric's value in s. ok is false if it has none.
func (m Metric) SampleValue(s cluster.Sample) (value float64, ok bool) {
	isMissing := m.IsRequestMetric() && !m.hasRequestData(s.Requests) || m.Requires == Estimates && !s.Estimated
	if m.SampleFunc == nil || isMissing {
		return 0, false
	}
	return m.SampleFunc(s), true
}

// hasRequestData reports whether r defines the metric: a share needs a request, and a latency needs a response.
func (m Metric) hasRequestData(r cluster.Requests) bool {
	switch {
	case m.Requires == SLO && r.MissedShare == nil:
		return false
	case m.Unit == Milliseconds && m.Key != stats.PenalisedKey:
		return r.Count > 0 && r.FailedShare < 1
	}
	return r.Count > 0
}

// FormatCell formats value for a table, or returns "-" if ok is false. A time of 0 also gives "-", because it is
// the mean of no flow.
func (m Metric) FormatCell(value float64, ok bool) string {
	if !ok || m.Unit == Milliseconds && value == 0 {
		return "-"
	}
	return m.FormatValue(value)
}

// FormatValue formats value with the metric's unit.
func (m Metric) FormatValue(value float64) string {
	switch m.Unit {
	case Share:
		return text.FormatPercent(value)
	case Milliseconds:
		return text.FormatMS(value)
	case Seconds:
		return text.FormatSeconds(value)
	}
	return fmt.Sprintf("%.1f", value)
}

// MustLookup returns the metric with the given key. It panics if key is not in [All].
func MustLookup(key string) Metric {
	return All[slices.IndexFunc(All, func(m Metric) bool { return m.Key == key })]
}

// ListForOutput returns the request metrics of output if forRequests is true, and otherwise its flow metrics.
// Shares come first.
func ListForOutput(output Output, forRequests bool) []Metric {
	return Filter(func(m Metric) bool { return m.Outputs&output != 0 && m.IsRequestMetric() == forRequests })
}

// ListHeadline returns the ranking metric with the given key, followed by the [Summary] metrics of the same kind.
func ListHeadline(key string) []Metric {
	ranking := MustLookup(key)
	return append([]Metric{ranking}, ListForOutput(Summary, ranking.IsRequestMetric())...)
}

// Filter returns the metrics for which keep is true, sorted by unit: shares come first.
func Filter(keep func(Metric) bool) []Metric {
	matches := slices.DeleteFunc(slices.Clone(All), func(m Metric) bool { return !keep(m) })
	slices.SortStableFunc(matches, func(a, b Metric) int { return int(a.Unit - b.Unit) })
	return matches
}

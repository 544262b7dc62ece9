package report

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/chart"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// optimumName labels the optimum's line on a chart.
const optimumName = "optimum"

// GetLineStyle returns the line style of a strategy. Any other name, such as the optimum, is dotted and black.
func GetLineStyle(name string) chart.Style {
	if s := strategies.Lookup(name); s.Server != nil {
		return chart.Style{Colour: cmp.Or(s.Colour, "#e69f00"), Dashes: s.Dashes}
	}
	return chart.Style{Colour: "#000", Dashes: "2 4"}
}

// Track is one strategy's samples.
type Track struct {
	Name       string
	Samples    []cluster.Sample
	Latencies  []cluster.LatencyBin
	PerRequest bool // the strategy has no routing tables, so flow charts omit it
}

// HasGapEstimates reports whether the strategy's servers estimate their gap.
func (t Track) HasGapEstimates() bool {
	return slices.ContainsFunc(t.Samples, func(s cluster.Sample) bool { return s.Estimated })
}

// NewTimeChart plots m over [from, to], with the scenario's faults shaded.
func NewTimeChart(m metrics.Metric, tracks []Track, scenario scenarios.Scenario, from, to time.Duration) chart.Chart {
	c := chart.Chart{
		Title: m.Label, X: chart.Axis{Min: from.Seconds(), Max: to.Seconds(), FormatTick: text.FormatSeconds},
		Bands: buildFaultBands(scenario.Faults, from, min(to, scenario.Duration)),
	}
	buildLine := func(m metrics.Metric, track Track) chart.Line {
		line := chart.Line{Name: track.Name, Style: GetLineStyle(track.Name)}
		for _, s := range track.Samples {
			value, ok := m.SampleValue(s)
			isZeroTime := m.Unit == metrics.Milliseconds && value == 0
			noFlow := !m.IsRequestMetric() && s.Demand == 0
			if !ok || isZeroTime || noFlow {
				value = math.NaN()
			}
			if s.Time >= from && s.Time <= to {
				line.Points = append(line.Points, chart.Point{X: s.Time.Seconds(), Y: value})
			}
		}
		return line
	}
	for _, track := range tracks {
		if m.IsRequestMetric() || !track.PerRequest {
			c.Lines = append(c.Lines, buildLine(m, track))
		}
	}
	switch {
	case m.OverlayKey == "" || len(c.Lines) == 0:
	case metrics.MustLookup(m.OverlayKey).Requires == metrics.Estimates:
		for _, track := range tracks {
			if !track.HasGapEstimates() {
				continue
			}
			line := buildLine(metrics.MustLookup(m.OverlayKey), track)
			line.Name, line.Style.Dashes = track.Name+"'s own estimate", "1 3"
			c.Lines = append(c.Lines, line)
		}
	default:
		c.Lines = append(c.Lines,
			buildLine(metrics.MustLookup(m.OverlayKey), Track{Name: optimumName, Samples: tracks[0].Samples}))
	}
	if m.Unit == metrics.Milliseconds {
		c.Title += ", ms"
	}
	c.Y = newYAxis(m).FitRange(c.Lines)
	return c
}

func newYAxis(m metrics.Metric) chart.Axis {
	switch {
	case m.Key == "gap": // spans six orders of magnitude
		return chart.Axis{FormatTick: formatPercentLabel, IsLog: true, Min: 1e-4, Max: 1}
	case m.Unit == metrics.Share:
		return chart.Axis{FormatTick: formatPercentLabel, Max: 0.001, IsShare: true}
	}
	return chart.Axis{FormatTick: formatNumberLabel}
}

// NewLatencyChart plots the latency histogram of each track.
func NewLatencyChart(tracks []Track) chart.Chart {
	// The x axis omits the bins at either end whose share is below minVisibleShare.
	const minVisibleShare, firstBinMS = 5e-4, 0.1
	c := chart.Chart{Title: "Answers by their time, ms"}
	minMS, maxMS := math.Inf(1), 0.0
	for _, track := range tracks {
		var responseCount int64
		for _, bin := range track.Latencies {
			responseCount += bin.Count
		}
		line := chart.Line{Name: track.Name, Style: GetLineStyle(track.Name)}
		for _, bin := range track.Latencies {
			share, from := float64(bin.Count)/float64(responseCount), bin.UpToMS/binRatio
			line.Points = append(line.Points, chart.Point{X: from, Y: share}, chart.Point{X: bin.UpToMS, Y: share})
			if share >= minVisibleShare {
				minMS, maxMS = min(minMS, from), max(maxMS, bin.UpToMS)
			}
		}
		c.Lines = append(c.Lines, line)
	}
	if maxMS == 0 {
		return chart.Chart{Title: c.Title}
	}
	from := max(math.Pow(10, math.Floor(math.Log10(minMS)+1e-9)), firstBinMS)
	c.X = chart.Axis{IsLog: true, Min: from, Max: max(maxMS, 10*from), FormatTick: formatNumberLabel}
	for n, line := range c.Lines {
		isOutOfRange := func(p chart.Point) bool { return p.X < c.X.Min*0.999 || p.X > maxMS*1.001 }
		c.Lines[n].Points = slices.DeleteFunc(line.Points, isOutOfRange)
	}
	c.Y = chart.Axis{FormatTick: formatPercentLabel, IsShare: true}.FitRange(c.Lines)
	return c
}

// binRatio is the ratio between the upper bounds of consecutive [cluster.LatencyBin] values.
var binRatio = math.Pow(10, 0.1)

// buildFaultBands returns a band for each fault active in [from, to]. Overlapping faults of one kind are merged.
func buildFaultBands(schedule []faults.Fault, from, to time.Duration) (bands []chart.Band) {
	lastBandIndex := map[string]int{}
	byStart := func(a, b faults.Fault) int { return cmp.Compare(a.At, b.At) }
	for _, f := range slices.SortedStableFunc(slices.Values(schedule), byStart) {
		band := chart.Band{From: f.At.Seconds(), To: min(f.At+cmp.Or(f.For, to), to).Seconds(), Label: f.String()}
		if _, isJoin := f.Kind.(faults.Join); isJoin {
			band.From, band.To = 0, band.From
		}
		switch last, ok := lastBandIndex[f.Kind.Name()]; {
		case band.To <= from.Seconds() || band.From >= to.Seconds():
		case ok && band.From <= bands[last].To:
			bands[last].To, bands[last].Label = max(bands[last].To, band.To), f.Kind.Name()
		default:
			lastBandIndex[f.Kind.Name()], bands = len(bands), append(bands, band)
		}
	}
	return bands
}

package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/chart"
)

// plotWidth, in pixels, fits a phone screen without scaling the text.
const plotWidth = 380

// listPlottedMetrics returns the metrics that a sweep plots if it measured them.
func listPlottedMetrics() []metrics.Metric {
	return slices.DeleteFunc(metrics.OfIntervals(), func(m metrics.Metric) bool { return m.PlotName == "" })
}

// buildPlots uses the last varied axis as the x axis, and returns one set of plots for each combination of
// values of the other axes.
func (s Sweep) buildPlots() (files []File) {
	varied, fixed := s.partitionAxes()
	if len(varied) == 0 {
		varied = defaultAxes[len(defaultAxes)-1:]
	}
	xAxis, others := varied[len(varied)-1], varied[:len(varied)-1]
	fixed = slices.DeleteFunc(fixed, func(axis sweepAxis) bool { return axis.title == xAxis.title })

	var suffixes []string
	groups := map[string][]sweep.CellSummary{}
	for _, cell := range s.Cells {
		var suffix string
		for _, axis := range others {
			suffix += axis.suffix + encodeFileNamePart(axis.formatValue(cell.Cell))
		}
		if groups[suffix] == nil {
			suffixes = append(suffixes, suffix)
		}
		groups[suffix] = append(groups[suffix], cell)
	}
	for _, suffix := range suffixes {
		for _, m := range s.orderForDisplay(listPlottedMetrics()) {
			p := sweepPlot{m, groups[suffix], xAxis}
			setting := describeCell(p.cells[0].Cell, slices.Concat(fixed, others))
			files = append(files, File{m.PlotName + suffix + ".svg", []byte(p.renderSVG(setting))})
		}
	}
	return files
}

// sweepPlot plots one metric over cells that differ only on xAxis.
type sweepPlot struct {
	metrics.Metric
	cells []sweep.CellSummary
	xAxis sweepAxis
}

// renderSVG plots the means above the paired differences. Variance between seeds is large, so strategies
// with nearly equal means can still differ significantly.
func (p sweepPlot) renderSVG(setting string) string {
	shown, outliers := p.partitionOutliers()
	means := p.newChart(p.Label)
	means.ShowLegend, means.Notes = true, []string{setting}
	addMeans := func(name string) {
		getEstimates := func(cell sweep.CellSummary) sweep.Estimates { return cell.FindMeans(name).Estimates }
		means.Lines = append(means.Lines, p.buildLine(name, getEstimates))
	}
	for _, name := range shown {
		addMeans(name)
	}
	if p.OverlayKey != "" {
		optimum := sweepPlot{metrics.MustLookup(p.OverlayKey), p.cells, p.xAxis}
		getFirstEstimates := func(cell sweep.CellSummary) sweep.Estimates { return cell.Strategies[0].Estimates }
		means.Lines = append(means.Lines, optimum.buildLine(optimumName, getFirstEstimates))
	}
	axisMax := means.Y.FitRange(means.Lines).Max
	for _, name := range outliers {
		if p.findMaxMean(name) <= axisMax {
			addMeans(name)
			continue
		}
		means.Notes = append(means.Notes,
			fmt.Sprintf("Off the scale: %s, up to %s", name, p.FormatValue(p.findMaxMean(name))))
	}
	changes := p.buildChangeCharts(shown)
	if len(shown) < 2 && changes == nil {
		means.Y = means.Y.FitRange(means.Lines)
		means.Notes = append(means.Notes, "Bars are 95% intervals")
		return chart.RenderStack(means)
	}
	for _, line := range means.Lines { // only the paired differences show intervals
		for n := range line.Points {
			line.Points[n].HalfWidth = 0
		}
	}
	means.Y = means.Y.FitRange(means.Lines)
	charts := append([]chart.Chart{means}, changes...)
	if len(shown) > 1 {
		charts = append(charts, p.buildDifferenceChart(shown[0], shown[1:]))
	}
	return chart.RenderStack(charts...)
}

// buildChangeCharts plots each value of a varied setting minus its first value, if xAxis is such a setting.
func (p sweepPlot) buildChangeCharts(strategies []string) []chart.Chart {
	first := p.cells[0].Settings.Value(p.xAxis.flag)
	if !affectsMetric(p.cells, p.xAxis.flag, p.Metric) {
		return nil
	}
	c := p.newChart(fmt.Sprintf("Minus %s %s", p.xAxis.flag, first))
	c.Notes = []string{pairedNote}
	for _, name := range strategies {
		c.Lines = append(c.Lines, p.buildLine(name, func(cell sweep.CellSummary) sweep.Estimates {
			for _, change := range filterChanges(cell, p.xAxis.flag) {
				if change.Strategy == name {
					return change.Estimates
				}
			}
			return nil
		}))
	}
	c.Y = c.Y.FitRangeWithZero(c.Lines)
	return []chart.Chart{c}
}

const pairedNote = "Seed by seed, with 95% intervals. Lower is better."

func (p sweepPlot) buildDifferenceChart(reference string, others []string) chart.Chart {
	c := p.newChart("Minus " + reference)
	c.Notes = []string{pairedNote}
	for _, name := range others {
		getDifference := func(cell sweep.CellSummary) sweep.Estimates { return cell.FindDifference(name, reference) }
		c.Lines = append(c.Lines, p.buildLine(name, getDifference))
	}
	c.Y = c.Y.FitRangeWithZero(c.Lines)
	return c
}

func (p sweepPlot) newChart(title string) chart.Chart {
	c := chart.Chart{Title: title, Width: plotWidth, Height: 240, EmptyText: "Not measured"}
	c.Y.FormatTick = formatNumberLabel
	switch p.Unit {
	case metrics.Share:
		c.Y.FormatTick, c.Y.IsShare = formatPercentLabel, true
	case metrics.Milliseconds:
		c.Title += ", ms"
	case metrics.Seconds:
		c.Title += ", s"
	}
	var values []string
	for _, cell := range p.cells {
		values = append(values, p.xAxis.formatValue(cell.Cell))
	}
	c.X = chart.NewCategoryAxis(p.xAxis.title, values)
	return c
}

func (p sweepPlot) buildLine(name string, getEstimates func(sweep.CellSummary) sweep.Estimates) chart.Line {
	line := chart.Line{Name: name, Style: GetLineStyle(name), ShowMarkers: true}
	for n, cell := range p.cells {
		if e, ok := getEstimates(cell)[p.Key]; ok {
			line.Points = append(line.Points, chart.Point{X: float64(n), Y: e.Mean, HalfWidth: *cmp.Or(e.CI95, new(0.0))})
		}
	}
	return line
}

// partitionOutliers splits the strategies that have the metric. Outliers are so much higher that, on a shared
// scale, the other lines would overlap.
func (p sweepPlot) partitionOutliers() (shown, outliers []string) {
	const outlierRatio = 4
	maxExcess := map[string]float64{} // by strategy, the maximum excess over a cell's lowest mean
	maxBaseline := 0.0                // the maximum of the cells' lowest means
	for _, cell := range p.cells {
		lowest := math.Inf(1)
		for _, means := range p.listComparable(cell) {
			lowest = min(lowest, means.Estimates[p.Key].Mean)
		}
		for _, means := range p.listComparable(cell) {
			if !slices.Contains(shown, means.Name) {
				shown = append(shown, means.Name)
			}
			maxExcess[means.Name] = max(maxExcess[means.Name], means.Estimates[p.Key].Mean-lowest)
			maxBaseline = max(maxBaseline, lowest)
		}
	}
	byDistance := func(a, b string) int { return cmp.Compare(maxExcess[a], maxExcess[b]) }
	nearestFirst := slices.SortedStableFunc(slices.Values(shown), byDistance)
	for n := 2; n < len(nearestFirst) && outliers == nil; n++ {
		distance := maxExcess[nearestFirst[n]]
		if distance > outlierRatio*maxExcess[nearestFirst[n-1]] && distance > maxBaseline/2 {
			outliers = nearestFirst[n:]
		}
	}
	return slices.DeleteFunc(shown, func(name string) bool { return slices.Contains(outliers, name) }), outliers
}

// listComparable returns the strategies that have the metric in cell. Flow metrics exclude strategies without
// routing tables, whose flows are not meaningful.
func (p sweepPlot) listComparable(cell sweep.CellSummary) []sweep.Means {
	return slices.DeleteFunc(slices.Clone(cell.Strategies), func(means sweep.Means) bool {
		_, ok := means.Estimates[p.Key]
		return !ok || means.PerRequest && p.Table == metrics.FlowTable
	})
}

func (p sweepPlot) findMaxMean(name string) (maxMean float64) {
	for _, cell := range p.cells {
		maxMean = max(maxMean, cell.FindMeans(name).Estimates[p.Key].Mean)
	}
	return maxMean
}

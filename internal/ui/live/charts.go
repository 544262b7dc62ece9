package live

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/chart"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

const chartWindow = 60 * time.Second

// renderCharts returns the charts of the last chartWindow, and their legend text.
func (s *session) renderCharts(tracks []report.Track, options viewOptions) (svgs []string, legend string) {
	now, end := s.run.Now(), 20*time.Second
	if s.lesson != nil {
		end = s.lesson.endTime
	}
	for n, track := range tracks {
		tracks[n].Samples = track.Samples[max(len(track.Samples)-2*int(chartWindow/cluster.SampleEvery), 0):]
		if s.hidesResults() {
			tracks[n].Samples = nil
		}
	}
	shownMetrics := report.AppendGapMetric(metrics.ListForOutput(metrics.LiveChart, s.showsRequests()))
	from, elapsed := max(now-chartWindow, 0), s.run.Scenario().Until(now)
	var charts []chart.Chart
	for _, metric := range shownMetrics {
		c := report.NewTimeChart(metric, tracks, elapsed, from, max(now, end))
		if len(c.Lines) == 0 {
			c.EmptyText = "Neither has tables"
		}
		charts = append(charts, c)
	}
	if s.showsRequests() {
		charts = append(charts, report.NewLatencyChart(tracks))
	}
	for _, c := range charts {
		c.Width, c.Height = options.chartWidth, options.chartHeight
		c.EmptyText = cmp.Or(c.EmptyText, "Nothing to show yet")
		svgs = append(svgs, c.RenderSVG())
	}
	return svgs, s.formatChartLegend(shownMetrics, tracks)
}

func (s *session) formatChartLegend(shownMetrics []metrics.Metric, tracks []report.Track) string {
	legend := "Shaded: faults. " + report.FormatGlossary(shownMetrics)
	if slices.ContainsFunc(tracks, report.Track.HasGapEstimates) {
		legend += " Dotted in colour: the servers' own estimate of it."
	}
	if s.showsRequests() {
		return legend + " " + report.FixedSplitNote
	}
	return "Flows are steady rates, with no queues. " + legend +
		" Dotted in black: the optimum, the plan of least cost. Cost is the mean time, with " +
		text.FormatSeconds(s.run.scenario.Penalty.Seconds()) + " for each request unserved."
}

// serverState is the state of the selected server under one strategy.
type serverState struct {
	cluster.NodeState
	track report.Track
}

// renderLoadCurve plots a server's load function, with a marker at its load under each strategy.
// The curve is flat above the admitted load, because the server rejects the excess.
func renderLoadCurve(nodes []serverState, penalty time.Duration, options viewOptions) string {
	const sampleCount, xPadding, kneeUtilisation = 120, 1.08, 0.93
	upIndex := slices.IndexFunc(nodes, func(node serverState) bool { return node.LoadFunc != nil })
	if upIndex < 0 || nodes[upIndex].LoadFunc.MaxLoad() == 0 {
		return ""
	}
	loadFunc := nodes[upIndex].LoadFunc
	host, end := balance.NewHost(loadFunc, float64(penalty.Milliseconds())), loadFunc.MaxLoad()
	if math.IsInf(end, 1) {
		end = 1.5*nodes[upIndex].Demand + 1
	}
	yRange := chart.Line{Points: []chart.Point{{}, {Y: host.Response(kneeUtilisation * end)}}}
	var dots []chart.Line
	for _, node := range nodes {
		if node.track.PerRequest { // it reacts to queue lengths, so the curve for a random split does not apply
			continue
		}
		end = max(end, xPadding*node.Load)
		points := []chart.Point{{X: node.Load, Y: node.ResponseMS}}
		dots = append(dots, chart.Line{Style: report.GetLineStyle(node.track.Name), ShowMarkers: true, Points: points})
	}
	c := chart.Chart{Title: "Response in ms, by load", Width: options.curveWidth, Height: options.curveHeight}
	c.X = chart.Axis{Max: end, FormatTick: text.FormatDecimal}
	c.Y = chart.Axis{FormatTick: text.FormatDecimal}.FitRange(append(slices.Clone(dots), yRange))
	if admitted := host.Admitted(end); admitted < end {
		c.Bands = []chart.Band{{From: admitted, To: end, Label: "turned away"}}
	}
	curve := chart.Line{Style: chart.Style{Colour: "#555"}}
	for n := range sampleCount + 1 {
		load := end * float64(n) / sampleCount
		curve.Points = append(curve.Points, chart.Point{X: load, Y: host.Response(load)})
		if host.Response(load) > c.Y.Max {
			break
		}
	}
	c.Lines = append([]chart.Line{curve}, dots...)
	return c.RenderSVG()
}

package report

import (
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/internal/ui/worldmap"
	"github.com/impatient-lab/impatient/scenarios"
)

// Maps holds the world map at selected times.
type Maps struct {
	World     worldmap.World `json:"world"`
	Snapshots []MapSnapshot  `json:"moments"`
}

// MapSnapshot holds every strategy's map at one time.
type MapSnapshot struct {
	Title  string `json:"title"`
	Frames []Map  `json:"frames"`
}

// Map is one strategy's map at one time, with the metrics of its caption.
type Map struct {
	worldmap.Frame
	Readings       []MetricReading `json:"readings"`
	TimeWindowNote string          `json:"covers"` // describes the time window of Readings
}

// MetricReading is a metric's formatted value at one time.
type MetricReading struct {
	Key         string `json:"key"`
	Label       string `json:"label"`
	Description string `json:"meaning"`
	Value       string `json:"value"`
}

// Add appends a snapshot of the current state of c.
func (m *Maps) Add(c *cluster.Cluster) {
	if m.Snapshots == nil {
		m.World = worldmap.NewWorld(c.Topology())
	}
	scenario := c.Scenario().Until(c.Now())
	phase := scenario.Phases[len(scenario.Phases)-1]
	mapSnapshot := MapSnapshot{Title: "At " + text.FormatSeconds(c.Now().Seconds()) + ", in " + phase.Name}
	for _, name := range scenario.Strategies {
		snapshot, track := ObserveStrategy(c, name)
		mapSnapshot.Frames = append(mapSnapshot.Frames, NewMap(c.Topology(), snapshot, track, snapshot.Latencies != nil))
	}
	m.Snapshots = append(m.Snapshots, mapSnapshot)
}

// ObserveStrategy returns the state and history of a strategy of c. The snapshot's Requests are the latest sample's.
func ObserveStrategy(c *cluster.Cluster, strategy string) (cluster.Snapshot, Track) {
	snapshot, _ := c.Snapshot(strategy) // cannot fail for a strategy of c
	series, _ := c.Series(strategy)
	if len(series) > 0 {
		snapshot.Requests = series[len(series)-1].Requests
	}
	return snapshot, Track{strategy, series, snapshot.Latencies, strategies.Lookup(strategy).NoTables}
}

// NewMap returns the map of snapshot, captioned with request or flow metrics and then the gap.
func NewMap(w *scenarios.Environment, snapshot cluster.Snapshot, track Track, showRequests bool) Map {
	subject := worldmap.FrameOptions{Strategy: track.Name, NoTables: track.PerRequest, UsesRequestMetrics: showRequests}
	result := Map{Frame: worldmap.NewFrame(w, subject, snapshot)}
	for _, m := range AppendGapMetric(metrics.ListForOutput(metrics.MapCaption, showRequests)) {
		result.Readings = append(result.Readings,
			MetricReading{m.Key, m.Label, m.Description, formatSampleValue(snapshot.Sample, m, track)})
	}
	switch {
	case showRequests && track.PerRequest:
		result.TimeWindowNote = "Requests of the last quarter second. A gap needs tables."
	case showRequests:
		result.TimeWindowNote = "Requests of the last quarter second, and the gap now."
	case track.PerRequest:
		result.TimeWindowNote = "Flows need tables. This picks a host for each request."
	default:
		result.TimeWindowNote = "Flows at this instant."
	}
	return result
}

// AppendGapMetric moves or appends the gap to the end of metricList. The gap accompanies both request and flow metrics.
func AppendGapMetric(metricList []metrics.Metric) []metrics.Metric {
	gap := metrics.MustLookup("gap")
	return append(slices.DeleteFunc(metricList, func(m metrics.Metric) bool { return m.Key == gap.Key }), gap)
}

// formatSampleValue formats m in sample, or returns the reason that it has no value.
func formatSampleValue(sample cluster.Sample, m metrics.Metric, track Track) string {
	value, ok := m.SampleValue(sample)
	switch {
	case !m.IsRequestMetric() && track.PerRequest:
		return "no table"
	case !m.IsRequestMetric() && sample.Demand == 0:
		return "no load"
	case m.IsRequestMetric() && sample.Requests.Count == 0:
		return "no data"
	case !ok || m.Unit == metrics.Milliseconds && value == 0:
		return "no reply"
	}
	return m.FormatValue(value)
}

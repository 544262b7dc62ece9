package live

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/internal/ui/worldmap"
	"github.com/impatient-lab/impatient/messages"
)

// viewOptions holds the parameters of one tab's view request.
type viewOptions struct {
	selectedServer          int // or -1
	chartWidth, chartHeight float64
	curveWidth, curveHeight float64
}

// view is everything that the page shows at one instant.
type view struct {
	Instance    string        `json:"instance"`
	NowS        float64       `json:"now_s"`
	HorizonS    float64       `json:"horizon_s"`
	Playing     bool          `json:"playing"`
	Seeking     bool          `json:"seeking"`
	Progress    *progress     `json:"progress"`
	Speed       float64       `json:"speed"`
	Loss        float64       `json:"loss"`
	Churn       float64       `json:"churn"`
	Status      string        `json:"status"`
	HasRequests bool          `json:"has_requests"`
	MetricsMode string        `json:"metrics_mode"` // "requests" or "flows"
	Panes       []pane        `json:"panes"`
	Charts      []string      `json:"charts"`
	ChartLegend string        `json:"chart_legend"`
	LoadCurve   string        `json:"load_curve"` // of the selected server
	Lesson      *activeLesson `json:"lesson"`
	AbortNotice string        `json:"abort_notice"` // set if a manual fault aborted the lesson
	Exchange    *exchange     `json:"exchange"`
}

// progress is the progress of a seek or a search.
type progress struct {
	Label    string  `json:"label"`
	Fraction float64 `json:"fraction"`
	TargetS  float64 `json:"target_s"`
}

type pane struct {
	report.Map
	Description  string       `json:"description"`
	Colour       string       `json:"colour"`
	Dashes       string       `json:"dashes"`
	Pulses       [][3]float64 `json:"pulses"`
	ServerStatus string       `json:"server_status"` // of the selected server
	Routes       [][2]string  `json:"routes"`
	RoutesTitle  string       `json:"routes_title"`
}

func (s *session) buildView(options viewOptions, nodeIDs map[string]int) view {
	s.mu.Lock()
	defer s.mu.Unlock()
	r := &s.run
	v := view{
		NowS:        r.Now().Seconds(),
		HorizonS:    r.horizon.Seconds(),
		Playing:     s.playing,
		Seeking:     s.isSeeking(),
		Progress:    s.getProgress(),
		Speed:       s.speed,
		Loss:        r.manual.loss.value,
		Churn:       r.manual.churn.value,
		Status:      s.formatStatus(),
		HasRequests: r.hasRequests(),
		MetricsMode: "flows",
		AbortNotice: s.abortNotice,
		Exchange:    s.exchange,
	}
	if s.showsRequests() {
		v.MetricsMode = "requests"
	}
	if s.lesson != nil {
		v.Lesson = new(*s.lesson)
	}
	var tracks []report.Track
	var selected []serverState
	for _, name := range r.scenario.Strategies {
		snapshot, track := report.ObserveStrategy(r.Cluster, name)
		tracks = append(tracks, track)
		p := s.buildPane(snapshot, track, nodeIDs)
		if e, text := r.events.findLastArrival(name); name == s.steppedStrategy && text != "" {
			p.Pulses, v.Status = [][3]float64{{float64(nodeIDs[e.From]), float64(nodeIDs[e.To]), 1}}, text
		}
		switch isSelected := options.selectedServer >= 0 && options.selectedServer < len(r.Topology().Servers); {
		case isSelected && s.hidesResults():
			p.ServerStatus = "Hidden until there is a prediction."
		case isSelected:
			p.describeServer(options.selectedServer, snapshot, r, !track.PerRequest)
			selected = append(selected, serverState{snapshot.Nodes[options.selectedServer], track})
		}
		v.Panes = append(v.Panes, p)
	}
	v.Charts, v.ChartLegend = s.renderCharts(tracks, options)
	v.LoadCurve = renderLoadCurve(selected, r.scenario.Penalty, options)
	return v
}

func (s *session) showsRequests() bool { return s.run.hasRequests() && !s.showFlows }

func (s *session) buildPane(snapshot cluster.Snapshot, track report.Track, nodeIDs map[string]int) pane {
	style := report.GetLineStyle(track.Name)
	p := pane{
		Map:         report.NewMap(s.run.Topology(), snapshot, track, s.showsRequests()),
		Description: strategies.Lookup(track.Name).Description,
		Colour:      style.Colour,
		Dashes:      style.Dashes,
		Pulses:      s.run.events.listPulses(track.Name, s.run.Now(), nodeIDs),
	}
	if s.hidesResults() {
		p.hideResults()
	}
	return p
}

// hideResults hides the metrics, the utilisation and the overloaded states.
func (p *pane) hideResults() {
	const unknown = "?"
	p.Unserved, p.Response, p.Gap = unknown, unknown, unknown
	for n := range p.Readings {
		p.Readings[n].Value = unknown
	}
	p.TimeWindowNote = "Figures and loads are hidden until there is a prediction."
	p.States = strings.ReplaceAll(p.States, "f", "u")
	clear(p.Utilisation)
}

func (s *session) getProgress() *progress {
	now := s.run.Now()
	newProgress := func(label string, from, to time.Duration) *progress {
		return &progress{label, float64(now-from) / float64(max(to-from, 1)), to.Seconds()}
	}
	switch {
	case s.search != nil:
		return newProgress("Looking for an exchange", s.search.from, s.search.to)
	case !s.isSeeking():
		return nil
	case s.seekTo > s.run.horizon:
		return newProgress("Running to "+text.FormatSeconds(s.seekTo.Seconds()), s.seekFrom, s.seekTo)
	}
	return newProgress("Replaying to "+text.FormatSeconds(s.seekTo.Seconds()), s.seekFrom, s.seekTo)
}

// describeServer fills in the status and the routes of server id.
func (p *pane) describeServer(id int, snapshot cluster.Snapshot, r *run, hasTable bool) {
	node := snapshot.Nodes[id]
	switch {
	case node.Down:
		p.ServerStatus = "Down."
	case node.Paused:
		p.ServerStatus = "Paused."
	default:
		p.ServerStatus = fmt.Sprintf("Demand %s/s, load %s/s",
			text.FormatCount(node.Demand), text.FormatCount(node.Load))
		if hasTable && node.LoadFunc.MaxLoad() > 0 {
			p.ServerStatus += ", price " + text.FormatCount(node.Price) + " ms"
		}
		if r.hasRequests() {
			p.ServerStatus += ", queue " + text.FormatCount(worldmap.CountWaiting(node))
		}
	}
	p.RoutesTitle = "Its table:"
	if !hasTable {
		p.RoutesTitle = "No table. It recently sent:"
	}
	largestFirst := func(a, b messages.Route) int { return cmp.Compare(b.Fraction, a.Fraction) }
	for _, route := range slices.SortedStableFunc(slices.Values(node.Routes), largestFirst) {
		host := r.Topology().Servers[route.Host].Name
		if !worldmap.IsReachable(snapshot, id, route.Host) {
			host += " (out of reach)"
		}
		p.Routes = append(p.Routes, [2]string{text.FormatPercent(route.Fraction), host})
	}
}

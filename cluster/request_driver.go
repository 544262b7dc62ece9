package cluster

import (
	"cmp"
	"errors"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/internal/workload"
	"github.com/impatient-lab/impatient/messages"
)

// requestDriver simulates one strategy's single requests. It queues changes to the tables and the state,
// and applies each to the engines at its timestamp.
type requestDriver struct {
	engine     *requests.Engine
	baseline   *requests.Engine   // nil unless an expectation needs it
	engines    []*requests.Engine // engine and baseline
	state      *observer.State
	isMeasured bool // servers estimate their demand and speed
	rules      scoringRules
	pending    []pendingChange
}

func newRequestDriver(c *Cluster, strategy actors.Strategy, state *observer.State, events *eventBuffer) *requestDriver {
	setup := c.requests
	isMeasured := isMeasuredKnowledge(c.scenario) && !strategy.NoTables
	d := &requestDriver{state: state, rules: newScoringRules(c), isMeasured: isMeasured}
	sigma, logNormal := setup.Service.Sigma()
	config := requests.Config{
		Seed:        c.scenario.Seed,
		Queues:      setup.queues,
		Curves:      setup.curves,
		Shape:       workload.Shape{LogNormal: logNormal, Sigma: sigma, Bursts: setup.Bursts},
		RoundTripMS: d.state.RequestRoundTrip,
		Neighbour:   d.state.Neighbour,
		Timeout:     setup.Timeout,
		Retries:     setup.Retries,
		Backoff:     setup.Backoff,
		RetryBudget: setup.RetryBudget,
		HedgeAfter:  setup.HedgeAfter,
		MaxWait:     *setup.MaxWait,
		Locality: func(id int) (region, zone string) {
			return d.state.Servers[id].Region, d.state.Servers[id].Zone
		},
		NewPicker:        getPickerFactory(strategy, setup.Dispatch),
		RestrictToTable:  strategy.KeepsToTable,
		StaysHome:        strategy.StaysHome,
		TrackSplits:      strategy.NoTables,
		EnableEstimates:  d.isMeasured,
		SLO:              c.scenario.SLO,
		WindowBoundaries: c.boundaries,
		Halt:             c.haltCtx.Done(),
	}
	if issued, isFirst := c.options.Issued, len(c.runs) == 0; issued != nil && isFirst {
		config.OnIssue = func(a requests.Arrival) { issued(Arrival(a)) }
	}
	if events != nil && cmp.Or(c.options.TraceRequests, "none") != "none" {
		config.OnComplete = events.recordRequest
	}
	d.engine = requests.New(config)
	d.engines = append(d.engines, d.engine)
	if needsBaseline(c.scenario, strategy.Name) {
		d.baseline = newBaselineEngine(config)
		d.engines = append(d.engines, d.baseline)
	}
	serverIDs := make([]int, len(d.state.Sites))
	for id := range serverIDs {
		serverIDs[id] = id
	}
	for _, engine := range d.engines {
		engine.SetSites(serverIDs, d.buildRequestSite)
	}
	return d
}

func (d *requestDriver) buildRequestSite(id int) requests.Site {
	site := &d.state.Sites[id]
	var targets []requests.FailoverTarget
	for _, target := range site.FailoverTargets {
		targets = append(targets, requests.FailoverTarget(target))
	}
	return requests.Site{
		Down:            site.Down,
		Paused:          site.Paused,
		Absent:          site.Absent,
		Speed:           site.Speed,
		ErrorRate:       site.ErrorRate,
		CheckErrorRate:  site.CheckErrorRate,
		RequestRate:     site.UserDemand,
		FailoverTargets: targets,
	}
}

func (d *requestDriver) setTable(now time.Duration, id int, table []messages.Route) {
	d.enqueueChange(now, func(e *requests.Engine) { e.SetTable(id, table) })
}

// applyChange queues a change that the state has just made.
func (d *requestDriver) applyChange(now time.Duration, change observer.Change) {
	sites := make(map[int]requests.Site, len(change.Servers))
	for _, id := range change.Servers {
		sites[id] = d.buildRequestSite(id)
	}
	d.enqueueChange(now, func(e *requests.Engine) {
		e.SetSites(change.Servers, func(id int) requests.Site { return sites[id] })
	})
	isOnLinks := func(t faults.Transition) bool { return t.Nodes == nil }
	if !slices.ContainsFunc(change.Faults.Transitions, isOnLinks) {
		return
	}
	links := requests.LinkFaults{IsCut: d.state.IsPartitioned, GetImpairment: d.state.Timeline.RequestImpairment()}
	d.enqueueChange(now, func(e *requests.Engine) { e.SetLinkFaults(links) })
}

// pendingChange is applied when an engine's clock reaches its time. Simulating requests in long intervals
// keeps them in the CPU cache, which halves their cost.
type pendingChange struct {
	at    time.Duration
	apply func(*requests.Engine)
}

func (d *requestDriver) enqueueChange(at time.Duration, apply func(*requests.Engine)) {
	d.pending = append(d.pending, pendingChange{at, apply})
}

// advanceTo applies the pending changes, and simulates the requests up to until.
func (d *requestDriver) advanceTo(until time.Duration) (err error) {
	for _, engine := range d.engines {
		for _, change := range d.pending {
			_ = engine.RunTo(change.at) // the error is sticky, so the last call returns it
			change.apply(engine)
		}
		err = cmp.Or(err, engine.RunTo(until))
	}
	d.pending = d.pending[:0]
	if errors.Is(err, requests.ErrHalted) {
		return nil
	}
	return err
}

// addMetrics adds the metrics of the requests since the previous sample to s.
func (d *requestDriver) addMetrics(s *Sample) {
	s.Requests = *d.rules.summarize(d.engine.Recent())
	for id := range d.state.Sites {
		s.Queued += d.engine.QueueLength(id)
	}
}

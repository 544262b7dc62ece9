package cluster

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// Result is a run's summary. As JSON it is what `emulate --json` prints.
type Result struct {
	Format       int              `json:"format"`
	Seed         uint64           `json:"seed"`
	Servers      int              `json:"servers"`
	DurationS    float64          `json:"duration_s"` // the time that the run reached
	Digest       string           `json:"digest"`     // a hash of all deliveries, in order, and all ended requests
	Strategies   []StrategyResult `json:"strategies"`
	Expectations []Verdict        `json:"expectations"`
	// HealthyShed is the share of demand that the optimum leaves unserved without faults,
	HealthyShed float64 `json:"healthy_shed_share"`
	// Skipped lists the expectations that flags or an early stop left unchecked, fully or partly.
	Skipped []Skipped `json:"skipped_expectations"`
	// StoppedAtS is set if the run ended before its scenario did.
	StoppedAtS *float64 `json:"stopped_at_s,omitempty"`
	// Warnings lists probable configuration mistakes.
	Warnings []string `json:"warnings"`
	// Undeployable lists what the run gave to a strategy that no real deployment has.
	Undeployable []string `json:"undeployable"`
	// Autoscaling has an entry for each autoscaler. It is the same for all strategies.
	Autoscaling []Autoscaling `json:"autoscale,omitempty"`
	// LastFaultS is when a fault last started or ended, or 0.
	LastFaultS float64 `json:"last_fault_s"`
	// Verdict ranks the strategies over the whole run. [Rank] does so for any interval.
	Verdict Ranking `json:"verdict"`

	// Notes lists the settings that were chosen automatically, such as requests being off.
	Notes []string `json:"-"`
	// RequestSettings is the effective configuration of single requests. Its Mode is "on" or "off".
	RequestSettings scenarios.Requests `json:"-"`
	// Roster resolves the names in the run's faults.
	Roster *faults.Roster `json:"-"`
	// Replay repeats the run, with every random crash listed explicitly.
	Replay scenarios.Scenario `json:"-"`
}

// StrategyResult is the result of one strategy.
type StrategyResult struct {
	Name       string       `json:"name"`
	Phases     []Phase      `json:"phases"`
	Final      Final        `json:"final"`
	Messages   netem.Counts `json:"messages"`
	Violations []Violation  `json:"violations"`
	Lag        *Lag         `json:"lag,omitempty"` // in real time only
	// Requests covers the whole run. It is nil with requests off.
	Requests *Requests `json:"requests,omitempty"`
	// PerRequest marks a strategy with no tables. Its flow metrics treat its recent split as a fixed table.
	PerRequest bool `json:"per_request,omitempty"`
	// OutOfReach lists the servers with no path to any of the strategy's coordinators.
	OutOfReach []string `json:"out_of_reach,omitempty"`

	Description string       `json:"-"`
	Series      []Sample     `json:"-"`
	Latencies   []LatencyBin `json:"-"` // of the whole run

	history         *requests.History // nil with requests off
	baselineHistory *requests.History // nil unless an expectation needs the baseline
	rules           scoringRules
}

// Between returns the strategy's metrics over an interval. Requests is set only if from and to are each
// the run's start or end, the start of a phase or an expectation, or one of [Options.Marks].
func (s *StrategyResult) Between(name string, from, to time.Duration) Phase {
	p := SummarizeFlows(name, from, to, s.Series)
	if s.history != nil {
		p.Requests = s.rules.summarize(s.history.Between(from, to))
	}
	return p
}

// Lag is the delay with which messages and timers reached the actors in real time.
type Lag struct {
	MeanMS float64 `json:"mean_ms"`
	MaxMS  float64 `json:"max_ms"`
	// LateShare is the share that was more than 50 ms late: a fifth of the period.
	LateShare float64 `json:"late_share"`
}

// Final is the state in which a run ended.
type Final struct {
	CostMS        float64  `json:"cost_ms"`
	OptimalCostMS float64  `json:"optimal_cost_ms"`
	Gap           float64  `json:"gap"`
	Down          []string `json:"down"` // servers that are down or paused
	Routes        []Route  `json:"routes"`
}

// Result summarizes the run so far.
func (c *Cluster) Result() *Result {
	r := &Result{
		Format:          1,
		Seed:            c.scenario.Seed,
		Servers:         len(c.topology.Servers),
		DurationS:       c.now.Seconds(),
		Warnings:        append([]string{}, c.requests.warnings...),
		LastFaultS:      min(c.observer.State.LastFaultTime, c.now).Seconds(),
		Undeployable:    c.listUndeployable(),
		Notes:           slices.Clone(c.requests.notes),
		RequestSettings: c.requests.Requests,
		Roster:          c.topology.Roster,
		Autoscaling:     c.summarizeAutoscaling(),
		Replay:          c.buildReplay(),
	}
	if c.now < c.scenario.Duration {
		r.StoppedAtS = new(c.now.Seconds())
	}
	digest := xxhash.New()
	for _, sr := range c.runs {
		_, _ = fmt.Fprintln(digest, sr.strategy.Name, sr.runtime.Network.Digest())
		if sr.driver != nil {
			_, _ = fmt.Fprintln(digest, sr.driver.engine.Digest())
		}
		s := c.buildStrategyResult(sr)
		r.Strategies = append(r.Strategies, s)
		if len(s.OutOfReach) > 0 {
			r.Warnings = append(r.Warnings, fmt.Sprintf(
				"%s cannot reach %d of the %d servers, such as %q: "+
					"the latencies give no path to them, so it is not compared",
				s.Name, len(s.OutOfReach), r.Servers, s.OutOfReach[0]))
		}
	}
	r.Digest = fmt.Sprintf("%016x", digest.Sum64())
	r.HealthyShed = c.computeHealthyShed(r.Strategies[0].Series[0])
	r.Expectations, r.Skipped = c.evaluateExpectations(r.Strategies)

	r.Verdict = rankRun(c.now, r.Strategies)
	return r
}

// computeHealthyShed skips the solve if the optimum served all demand at the start, with or without faults.
func (c *Cluster) computeHealthyShed(first Sample) float64 {
	if first.OptimalUnservedShare == 0 || c.haltCtx.Err() != nil {
		return 0
	}
	return observer.ComputeHealthyShed(c.haltCtx, c.topology, c.scenario)
}

func (c *Cluster) buildStrategyResult(sr *strategyRun) StrategyResult {
	snapshot := c.takeSnapshot(sr)
	s := StrategyResult{
		Name:        sr.strategy.Name,
		Final:       c.buildFinal(snapshot),
		Messages:    sr.runtime.Network.Counts(),
		PerRequest:  sr.strategy.NoTables,
		OutOfReach:  sr.listUnreachableServers(),
		Description: sr.strategy.Description,
		Series:      slices.Clip(sr.scorer.series),
		rules:       newScoringRules(c),
	}
	s.Messages.BusiestPerS = observer.Ratio(float64(sr.runtime.MaxReceivedCount()), c.now.Seconds())
	if !c.isAtSample() {
		s.Series = append(s.Series, snapshot.Sample)
	}
	sr.mu.Lock()
	defer sr.mu.Unlock()
	if sr.driver != nil {
		if c.isFinished || c.now == c.scenario.Duration {
			for _, engine := range sr.driver.engines {
				engine.Drain()
			}
		}
		total := sr.driver.engine.Total()
		s.Requests, s.Latencies = s.rules.summarize(total), buildLatencyBins(total)
		s.Messages.HealthChecks = sr.driver.engine.HealthCheckCount()
		s.history = sr.driver.engine.History(c.now)
		if baseline := sr.driver.baseline; baseline != nil {
			s.baselineHistory = baseline.History(c.now)
		}
		s.Requests.Digest = fmt.Sprintf("%016x", s.history.Digest())
	}
	s.Phases = c.summarizePhases(&s)
	s.Violations = sr.listViolations(c.options.Replay)
	if sr.isRealTime {
		s.Lag = new(Lag(sr.runtime.Lag()))
	}
	return s
}

func (c *Cluster) buildFinal(snapshot Snapshot) Final {
	final := Final{snapshot.CostMS, snapshot.OptimalCostMS, snapshot.Gap, []string{}, c.listNamedRoutes(snapshot)}
	for id, server := range c.topology.Servers {
		if snapshot.Nodes[id].Down || snapshot.Nodes[id].Paused {
			final.Down = append(final.Down, server.Name)
		}
	}
	return final
}

// summarizePhases summarizes the phases that have started.
func (c *Cluster) summarizePhases(s *StrategyResult) (phases []Phase) {
	started := c.scenario.Until(max(c.now, time.Nanosecond)).Phases
	for n, phase := range started {
		end := c.now
		if n+1 < len(started) {
			end = started[n+1].At
		}
		phases = append(phases, s.Between(phase.Name, phase.At, end))
	}
	return phases
}

// listUnreachableServers returns the servers that have no link to any coordinator, even without faults.
func (sr *strategyRun) listUnreachableServers() (names []string) {
	if sr.strategy.Coordinators == 0 {
		return nil
	}
	for id, server := range sr.state.Servers {
		minRoundTripMS := math.Inf(1)
		for coordinator := len(sr.state.Servers); coordinator < sr.runtime.NodeCount(); coordinator++ {
			roundTripMS := sr.state.RoundTrip(id, coordinator) + sr.state.RoundTrip(coordinator, id)
			minRoundTripMS = min(minRoundTripMS, roundTripMS)
		}
		if math.IsInf(minRoundTripMS, 1) {
			names = append(names, server.Name)
		}
	}
	return names
}

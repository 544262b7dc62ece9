// Package scenarios defines experiments: the scenario and its file format, the environment that it runs in,
// and the built-in scenarios.
package scenarios

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/internal/strategies"
)

// Limits of a scenario.
const (
	MaxServers  = fleet.MaxServers
	MaxDuration = 24 * time.Hour
)

type (
	// Server is one row of a fleet: its Name, Demand and Load, and optionally its Region and Zone, and
	// its Lat and Lon if Located. With Replicas, a *int, it represents that many servers, which share the
	// Demand and each have the Load. In an [Environment], each replica is a Server with the name as its Row.
	Server = fleet.Server
	// Latency holds RoundTrips in ms between named Sites: 0 on the diagonal, +Inf for no link.
	Latency = fleet.Latency
	// Weight is one entry in the routing tables of `fixed`: the Fraction of the demand of From that
	// goes to To. Each owner's are scaled to sum to 1.
	Weight = fleet.Weight
	// ReadOptions controls how input files are parsed, as the flags of the same names do.
	ReadOptions = input.Options
)

// Scenario is an experiment. Every field has a default, so that the zero value runs 200 generated
// servers for 75 s with no fault.
type Scenario struct {
	Name, Description string

	Servers int      // how many to generate, if there is no Fleet; by default one for each site of Latency
	Fleet   []Server // with Latency, matched to sites by name, zone or region; without, needs coordinates
	Latency *Latency

	DemandScale float64 // multiplies all demand; 1 by default
	// WithinZone and WithinRegion are the round trips of a Fleet that Latency does not give; 0.2 and 1 ms by default.
	WithinZone, WithinRegion *time.Duration

	Seed       uint64
	Duration   time.Duration
	Strategies []string      // by default gossip, gossip-uniform, coordinator and local
	Solver     string        // the coordinator's: "exact", the default, or "central" for Algorithm 1
	Penalty    time.Duration // the cost of an unserved request; by default 10 s, or more for a slow service

	Phases    []Phase
	Faults    []faults.Fault
	Autoscale []Autoscaler
	Expect    []Expectation

	Utilisation float64        // demand / capacity of a generated fleet; 0.6 by default
	Period      time.Duration  // between an actor's periodic messages; 250 ms by default
	DetectAfter time.Duration  // the failure detector's timeout; 1.1 s, or 4.4 periods if that is more
	Fallback    string         // for a failed host's share: "spill", the default, or "home"
	Failover    *time.Duration // until a dead server's users move to the nearest live one; nil is never
	Knowledge   string         // "exact" if empty; "measured", which a file has by default with requests on; or "agent"
	Brokers     string         // "mesh", the default, or the comma-separated sites at which brokers stand
	Weights     []Weight       // the tables of `fixed`; by default the optimum of the healthy start
	Requests    Requests
	SLO         time.Duration  // a request that fails or takes longer is missed; 0 is none
	Demand      []DemandSeries // how demand changes over time; by default it is steady

	// Optional names the strategies that are skipped without an error if they need requests and requests are off.
	Optional []string
	// Unchecked holds the file's expectations that the strategies or the duration exclude. One that
	// only ends after the run is in Expect too.
	Unchecked []Expectation
}

// Phase is a named interval of the run, which lasts until the next one.
type Phase struct {
	Name string
	At   time.Duration
}

// Strategies lists the built-in strategies, and then the custom ones passed to cli.Main.
func Strategies() []string { return strategies.ListNames() }

// filterStrategies returns the names whose strategies satisfy predicate, in the order of [Strategies].
func filterStrategies(names []string, predicate func(actors.Strategy) bool) []string {
	return strategies.FilterNames(func(s actors.Strategy) bool { return slices.Contains(names, s.Name) && predicate(s) })
}

func isDefault(strategy actors.Strategy) bool       { return strategy.Default }
func usesWeights(strategy actors.Strategy) bool     { return strategy.UsesWeights }
func hasCoordinator(strategy actors.Strategy) bool  { return strategy.Coordinators > 0 }
func picksPerRequest(strategy actors.Strategy) bool { return strategy.NoTables }

// WithDefaults fills in unset fields. Protocol and request settings stay zero, which selects their defaults.
func (s Scenario) WithDefaults() Scenario {
	defaults := s.withDefaultSettings()
	switch {
	case s.Fleet != nil:
		s.Servers = cmp.Or(s.Servers, fleet.CountServers(s.Fleet))
	case s.Latency != nil:
		s.Servers = cmp.Or(s.Servers, len(s.Latency.Sites))
	default:
		s.Servers = defaults.Servers
	}
	s.Duration, s.Solver = defaults.Duration, defaults.Solver
	if s.Penalty == 0 {
		s.Penalty = s.defaultPenalty()
	}
	if s.Strategies == nil {
		s.Strategies = strategies.FilterNames(isDefault)
	}
	if len(s.Phases) == 0 || s.Phases[0].At > 0 {
		s.Phases = append([]Phase{{Name: "start"}}, s.Phases...)
	}
	if s.DetectAfter == 0 && s.Period > liveness.Period {
		s.DetectAfter = liveness.FailureTimeout(s.Period)
	}
	if s.Failover != nil && *s.Failover == faults.Never {
		s.Failover = nil
	}
	if budget := s.Requests.RetryBudget; budget != nil && math.IsInf(*budget, 1) {
		s.Requests.RetryBudget = nil
	}
	return s
}

func isJoin(f faults.Fault) bool {
	_, joins := f.Kind.(faults.Join)
	return joins
}

// Until returns the scenario truncated at end. The run is identical up to that time.
func (s Scenario) Until(end time.Duration) Scenario {
	s.Duration, s.Faults = end, slices.Clone(s.Faults)
	s.Faults = slices.DeleteFunc(s.Faults, func(f faults.Fault) bool { return f.At >= end && !isJoin(f) })
	for n := range s.Faults {
		s.Faults[n].At = min(s.Faults[n].At, end) // a join at the end keeps its servers absent throughout
	}
	s.Phases = slices.DeleteFunc(slices.Clone(s.Phases), func(p Phase) bool { return p.At >= end })
	s.Demand = slices.Clone(s.Demand)
	for n, series := range s.Demand {
		s.Demand[n] = series.truncate(end)
	}
	s.Expect = slices.DeleteFunc(slices.Clone(s.Expect), func(e Expectation) bool { return e.maxUncheckedEnd() >= end })
	return s
}

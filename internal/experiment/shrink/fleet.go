package shrink

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxSafeUtilisation limits a smaller fleet's utilisation, unless the original's is higher. Above it, queueing
// alone exceeds limits, regardless of faults and protocols.
const maxSafeUtilisation = 0.8

// shrinkFleet first removes only servers without which every fault is still required. A failure that barely exceeds
// its limit allows no such removal; it is then sufficient that the smaller fleet passes with no faults.
func (s *shrinker) shrinkFleet() {
	originalCount := s.Scenario.Servers
	s.removeServers(func(candidate scenarios.Scenario) bool { return s.tryRequiringAllFaults(candidate, -1) })
	if s.Scenario.Servers < originalCount || len(s.Scenario.Faults) < 2 {
		return
	}
	s.removeServers(s.tryRequiringAnyFault)
	if s.Scenario.Servers < originalCount {
		s.removeFaults()
	}
}

func (s *shrinker) tryRequiringAnyFault(candidate scenarios.Scenario) bool {
	failure, result := s.reproduce(candidate)
	if result == nil || !s.isUnavoidable && isUnavoidable(failure, result) {
		return false
	}
	faultFree := candidate
	faultFree.Faults = nil
	if _, reproduced := s.reproduce(faultFree); reproduced != nil || s.err != nil {
		return false
	}
	return s.acceptCandidate(candidate, failure)
}

// removeServers removes rows of the fleet, and then replicas, as long as tryCandidate accepts the result.
func (s *shrinker) removeServers(tryCandidate func(scenarios.Scenario) bool) {
	topology, err := s.Scenario.BuildEnvironment()
	if err != nil {
		return
	}
	original := materialiseFleet(s.Scenario, topology)
	maxUtilisation := max(computeUtilisation(topology), maxSafeUtilisation)
	rows := original.Fleet
	stillFails := func(reduced []scenarios.Server) bool {
		candidate, topology := restrictToRows(original, reduced)
		if topology == nil || computeUtilisation(topology) > maxUtilisation*(1+1e-9) || !tryCandidate(candidate) {
			return false
		}
		rows, s.membership = reduced, topology.Roster
		return true
	}
	reduceList(rows, stillFails)
	for n, row := range rows {
		if row.Replicas == nil {
			continue
		}
		for maxRejected := 0; *rows[n].Replicas-maxRejected > 1; {
			middle := (maxRejected + *rows[n].Replicas) / 2
			reduced := slices.Clone(rows)
			reduced[n].Replicas = &middle
			reduced[n].Demand = row.Demand * float64(middle) / float64(*row.Replicas)
			if !stillFails(reduced) {
				maxRejected = middle
			}
		}
	}
}

// materialiseFleet converts generated servers to an explicit fleet, so that individual servers can be removed.
func materialiseFleet(s scenarios.Scenario, topology *scenarios.Environment) scenarios.Scenario {
	if s.Fleet != nil {
		return s
	}
	s.Fleet, s.Utilisation, s.DemandScale = topology.Servers, 0, 0
	s.WithinZone, s.WithinRegion = nil, nil
	if s.Latency != nil {
		s.Latency = &scenarios.Latency{RoundTrips: topology.DenseProblem().Latency}
		for _, server := range topology.Servers {
			s.Latency.Sites = append(s.Latency.Sites, server.Name)
		}
	}
	return s
}

func computeUtilisation(topology *scenarios.Environment) float64 {
	var demand, capacity float64
	for _, server := range topology.Servers {
		demand += server.Demand
		capacity += server.Load.MaxLoad()
	}
	if demand == 0 {
		return math.Inf(1) // rejects a fleet with no demand
	}
	return demand / capacity
}

// restrictToRows returns s restricted to rows, and its topology. The topology is nil if the result is invalid,
// for example if a fault has no targets left.
func restrictToRows(s scenarios.Scenario, rows []scenarios.Server) (scenarios.Scenario, *scenarios.Environment) {
	if len(rows) == 0 || fleet.Validate(rows) != nil {
		return s, nil
	}
	remaining := newNameSet(rows)
	s.Fleet, s.Servers = rows, fleet.CountServers(rows)
	s.Latency = remaining.filterLatency(s.Latency)
	s.Demand = slices.DeleteFunc(slices.Clone(s.Demand),
		func(d scenarios.DemandSeries) bool { return remaining.isMissing(d.Name) })
	weights, ownersHaveWeights := remaining.filterWeights(s.Weights)
	s.Weights = weights
	topology, err := s.BuildEnvironment()
	if err != nil || !ownersHaveWeights {
		return s, nil
	}
	s.Faults = slices.Clone(s.Faults)
	for n, f := range s.Faults {
		narrowed, hasTargets := remaining.filterFault(f)
		if !hasTargets || narrowed.Validate(topology.Roster) != nil {
			return s, nil
		}
		s.Faults[n] = narrowed
	}
	if _, err := s.ResolveWeights(topology); err != nil {
		return s, nil
	}
	return s, topology
}

// nameSet holds the normalised server, row, zone and region names of a fleet.
type nameSet map[string]bool

func newNameSet(rows []scenarios.Server) nameSet {
	set := nameSet{}
	for _, s := range fleet.ExpandReplicas(rows) {
		for _, name := range []string{s.Name, s.Row, s.Zone, s.Region} {
			set[spelling.Normalize(name)] = true
		}
	}
	return set
}

func (set nameSet) isMissing(name string) bool {
	return !set[spelling.Normalize(name)] && !faults.IsReservedName(name)
}

func (set nameSet) filterLatency(latency *scenarios.Latency) *scenarios.Latency {
	if latency == nil {
		return nil
	}
	var kept []int
	for site, name := range latency.Sites {
		if !set.isMissing(name) {
			kept = append(kept, site)
		}
	}
	filtered := new(scenarios.Latency)
	for _, from := range kept {
		row := make([]float64, len(kept))
		for n, to := range kept {
			row[n] = latency.RoundTrips[from][to]
		}
		filtered.Sites = append(filtered.Sites, latency.Sites[from])
		filtered.RoundTrips = append(filtered.RoundTrips, row)
	}
	return filtered
}

// filterWeights also reports whether each remaining owner that had weights still has some.
func (set nameSet) filterWeights(weights []scenarios.Weight) (kept []scenarios.Weight, ownersHaveWeights bool) {
	originalOwners, remainingOwners := nameSet{}, nameSet{}
	for _, w := range weights {
		if set.isMissing(w.From) {
			continue
		}
		originalOwners[spelling.Normalize(w.From)] = true
		if !set.isMissing(w.To) {
			remainingOwners[spelling.Normalize(w.From)] = true
			kept = append(kept, w)
		}
	}
	return kept, len(remainingOwners) == len(originalOwners) && (kept != nil || len(weights) == 0)
}

// filterFault removes the names that are not in the set from f. hasTargets is false if that empties a list.
func (set nameSet) filterFault(f faults.Fault) (_ faults.Fault, hasTargets bool) {
	hasTargets = true
	filterNames := func(list []string) []string {
		kept := slices.DeleteFunc(slices.Clone(list), set.isMissing)
		hasTargets = hasTargets && (len(kept) > 0 || len(list) == 0)
		return kept
	}
	f.Servers, f.From, f.To = filterNames(f.Servers), filterNames(f.From), filterNames(f.To)
	switch kind := f.Kind.(type) {
	case faults.Crash:
		f.Kind = faults.Crash(filterNames(kind))
	case faults.Pause:
		f.Kind = faults.Pause(filterNames(kind))
	case faults.Leave:
		f.Kind = faults.Leave(filterNames(kind))
	case faults.Join:
		f.Kind = faults.Join(filterNames(kind))
	case faults.Bridge:
		f.Kind = faults.Bridge(filterNames(kind))
	case faults.Partition:
		groups := make(faults.Partition, len(kind))
		for n, group := range kind {
			groups[n] = filterNames(group)
		}
		f.Kind = groups
	}
	return f, hasTargets
}

// isUnavoidable reports whether the optimum would also have exceeded the failed expectation's limit.
func isUnavoidable(failure cluster.Failure, result *cluster.Result) bool {
	index := slices.IndexFunc(result.Expectations, func(v cluster.Verdict) bool { return v.String() == failure.Text })
	if index < 0 {
		return false
	}
	v := result.Expectations[index]
	from := time.Duration(v.FromS * float64(time.Second))
	if !v.Check.NeedsRequests() { // a flow check fails in a single sample
		from = failure.Time - cluster.SampleEvery
	}
	summary := cluster.SummarizeFlows("", from, failure.Time, result.Strategies[0].Series)
	switch v.Check {
	case scenarios.UnservedBelow:
		return summary.OptimalUnservedShare >= v.Limit
	case scenarios.FailedBelow, scenarios.MissedBelow:
		return summary.OptimalUnservedShare+summary.OfflineShare >= v.Limit
	case scenarios.ResponseBelow, scenarios.MeanBelow, scenarios.P99Below:
		return summary.OptimalResponseMS >= v.Limit
	}
	return false
}

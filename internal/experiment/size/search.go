package size

import (
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxBoundMultiple limits the fleet size, as a multiple of the bound. Beyond it the expectations are infeasible.
const maxBoundMultiple = 32

// search finds a fleet that passes with all of its strategies on all of its seeds.
type search struct {
	*sizer
	strategies []string
	// seeds starts with the most recently failed seed, so that most failing fleets cost a single run.
	seeds []uint64
}

func (s *sizer) newSearch(strategies []string, seedCount int) *search {
	seeds := make([]uint64, seedCount)
	for n := range seeds {
		seeds[n] = s.Scenario.Seed + uint64(n)
	}
	return &search{sizer: s, strategies: strategies, seeds: seeds}
}

func (s *search) moveSeedToFront(seed uint64) {
	if index := slices.Index(s.seeds, seed); index > 0 {
		s.seeds = slices.Insert(slices.Delete(s.seeds, index, index+1), 0, seed)
	}
}

// testFirstSeed returns nil if fleet passes on the first seed.
func (s *search) testFirstSeed(fleet replicaCounts) *Failure {
	if failures := s.testFleet(s.strategies, fleet, s.seeds[:1]); failures != nil {
		return &failures[0]
	}
	return nil
}

// testAllSeeds returns nil if fleet passes on every seed.
func (s *search) testAllSeeds(fleet replicaCounts) *Failure {
	if failure := s.testFirstSeed(fleet); failure != nil {
		return failure
	}
	failures := s.testFleet(s.strategies, fleet, s.seeds[1:])
	if failures == nil {
		return nil
	}
	worst := slices.MaxFunc(failures, compareExcess)
	s.moveSeedToFront(worst.Seed)
	return &worst
}

// runFromBound grows the fleet from the solver's bound in doubling steps until it passes, and then minimises it.
func (s *search) runFromBound() Fleet {
	defer s.recordCompletion()
	if s.model.exceedsMaxServers {
		return Fleet{InfeasibleReason: fmt.Sprintf("The demand does not fit on %s, the most that a fleet may have.",
			text.FormatPlural(scenarios.MaxServers, "server"))}
	}
	minTotal, maxTotal := s.model.minTotal(), min(maxBoundMultiple*s.model.bound, scenarios.MaxServers)
	var previous *failedAttempt
	for total, step := s.model.bound, 1+s.model.bound/8; s.err == nil; total, step = min(total+step, maxTotal), 2*step {
		failure := s.testAllSeeds(s.model.optimiseFleet(total))
		if failure == nil {
			s.searchProgress = 0.2
			return s.minimiseFleet(s.model.optimiseFleet(s.findMinPassing(minTotal, total, s.model.optimiseFleet)))
		}
		current := &failedAttempt{total, *failure}
		if total >= maxTotal || s.isInfeasible(previous, current) {
			return s.tryFallbackFleets(current)
		}
		minTotal, previous = total+1, current
	}
	return Fleet{}
}

// tryFallbackFleets tests two more fleets before reporting infeasibility. The user's fleet may pass, since more
// replicas do not always help. And a strategy may need replicas where the solver would relay, so the second fleet
// overprovisions each row for its local demand.
func (s *search) tryFallbackFleets(largest *failedAttempt) Fleet {
	const overprovisioningFactor = 4
	original := make(replicaCounts, len(s.model.rows))
	overprovisioned := slices.Clone(s.model.optimiseFleet(largest.serverCount))
	for n, row := range s.model.rows {
		original[n] = GetReplicaCount(row)
		if isResizable(row) {
			needed := min(overprovisioningFactor*s.model.findPeakDemand(n)/row.Load.MaxLoad(), scenarios.MaxServers)
			overprovisioned[n] = max(overprovisioned[n], int(needed)+1)
		}
	}
	for _, fleet := range []replicaCounts{original, overprovisioned} {
		if s.testAllSeeds(fleet) == nil {
			return s.minimiseFleet(fleet)
		}
	}
	if s.err != nil {
		return Fleet{}
	}
	return Fleet{InfeasibleReason: s.describeInfeasibility(largest)}
}

// runFrom searches from start, a fleet that is likely to pass.
func (s *search) runFrom(start replicaCounts) Fleet {
	defer s.recordCompletion()
	if fleet := s.growFleet(start); fleet != nil {
		return s.minimiseFleet(fleet)
	}
	if s.err != nil {
		return Fleet{}
	}
	return Fleet{InfeasibleReason: "Each strategy has a fleet that passes, but none was found on which all of them do."}
}

func (s *search) recordCompletion() { s.completedCount, s.searchProgress = s.completedCount+1, 0 }

// growFleet adds the fewest replicas with which start passes. It returns nil if about twice start still fails.
func (s *search) growFleet(start replicaCounts) replicaCounts {
	buildFleet := func(addedCount int) replicaCounts { return s.model.addReplicas(start, addedCount) }
	maxAdded := min(start.total()+len(start), scenarios.MaxServers-start.total())
	for low, high := 0, 0; high <= maxAdded && s.err == nil; low, high = high+1, max(2*high, 1) {
		if s.testAllSeeds(buildFleet(high)) == nil {
			return buildFleet(s.findMinPassing(low, high, buildFleet))
		}
	}
	return nil
}

// findMinPassing returns the smallest n in [low, high] whose fleet passes. The fleet of high must pass.
// It bisects on one seed, and tests the other seeds only on the result.
func (s *search) findMinPassing(low, high int, buildFleet func(n int) replicaCounts) int {
	for low < high && s.err == nil {
		passing := high
		// The result is often just below high, so the step size starts at 1 and doubles.
		for step := 1; low < passing; step *= 2 {
			if n := max(passing-step, (low+passing)/2); s.testFirstSeed(buildFleet(n)) == nil {
				passing = n
			} else {
				low = n + 1
			}
		}
		if passing == high || s.testAllSeeds(buildFleet(passing)) == nil {
			return passing
		}
		low = passing + 1
	}
	return high
}

// minimiseFleet removes replicas from a passing fleet. Runs are noisy, so a removal that failed may pass after
// another row has shrunk. It therefore iterates over the rows until none changes.
func (s *search) minimiseFleet(fleet replicaCounts) Fleet {
	removalFailures := map[string]Failure{}
	for previousTotal := 0; previousTotal != fleet.total() && s.err == nil; {
		previousTotal = fleet.total()
		clear(removalFailures)
		for n, row := range s.model.sortRowsByRemovalCost(fleet) {
			s.searchProgress = max(s.searchProgress, 0.4+0.5*float64(n)/float64(len(fleet)))
			server := s.Scenario.Fleet[row]
			if !isResizable(server) || fleet[row] <= getMinReplicas(server) {
				continue
			}
			resizeRow := func(count int) replicaCounts { return fleet.withCount(row, count) }
			if failure := s.testAllSeeds(resizeRow(fleet[row] - 1)); failure != nil {
				removalFailures[server.Name] = *failure
			} else {
				fleet = resizeRow(s.findMinPassing(getMinReplicas(server), fleet[row]-1, resizeRow))
			}
		}
	}
	result := Fleet{Replicas: s.mapRowNames(fleet), ServerCount: fleet.total(), IsMinimal: s.err == nil, counts: fleet}
	if result.IsMinimal {
		result.RemovalFailures, result.BindingExpectation = removalFailures, s.findBindingExpectation(removalFailures)
	}
	return result
}

// getMinReplicas returns 1 for a row with demand, whose users need an entry server, and otherwise 0.
func getMinReplicas(row scenarios.Server) int {
	if row.Demand > 0 {
		return 1
	}
	return 0
}

// findBindingExpectation returns the expectation that failed for the most rows.
func (s *search) findBindingExpectation(failures map[string]Failure) (expectation string) {
	rowCounts := map[string]int{}
	for _, row := range s.Scenario.Fleet {
		if failed := failures[row.Name].Expectation; failed != "" {
			rowCounts[failed]++
			if rowCounts[failed] > rowCounts[expectation] {
				expectation = failed
			}
		}
	}
	return expectation
}

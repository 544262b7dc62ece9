package size

import (
	"cmp"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/scenarios"
)

// maxStates limits the solves per fleet when faults or a trace change the state continuously.
const maxStates = 12

// state holds the demand and capacity of each row during an interval of the run.
type state struct {
	from, to     time.Duration
	demand       []float64          // including users that failed over to the row
	liveFraction []float64          // the fraction of the row's replicas that are up
	loads        []balance.LoadFunc // of one live replica
}

// observeStates runs the scenario's faults with no balancing and no requests, and returns the states to which some
// expectation applies.
func (s *sizer) observeStates(
	scenario scenarios.Scenario, fleet replicaCounts, rowByServer []int,
) (states []state, err error) {
	localStrategy := strategies.FilterNames(func(s actors.Strategy) bool { return s.StaysHome })[0]
	hasExpectationAt := func(now time.Duration) bool {
		return slices.ContainsFunc(s.Scenario.Expect, func(e scenarios.Expectation) bool {
			return now >= e.From && (now < cmp.Or(e.To, scenario.Duration) || now == e.From)
		})
	}
	scenario.Strategies, scenario.Expect = []string{localStrategy}, nil
	scenario.Knowledge, scenario.Requests.Mode = "", "off"
	onSample := func(c *cluster.Cluster) {
		if !hasExpectationAt(c.Now()) {
			return
		}
		snapshot, _ := c.Snapshot(localStrategy) // it is running
		now := newState(snapshot, fleet, rowByServer)
		if last := len(states) - 1; last >= 0 && states[last].isEquivalent(now) {
			states[last].to = now.to
		} else {
			states = append(states, now)
		}
	}
	var marks []time.Duration
	for _, e := range s.Scenario.Expect {
		marks = append(marks, e.From)
	}
	_, err = cluster.Run(s.ctx, scenario, cluster.Options{Broker: s.broker, Sampled: onSample, Marks: marks})
	return downsampleStates(states, fleet), err
}

func newState(snapshot cluster.Snapshot, fleet replicaCounts, rowByServer []int) state {
	rowCount := len(fleet)
	current := state{from: snapshot.Time, to: snapshot.Time}
	current.demand, current.liveFraction = make([]float64, rowCount), make([]float64, rowCount)
	current.loads = slices.Repeat([]balance.LoadFunc{balance.Queue{}}, rowCount)
	for server, row := range rowByServer {
		if node := snapshot.Nodes[server]; node.LoadFunc != nil {
			current.demand[row] += node.Demand
			current.liveFraction[row] += 1 / float64(fleet[row])
			current.loads[row] = node.LoadFunc // the last replica represents the row: faults tend to name the first
		}
	}
	return current
}

func (s state) isEquivalent(other state) bool {
	hasEqualCapacity := func(a, b balance.LoadFunc) bool { return a.MaxLoad() == b.MaxLoad() }
	return slices.Equal(s.demand, other.demand) && slices.Equal(s.liveFraction, other.liveFraction) &&
		slices.EqualFunc(s.loads, other.loads, hasEqualCapacity)
}

// computeUtilisation returns the total demand divided by the total live capacity of fleet.
func (s state) computeUtilisation(fleet replicaCounts) float64 {
	demand, capacity := 0.0, 1e-300
	for row, count := range fleet {
		demand += s.demand[row]
		if s.liveFraction[row] > 0 {
			capacity += s.liveFraction[row] * float64(count) * s.loads[row].MaxLoad()
		}
	}
	return demand / capacity
}

// downsampleStates splits states into at most maxStates equal chunks, and keeps the most utilised state of each.
func downsampleStates(states []state, fleet replicaCounts) (kept []state) {
	if len(states) == 0 {
		return nil
	}
	for chunk := range slices.Chunk(states, (len(states)+maxStates-1)/maxStates) {
		kept = append(kept, slices.MaxFunc(chunk, func(a, b state) int {
			return cmp.Compare(a.computeUtilisation(fleet), b.computeUtilisation(fleet))
		}))
	}
	return kept
}

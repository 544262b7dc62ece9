package exchange

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// When two owners swap hosts, the first to move could overload a host that is nearly full. So the owners start at
// the same time, and migrate in steps that are small enough for one of them to be a step ahead.

const (
	// maxAddedCostRatio is the fraction of a pair's cost that an owner may add by being one step ahead.
	maxAddedCostRatio = 0.05
	maxMigrationSteps = 32
)

// countMigrationSteps returns the number of steps that an exchange needs. With 1, its moves are safe in any order.
func countMigrationSteps(step *actors.Exchange) int {
	var addedI, addedJ float64
	for n, s := range step.After {
		addedI += max(s.LoadI-step.Before[n].LoadI, 0)
		addedJ += max(s.LoadJ-step.Before[n].LoadJ, 0)
	}
	swappedLoad := min(addedI, addedJ)
	if swappedLoad == 0 {
		return 1
	}
	loadI, loadJ := sumLoads(step.After)
	maxAddedCost := maxAddedCostRatio * computeCost(step, step.After)
	count := 1
	for ; count < maxMigrationSteps; count *= 2 {
		stepLoad := swappedLoad / float64(count)
		if max(computeAddedCost(step.I, loadI, stepLoad), computeAddedCost(step.J, loadJ, stepLoad)) <= maxAddedCost {
			break
		}
	}
	return count
}

// computeAddedCost returns the cost of extraLoad on host, beyond what the price at load accounts for.
func computeAddedCost(host *balance.Host, load, extraLoad float64) float64 {
	return host.Cost(load+extraLoad) - host.Cost(load) - extraLoad*host.Price(load)
}

// stageMoves schedules all moves to start when the last one arrives. The waits are relative, so the clocks need not
// be synchronised.
func (x *Exchanger) stageMoves(moves []messages.Move, stepCount int) {
	var maxDelay time.Duration
	for _, move := range moves {
		maxDelay = max(maxDelay, x.estimateOneWayDelay(move.Owner))
	}
	for n := range moves {
		moves[n].Wait = maxDelay - x.estimateOneWayDelay(moves[n].Owner)
		moves[n].Steps = stepCount
		moves[n].Interval = maxDelay/16 + time.Millisecond // exceeds a healthy link's jitter
	}
}

func (x *Exchanger) estimateOneWayDelay(node int) time.Duration {
	if node == x.id {
		return 0
	}
	return x.estimateRoundTrip(node) / 2
}

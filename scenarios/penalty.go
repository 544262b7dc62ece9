package scenarios

import (
	"cmp"
	"math"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
)

const (
	penaltyTimeoutRatio = 10
	maxPenalty          = penaltyTimeoutRatio * MaxDuration
)

// defaultPenalty scales with the service time, or the optimum would shed the load of a slow service. It is at least
// the timeout, or a failure could cost less than a response.
func (s Scenario) defaultPenalty() time.Duration {
	var demand, batchCapacity, serviceMS float64
	shape := s.Requests.shape()
	for _, row := range s.Fleet {
		demand += row.Demand
		if batch, isBatch := row.Load.(balance.Batch); isBatch {
			batchCapacity += batch.Capacity * float64(fleet.CountServers([]Server{row}))
		} else if row.Load != nil && row.Load.MaxLoad() > 0 {
			serviceMS = math.Max(serviceMS, shape.AdjustLoadFunc(row.Load).Response(0))
		}
	}
	if batchCapacity > 0 { // an idle batch server takes no time, so use the time under an even spread of the demand
		demand *= cmp.Or(s.DemandScale, 1)
		serviceMS = math.Max(serviceMS, balance.Batch{Capacity: batchCapacity}.Response(demand))
	}
	return max(penaltyTimeoutRatio*timeoutForService(serviceMS), s.Requests.Timeout)
}

package size

import (
	"cmp"
	"fmt"
	"math"

	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

// failedAttempt is a fleet size that failed.
type failedAttempt struct {
	serverCount int
	failure     Failure
}

// excessRatio returns the ratio of the failed metric to its limit, or +Inf if the metric was not measured.
func (f Failure) excessRatio() float64 {
	if f.Expectation == "" || f.checkResult.Unmeasured != "" {
		return math.Inf(1)
	}
	return computeLimitRatio(f.checkResult)
}

func compareExcess(a, b Failure) int { return cmp.Compare(a.excessRatio(), b.excessRatio()) }

// isInfeasible reports whether hosts are mostly idle and the last step closed only a small part of the distance to
// the limit. Each step about doubles the fleet by then. Even a metric proportional to 1 / servers improves as much
// in one such step as in all later steps combined.
func (s *search) isInfeasible(previous, current *failedAttempt) bool {
	const idleBoundMultiple, remainingSteps = 4, 3
	wasIdle := previous != nil && previous.serverCount >= idleBoundMultiple*s.model.bound
	if !wasIdle || previous.failure.Expectation != current.failure.Expectation {
		return false
	}
	previousRatio, currentRatio := previous.failure.excessRatio(), current.failure.excessRatio()
	return math.IsInf(currentRatio, 1) || currentRatio-remainingSteps*max(previousRatio-currentRatio, 0) >= 1
}

func (s *search) describeInfeasibility(largest *failedAttempt) string {
	failure := largest.failure
	return fmt.Sprintf("Even with %s, %s on seed %d. %s",
		text.FormatPlural(largest.serverCount, "server"), failure.Text, failure.Seed, s.describeCause(failure))
}

// describeCause explains why more replicas cannot fix f.
func (s *search) describeCause(f Failure) string {
	failedBy := f.failedBy
	failedCount := failedBy.Offline + failedBy.Timeout + failedBy.Refused + failedBy.Error
	switch check := f.checkResult.Check; {
	case f.Expectation == "" || f.checkResult.Unmeasured != "":
		return "More replicas do not change that."
	case check == scenarios.GapBelow:
		return "The gap is a matter of the strategy, and not of the fleet's size."
	case f.checkResult.Uncovered != nil && failedCount > 0:
	case f.checkResult.Uncovered != nil && f.checkResult.Uncovered.Cause == "offline":
		return "A shorter `failover` moves the users of a server that is down sooner."
	case check == scenarios.UnservedBelow || f.checkResult.Uncovered != nil:
		return "Load is sent to hosts that are down or cut off, at least until the strategy notices."
	case check == scenarios.FailedBelow:
	case check == scenarios.MissedBelow && float64(failedCount) > f.checkResult.Value*float64(f.requestCount)/2:
	default:
		return s.model.describeMinLatency(f.checkResult.FromS, f.checkResult.ToS)
	}
	switch max(failedBy.Offline, failedBy.Timeout, failedBy.Refused, failedBy.Error) {
	case failedBy.Offline:
		return "Most failures are of users whose own server is down. A shorter `failover` moves them sooner."
	case failedBy.Timeout:
		return "Most failures are timeouts, as when a host is lost and that has not been noticed yet. " +
			"Retries or a longer timeout may help."
	case failedBy.Error:
		return "Most failures are errors that the scenario's faults cause. Retries may help."
	}
	return "Most failures are refusals by a host that is full or has no capacity, which the strategy does not relieve."
}

// describeMinLatency describes the latency without queueing in the slowest state that overlaps [fromS, toS].
func (m *model) describeMinLatency(fromS, toS float64) string {
	var slowest idleLatency
	for _, state := range m.states {
		overlaps := state.to.Seconds() >= fromS && state.from.Seconds() <= toS
		latency := m.computeIdleLatency(state)
		if overlaps && latency.roundTripMS+latency.serviceMS > slowest.roundTripMS+slowest.serviceMS {
			slowest = latency
		}
	}
	sentence := fmt.Sprintf("Replicas shorten only queues. With none, requests still take a mean of %s for their "+
		"service, and the slowest several times that", text.FormatMS(slowest.serviceMS))
	if slowest.farthestMS == 0 {
		return sentence + "."
	}
	return fmt.Sprintf("%s. The users of %s also have a round trip of %s to their best host.",
		sentence, slowest.farthestRow, text.FormatMS(slowest.farthestMS))
}

// idleLatency holds the mean latencies over all users, if each used the host that is fastest when idle.
type idleLatency struct {
	roundTripMS, serviceMS float64
	farthestRow            string // the row whose users have the longest round trip
	farthestMS             float64
}

func (m *model) computeIdleLatency(state state) (latency idleLatency) {
	demand := 0.0
	for _, row := range m.rows {
		demand += row.Demand
	}
	for owner, row := range m.rows {
		roundTripMS, serviceMS := math.Inf(1), 0.0
		for host, f := range state.loads {
			hostRoundTripMS := m.roundTrips[owner][host]
			if state.liveFraction[host] > 0 && hostRoundTripMS+f.Response(0) < roundTripMS+serviceMS {
				roundTripMS, serviceMS = hostRoundTripMS, f.Response(0)
			}
		}
		if row.Demand == 0 || math.IsInf(roundTripMS, 1) {
			continue
		}
		latency.roundTripMS += roundTripMS * row.Demand / demand
		latency.serviceMS += serviceMS * row.Demand / demand
		if roundTripMS > latency.farthestMS {
			latency.farthestRow, latency.farthestMS = row.Name, roundTripMS
		}
	}
	return latency
}

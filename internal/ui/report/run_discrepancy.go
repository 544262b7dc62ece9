package report

import (
	"fmt"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
)

// describeDiscrepancy returns one sentence if the flow and request models disagree, and otherwise "". They
// disagree if their best strategies differ, or a best strategy's two costs differ by more than maxCostRatio.
func describeDiscrepancy(q runQuery) string {
	const maxCostRatio = 1.5
	tableStrategies := q.listTableStrategies()
	byRequests := cluster.Rank(0, q.endTime(), tableStrategies...)
	if !q.hasRequests() || len(byRequests.Best) == 0 {
		return ""
	}
	for n := range tableStrategies {
		tableStrategies[n].Requests = nil
	}
	byFlows := cluster.Rank(0, q.endTime(), tableStrategies...)
	if len(byFlows.Best) == 0 {
		return ""
	}
	requestWinner, flowWinner := measureDiscrepancy(q, byRequests.Best[0]), measureDiscrepancy(q, byFlows.Best[0])
	winnersAgree := slices.Contains(byFlows.Best, requestWinner.name) ||
		slices.Contains(byRequests.Best, flowWinner.name)
	if !winnersAgree {
		return fmt.Sprintf("Flows favour %s, and requests %s: %s.",
			flowWinner.name, requestWinner.name, explainRankingDifference(q, requestWinner, flowWinner))
	}
	for _, name := range slices.Concat(byRequests.Best, byFlows.Best) {
		d := measureDiscrepancy(q, name)
		switch requestsMS := d.CostMS + d.failureCostMS + d.latencyCostMS; {
		case d.CostMS > maxCostRatio*requestsMS:
			return fmt.Sprintf("%s's requests did better than its flows: %s.", name, explainDiscrepancy(q, d))
		case requestsMS > maxCostRatio*d.CostMS:
			return fmt.Sprintf("%s's requests did worse than its flows: %s.", name, explainDiscrepancy(q, d))
		}
	}
	return ""
}

// costDiscrepancy splits a strategy's request cost minus its flow cost into two terms. Offline users are excluded.
type costDiscrepancy struct {
	strategyRow
	failureCostMS float64 // from the failed share minus the unserved share; may be negative
	latencyCostMS float64 // from the difference in mean latency; may be negative
}

func measureDiscrepancy(q runQuery, name string) costDiscrepancy {
	whole := q.getRow(q.getStrategy(name), wholeRun)
	failedBy := whole.Requests.FailedBy
	failedShare := float64(failedBy.Timeout+failedBy.Refused+failedBy.Error) /
		float64(whole.Requests.Count-failedBy.Offline)
	return costDiscrepancy{
		strategyRow:   whole,
		failureCostMS: (failedShare - whole.UnservedShare) * 1000 * q.Replay.Penalty.Seconds(),
		latencyCostMS: (1-failedShare)*whole.Requests.MeanMS - (1-whole.UnservedShare)*whole.MeanResponseMS,
	}
}

// explainRankingDifference explains the larger of the discrepancies a and b.
func explainRankingDifference(q runQuery, a, b costDiscrepancy) string {
	if q.Replay.SLO > 0 {
		return "flows go by the mean, and the slo by the slowest requests"
	}
	if math.Abs(b.failureCostMS+b.latencyCostMS) > math.Abs(a.failureCostMS+a.latencyCostMS) {
		a = b
	}
	return explainDiscrepancy(q, a)
}

// explainDiscrepancy names the effect that the flow model omits, based on the larger term of d.
func explainDiscrepancy(q runQuery, d costDiscrepancy) string {
	const highAttemptRatio = 1.2 // attempts per request
	failedBy, settings := d.Requests.FailedBy, q.RequestSettings
	if math.Abs(d.latencyCostMS) > math.Abs(d.failureCostMS) {
		if d.latencyCostMS < 0 {
			return "real queues stay shorter than steady ones"
		}
		return "queues take time to drain, and flows have none"
	}
	switch {
	case d.failureCostMS < 0 && settings.Retries > 0:
		return "retries save what flows lose"
	case d.failureCostMS < 0:
		return "queues and dispatch absorb some faults"
	case failedBy.Error > max(failedBy.Timeout, failedBy.Refused):
		return "flows do not see a host's errors"
	case float64(d.Requests.Attempts) > highAttemptRatio*float64(d.Requests.Count):
		return "retries add load that flows leave out"
	case failedBy.Refused > failedBy.Timeout:
		return "queues overflow where steady flows still fit"
	}
	return "flows never time out, and are never lost on the way"
}

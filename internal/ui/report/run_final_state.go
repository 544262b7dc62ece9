package report

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

func buildFinalStateSection(q runQuery) section {
	s := section{
		Title: metrics.FinalStateTable,
		Note: FormatGlossary([]metrics.Metric{metrics.MustLookup("busiest_per_s")}) +
			" Calm: messages for each server and second",
		Table: text.Table{Labels: 1, Header: []string{
			"Strategy", "Cost", "Optimum", "Gap", "Routes", "Messages", "Per server", "Calm", "Busiest",
		}},
	}
	steadyFrom, isSteady := findSteadyState(q)
	for _, strategy := range q.Strategies {
		final, sent, steadyRate := strategy.Final, strategy.Messages.Sent, "-"
		if isSteady {
			steadyRate = formatMessageRate(q, strategy.Between("", steadyFrom, q.endTime()).Messages,
				q.endTime()-steadyFrom)
		}
		s.Table.AddRow(strategy.Name, fmt.Sprintf("%.6f ms", final.CostMS), fmt.Sprintf("%.6f ms", final.OptimalCostMS),
			text.FormatPercent(final.Gap),
			text.FormatCount(len(final.Routes)), text.FormatCount(sent), formatMessageRate(q, sent, q.endTime()), steadyRate,
			formatPerSecond(strategy.Messages.BusiestPerS))
	}
	if isSteady {
		s.Note += " from " + text.FormatSeconds(steadyFrom.Seconds()) +
			" on, the last third of the time in which no fault began or ended."
	} else {
		s.Note += " once nothing has changed for a while, which this run did not reach."
	}
	s.Note += describeHealthChecks(q)
	return s
}

// describeHealthChecks reports the rate of the pickers' health checks, which do not count as control messages.
func describeHealthChecks(q runQuery) string {
	var rates []string
	for _, s := range q.Strategies {
		if s.Messages.HealthChecks > 0 {
			rates = append(rates, s.Name+" "+formatMessageRate(q, s.Messages.HealthChecks, q.endTime()))
		}
	}
	if rates == nil {
		return ""
	}
	return " Health checks come on top, for each server: " + text.FormatList(rates) + "."
}

// findSteadyState returns the start of the last third of the time after the last fault. ok is false if that
// time is under 6 s.
func findSteadyState(q runQuery) (from time.Duration, ok bool) {
	sinceLastFault := q.endTime() - secondsToDuration(q.LastFaultS)
	return (q.endTime() - sinceLastFault/3).Truncate(cluster.SampleEvery), sinceLastFault >= 6*time.Second
}

func formatMessageRate(q runQuery, sent int64, duration time.Duration) string {
	return formatPerSecond(float64(sent) / float64(q.Servers) / max(duration.Seconds(), 1e-9))
}

func formatPerSecond(rate float64) string { return fmt.Sprintf("%.1f/s", rate) }

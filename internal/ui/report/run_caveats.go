package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// listCaveats describes the limitations of the run's metrics.
func listCaveats(q runQuery) (caveats []string) {
	for _, s := range q.Strategies {
		if len(s.Violations) > 0 {
			caveats = append(caveats, s.Name+" broke an invariant, so its figures cannot be trusted.")
		}
		if len(s.OutOfReach) > 0 {
			caveats = append(caveats, fmt.Sprintf("%s cannot reach %s (%s): the latencies give no path to them. "+
				"So it is not compared.",
				s.Name, text.FormatPlural(len(s.OutOfReach), "server"), abbreviateNames(s.OutOfReach)))
		}
	}
	if len(q.Undeployable) > 0 {
		caveats = append(caveats, "No real deployment has what this run gave: "+strings.Join(q.Undeployable, "; and ")+".")
	}
	if offline := describeOfflineDemand(q); offline != "" {
		caveats = append(caveats, offline)
	}
	if slices.ContainsFunc(q.Strategies, func(s cluster.StrategyResult) bool { return isP99AbovePenalty(q, s) }) {
		caveats = append(caveats, "Some answers took longer than the penalty of "+q.formatPenalty()+
			", so a failure can count for less than an answer. Raise --penalty, or set --slo.")
	}
	if q.HealthyShed > 0 {
		caveats = append(caveats, fmt.Sprintf("Even with no fault the optimum sheds %s of requests: "+
			"there is no room for them, "+
			"or serving them would cost more than the penalty of %s (--penalty).",
			text.FormatPercent(q.HealthyShed), q.formatPenalty()))
	}
	return caveats
}

func isP99AbovePenalty(q runQuery, s cluster.StrategyResult) bool {
	isRankedByPenalty := q.Verdict.Figure == stats.PenalisedKey && len(q.Verdict.Order) > 1
	return isRankedByPenalty && s.Requests.P99MS > 1000*q.Replay.Penalty.Seconds()
}

// describeOfflineDemand reports the peak share of demand whose server was down and had no failover target.
func describeOfflineDemand(q runQuery) string {
	worst := slices.MaxFunc(q.phases(), func(a, b cluster.Phase) int {
		return cmp.Compare(a.OfflineShare, b.OfflineShare)
	})
	if worst.OfflineShare == 0 {
		return ""
	}
	share := text.FormatPercent(worst.OfflineShare) + " of demand"
	if len(q.phases()) > 1 {
		share += " in " + worst.Name
	}
	if q.hasRequests() {
		return "The users of servers that were down count as failed under every strategy: " + share + "."
	}
	return "The users of servers that were down count in no figure: " + share + "."
}

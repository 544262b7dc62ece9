package report

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// describeConvergence describes the gap of the first strategy whose servers exchange load: in the first second,
// and during coordinator outages. It returns "" if the gap started settled or did not decrease.
func describeConvergence(q runQuery) string {
	peer, found := findStrategy(q.Run, func(s actors.Strategy) bool { return slices.Contains(s.Sends, "offer") })
	if !found || q.endTime() < time.Second {
		return ""
	}
	index := slices.IndexFunc(peer.Series, func(s cluster.Sample) bool { return s.Time >= time.Second })
	afterOneSecond := peer.Series[index]
	if initialGap := peer.Series[0].Gap; initialGap < settledGap || afterOneSecond.Gap >= initialGap {
		return ""
	}
	return fmt.Sprintf("%s improves a whole plan from the first instant: in 1 s its gap went from %s to %s.%s",
		peer.Name, text.FormatPercent(peer.Series[0].Gap), text.FormatPercent(afterOneSecond.Gap),
		describeCoordinatorOutages(q, peer))
}

const settledGap = 0.01

// findStrategy returns the run's first strategy whose definition matches and that can reach every server.
func findStrategy(r Run, matches func(actors.Strategy) bool) (cluster.StrategyResult, bool) {
	for _, s := range r.Strategies {
		if matches(strategies.Lookup(s.Name)) && len(s.OutOfReach) == 0 {
			return s, true
		}
	}
	return cluster.StrategyResult{}, false
}

// describeCoordinatorOutages compares the gaps during the first coordinator crash and the first partition.
func describeCoordinatorOutages(q runQuery, peer cluster.StrategyResult) string {
	central, found := findStrategy(q.Run, func(s actors.Strategy) bool { return s.Coordinators > 0 })
	if !found {
		return ""
	}
	var entries, seenOutages []string
	for _, f := range q.Faults {
		outage := classifyCoordinatorOutage(f)
		isTooShort := f.At >= q.endTime() || q.faultEndTime(f)-f.At < time.Second
		if outage == "" || isTooShort || slices.Contains(seenOutages, outage) {
			continue
		}
		seenOutages = append(seenOutages, outage)
		end := q.faultEndTime(f)
		peerGap, centralGap := formatMeanGap(peer, f.At, end), formatMeanGap(central, f.At, end)
		if len(entries) == 0 {
			peerGap, centralGap = peer.Name+"'s "+peerGap, central.Name+"'s "+centralGap
		}
		entries = append(entries, fmt.Sprintf("%s (%s vs %s)", outage, peerGap, centralGap))
	}
	if len(entries) == 0 {
		return ""
	}
	return " The mean gap, where 0% is ideal, with the coordinator " + strings.Join(entries, " or ") + "."
}

func classifyCoordinatorOutage(f faults.Fault) string {
	switch kind := f.Kind.(type) {
	case faults.Partition:
		return "cut off"
	case faults.Crash:
		if slices.Contains(kind, faults.CoordinatorNames()[0]) || slices.Contains(kind, faults.Coordinators) {
			return "down"
		}
	}
	return ""
}

func formatMeanGap(s cluster.StrategyResult, from, to time.Duration) string {
	p := cluster.SummarizeFlows("", from, to, s.Series)
	if p.OptimalCostMS == 0 {
		return "-"
	}
	return text.FormatPercent(p.CostMS/p.OptimalCostMS - 1)
}

// describeSettling reports the time from the last fault until each strategy's gap stayed under 1%.
func describeSettling(q runQuery) string {
	var times []string
	for _, s := range q.listTableStrategies() {
		switch settleTimeS := q.getSettleTime(s, wholeRun); {
		case s.Final.OptimalCostMS == 0:
		case settleTimeS == nil:
			times = append(times, s.Name+" not by the end")
		default:
			times = append(times, s.Name+" after "+text.FormatSeconds(*settleTimeS))
		}
	}
	from := "the start"
	if q.LastFaultS > 0 {
		from = "the last fault (" + text.FormatSeconds(q.LastFaultS) + ")"
	}
	if len(times) == 0 {
		return ""
	}
	return "Settled under 1%, counting from " + from + ": " + strings.Join(times, ", ") + "."
}

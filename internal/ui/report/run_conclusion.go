package report

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

func writeConclusion(out *text.Output, q runQuery) {
	out.WriteParagraph(text.Bold, "", formatConclusion(q))
	for _, caveat := range listCaveats(q) {
		out.WriteParagraph(text.Normal, "", caveat)
	}
}

// formatConclusion names the best strategies of the run's ranking.
func formatConclusion(q runQuery) string {
	best, order := q.Verdict.Best, q.Verdict.Order
	if len(best) == 0 {
		return explainNoWinner(q)
	}
	first := q.getRow(q.getStrategy(best[0]), wholeRun)
	outcome, tie := describeOutcome(q, first), describeTie(q, best, wholeRun)
	switch {
	case len(order) == 1:
		return fmt.Sprintf("With %s, %s.%s", first.name, outcome, describeWorstPhase(q))
	case len(best) == 1:
		m, next := q.rankingMetric(), q.getRow(q.getStrategy(order[1]), wholeRun)
		return fmt.Sprintf("%s did best: %s. Next came %s (%s %s against %s).",
			first.name, outcome, next.name, strings.ToLower(m.Label), next.formatCell(m), first.formatCell(m))
	case len(best) == len(order):
		return fmt.Sprintf("It is %s between %s. With %s, %s.", tie, text.FormatList(best), first.name, outcome)
	}
	return fmt.Sprintf("%s did best; between them it is %s. With %s, %s.", text.FormatList(best), tie, first.name,
		outcome)
}

// describeTie distinguishes a tie between close values from a tie between distant but noisy ones.
func describeTie(q runQuery, best []string, phase int) string {
	const minNoisyRatio = 1.25
	lowest, _ := q.rankingMetric().IntervalValue(q.getRow(q.getStrategy(best[0]), phase).Interval)
	highest, _ := q.rankingMetric().IntervalValue(q.getRow(q.getStrategy(best[len(best)-1]), phase).Interval)
	if highest > minNoisyRatio*lowest {
		return "too noisy to call"
	}
	return "too close to call"
}

const noDemandText = "no server that was up had any demand."

func explainNoWinner(q runQuery) string {
	const prefix = "Nothing was measured, so no strategy can be named: "
	switch whole := q.listRows(wholeRun)[0]; {
	case whole.OptimalCostMS == 0:
		return prefix + noDemandText
	case whole.Requests != nil && whole.Requests.Count == whole.Requests.FailedBy.Offline:
		return prefix + "no request had ended when the run did."
	}
	return "No winner can be named: there are no two strategies that can fairly be compared."
}

// listPhaseFindings names the best strategies of each phase, if there are several phases and strategies.
func listPhaseFindings(q runQuery) (findings []string) {
	if len(q.phases()) == 1 || len(q.Verdict.Order) < 2 {
		return nil
	}
	m := q.rankingMetric()
	for n, phase := range q.Verdict.Phases {
		var entries []string
		for _, name := range phase.Best {
			entries = append(entries, fmt.Sprintf("%s (%s)", name, q.getRow(q.getStrategy(name), n).formatCell(m)))
		}
		var finding string
		switch {
		case q.listRows(n)[0].OptimalCostMS == 0:
			finding = noDemandText
		case len(entries) == 0:
			finding = "nothing was measured."
		case len(entries) == 1:
			finding = entries[0] + " did best."
		case len(entries) == len(q.Verdict.Order):
			finding = "it is " + describeTie(q, phase.Best, n) + " between " + text.FormatList(entries) + "."
		default:
			finding = text.FormatList(entries) + " did best; between them it is " + describeTie(q, phase.Best, n) + "."
		}
		findings = append(findings, phase.Name+": "+finding)
	}
	return findings
}

// describeOutcome summarises the failures and mean latency of row.
func describeOutcome(q runQuery, row strategyRow) string {
	if q.Verdict.Figure == stats.MissedShareKey {
		return fmt.Sprintf("%s of requests failed or took over %s", row.formatCell(q.rankingMetric()), q.formatSLO())
	}
	switch requests := row.Requests; {
	case requests == nil && row.MeanResponseMS == 0:
		return "no demand was served"
	case requests == nil && row.UnservedShare == 0:
		return "all demand was served, in " + text.FormatMS(row.MeanResponseMS) + " on average"
	case requests == nil:
		return fmt.Sprintf("%s of demand went unserved, and the rest took %s on average",
			text.FormatPercent(row.UnservedShare), text.FormatMS(row.MeanResponseMS))
	case requests.FailedShare == 1:
		return "every request failed"
	case requests.FailedShare == 0:
		return "no request failed, and they took " + text.FormatMS(requests.MeanMS) + " on average"
	default:
		return fmt.Sprintf("%s of requests failed, and the rest took %s on average",
			text.FormatPercent(requests.FailedShare), text.FormatMS(requests.MeanMS))
	}
}

// describeWorstPhase compares the worst phase of the only ranked strategy with its last phase.
func describeWorstPhase(q runQuery) string {
	s := q.getStrategy(q.Verdict.Best[0])
	n, last := q.findWorstPhase(s), len(s.Phases)-1
	if n == wholeRun {
		return ""
	}
	lossMetric := metrics.ListForOutput(metrics.Summary, q.hasRequests())[0]
	if q.Verdict.Figure == stats.MissedShareKey {
		lossMetric = q.rankingMetric()
	}
	worst := q.getRow(s, n)
	loss := worst.formatCell(lossMetric) + " " + strings.ToLower(lossMetric.Label)
	if n == last {
		return fmt.Sprintf(" The worst phase was the last, %s, with %s.", worst.Name, loss)
	}
	return fmt.Sprintf(" The worst phase was %s, with %s; the last had %s.",
		worst.Name, loss, q.getRow(s, last).formatCell(lossMetric))
}

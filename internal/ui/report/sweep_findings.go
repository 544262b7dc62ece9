package report

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// listFindings names the best strategy of each cell with its metrics, or reports a statistical tie.
func (s Sweep) listFindings() (findings []string) {
	varied, _ := s.partitionAxes()
	for _, cell := range s.Cells {
		if len(cell.Ranking.Order) < 2 {
			continue
		}
		finding := describeCellRanking(cell)
		if len(varied) > 0 {
			finding = "At " + describeCell(cell.Cell, varied) + ": " + finding
		}
		findings = append(findings, finding)
	}
	return append(findings, s.listChangeFindings()...)
}

func describeCellRanking(cell sweep.CellSummary) string {
	best, order := cell.Ranking.Best, cell.Ranking.Order
	ranking := metrics.MustLookup(cell.Ranking.Figure)
	label := strings.ToLower(ranking.Label)
	getMean := func(name string) float64 { return cell.FindMeans(name).Estimates[ranking.Key].Mean }
	if len(best) == 1 {
		difference := cell.FindDifference(order[1], best[0])[ranking.Key]
		return fmt.Sprintf("%s did best (%s). Next came %s (%s %s), behind by %s.",
			best[0], formatMeans(cell.FindMeans(best[0]), metrics.ListHeadline(ranking.Key)),
			order[1], label, ranking.FormatValue(getMean(order[1])), formatWithInterval(difference, ranking))
	}
	var entries []string
	for _, name := range best {
		entries = append(entries, fmt.Sprintf("%s (%s)", name, ranking.FormatValue(getMean(name))))
	}
	entries[0] = fmt.Sprintf("%s (%s)", best[0], formatMeans(cell.FindMeans(best[0]), metrics.ListHeadline(ranking.Key)))
	finding := fmt.Sprintf("%s cannot tell %s from %s.",
		text.FormatPlural(cell.SeedCount, "seed"), entries[0], text.FormatList(entries[1:]))
	if highest := getMean(best[len(best)-1]); cell.SeedCount > 1 &&
		highest-getMean(best[0]) <= stats.MinRelativeDifference*highest {
		finding = fmt.Sprintf("%s cannot tell %s apart: they are within %s.",
			text.FormatPlural(cell.SeedCount, "seed"), text.FormatList(entries), formatPercentLabel(stats.MinRelativeDifference))
	}
	if len(best) < len(order) {
		next := order[len(best)]
		finding += fmt.Sprintf(" Clearly behind is %s (%s).", next, ranking.FormatValue(getMean(next)))
	}
	return finding
}

func formatMeans(means sweep.Means, metricList []metrics.Metric) string {
	var entries []string
	for _, m := range metricList {
		if e, ok := means.Estimates[m.Key]; ok {
			entries = append(entries, strings.ToLower(m.Label)+" "+m.FormatValue(e.Mean))
		}
	}
	return strings.Join(entries, ", ")
}

func formatWithInterval(e stats.Estimate, m metrics.Metric) string {
	if e.CI95 == nil {
		return m.FormatValue(e.Mean)
	}
	return m.FormatValue(e.Mean) + " ± " + m.FormatValue(*e.CI95)
}

package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// rankLosses orders the values of flag by their harm, if they are the fleet's servers, zones or regions. It returns a
// finding for each strategy and each combination of the other axes.
func (s Sweep) rankLosses(flag string, otherAxes []sweepAxis) (findings []string) {
	const maxListed = 6
	type loss struct {
		name string
		harm float64
	}
	var subjects []string
	var m metrics.Metric
	lossesBySubject := map[string][]loss{}
	for _, cell := range s.Cells {
		for _, change := range filterChanges(cell, flag) {
			if !change.IsLossList {
				return nil
			}
			m = selectRankingMetric(change.Estimates)
			subject, baseline := change.Strategy, change.Baseline[m.Key].Mean
			if len(otherAxes) > 0 {
				subject += " at " + describeCell(cell.Cell, otherAxes)
			}
			if lossesBySubject[subject] == nil {
				subjects, lossesBySubject[subject] = append(subjects, subject), []loss{{change.BaselineValue, baseline}}
			}
			lossesBySubject[subject] = append(lossesBySubject[subject],
				loss{change.Value, baseline + change.Estimates[m.Key].Mean})
		}
	}
	for _, subject := range subjects {
		losses := lossesBySubject[subject]
		slices.SortStableFunc(losses, func(a, b loss) int { return cmp.Compare(b.harm, a.harm) })
		var entries []string
		for _, l := range losses[:min(len(losses), maxListed)] {
			entries = append(entries, fmt.Sprintf("%s (%s)", l.name, m.FormatCell(l.harm, true)))
		}
		if len(losses) > maxListed {
			entries = append(entries, fmt.Sprint(len(losses)-maxListed, " more"))
		}
		findings = append(findings, fmt.Sprintf("For %s, the values of %s from most to least harmful (%s) are %s.",
			subject, flag, strings.ToLower(m.Label), text.FormatList(entries)))
	}
	return findings
}

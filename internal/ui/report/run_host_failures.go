package report

import (
	"cmp"
	"maps"
	"slices"

	"github.com/impatient-lab/impatient/internal/ui/text"
)

// buildHostFailureSections returns a table of the hosts with the most failed requests, if any request failed at one.
func buildHostFailureSections(q runQuery) []section {
	const maxHostCount = 3
	t := text.Table{Header: []string{"Phase", "Strategy", "Host", "Timeout", "Refused", "Error"}, Labels: 3}
	for phaseIndex, phase := range q.phases() {
		phaseName := phase.Name
		for _, s := range q.Strategies {
			requests, strategyName := s.Phases[phaseIndex].Requests, s.Name
			if requests == nil {
				continue
			}
			hosts := slices.SortedFunc(maps.Keys(requests.FailedByHost), func(a, b string) int {
				return cmp.Or(cmp.Compare(requests.FailedByHost[b].Total(), requests.FailedByHost[a].Total()),
					cmp.Compare(a, b))
			})
			for _, host := range hosts[:min(len(hosts), maxHostCount)] {
				failures := requests.FailedByHost[host]
				t.Rows = append(t.Rows, text.Row{Opens: phaseName != "", Cells: []string{
					phaseName, strategyName, host,
					text.FormatCount(failures.Timeout), text.FormatCount(failures.Refused), text.FormatCount(failures.Error),
				}})
				phaseName, strategyName = "", ""
			}
		}
	}
	if len(t.Rows) == 0 {
		return nil
	}
	return []section{{"Failures by host", "The three hosts at which most requests made their last attempt, and failed.",
		t}}
}

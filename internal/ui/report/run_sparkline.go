package report

import (
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

const nameWidth, sparklineWidth = 23, 75

// sparklineThresholds are the gaps at which a bar grows by one level.
var sparklineThresholds = []float64{0.01, 0.03, 0.1, 0.3, 1, 3, 10}

// writeGapSparklines plots the gap over time of each strategy that has routing tables.
func writeGapSparklines(out *text.Output, q runQuery) {
	tableStrategies := q.listTableStrategies()
	if len(tableStrategies) == 0 {
		return
	}
	const scale = "▁ <1%  ▂ 1%  ▃ 3%  ▄ 10%  ▅ 30%  ▆ 100%  ▇ 300%  █ 1,000%"
	out.WriteLine(text.Bold, "Gap from the optimum, as steady flows     %s", scale)
	for _, s := range tableStrategies {
		out.WriteLine(text.Normal, "%s%s", text.PadOrTruncate("  "+s.Name, nameWidth), renderSparkline(q, s.Series))
	}
	out.WriteLine(text.Normal, "%s%s", text.PadOrTruncate("", nameWidth), renderTimeAxis(q))
}

func formatGapNote(q runQuery) string {
	note := "Gap: how far the routing tables' cost is above the optimum's. Cost: the mean time of steady flows, with " +
		q.formatPenalty() + " for each request unserved."
	if q.hasRequests() {
		note += " " + FixedSplitNote
	}
	return note
}

// renderSparkline shows the maximum gap in each column's interval, or a blank if there was no demand.
func renderSparkline(q runQuery, series []cluster.Sample) string {
	toColumn := func(seconds float64) int {
		return min(max(int(sparklineWidth*seconds/max(q.DurationS, 1e-9)), 0), sparklineWidth-1)
	}
	bars := slices.Repeat([]rune{' '}, sparklineWidth)
	for n, sample := range series {
		if sample.Demand == 0 {
			continue
		}
		bar := '▁'
		for _, threshold := range sparklineThresholds {
			if sample.Gap >= threshold {
				bar++
			}
		}
		first, last := toColumn(series[max(n-1, 0)].Time.Seconds()), toColumn(sample.Time.Seconds()-1e-9)
		for column := first; column <= last; column++ {
			bars[column] = max(bars[column], bar)
		}
	}
	return string(bars)
}

func renderTimeAxis(q runQuery) string {
	if end := text.FormatSeconds(q.DurationS) + "|"; len(q.phases()) == 1 {
		return text.PadOrTruncate("|0 s", sparklineWidth-len(end)) + end
	}
	axis, column := "", 0
	for _, phase := range q.phases() {
		if end := int(sparklineWidth * phase.ToS / max(q.DurationS, 1e-9)); end > column {
			axis, column = axis+text.PadOrTruncate("|"+phase.Name, end-column), end
		}
	}
	return axis
}

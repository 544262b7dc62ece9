package report

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/chart"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// describeAutoscaling lists each autoscaled row's replicas over time. With many steps, it gives only the extremes.
func describeAutoscaling(q runQuery) string {
	const maxListedSteps = 5
	var sentences []string
	for _, a := range q.Autoscaling {
		steps := a.Steps
		if len(steps) > maxListedSteps {
			peak := slices.MaxFunc(steps, func(a, b cluster.ReplicaCount) int { return a.Replicas - b.Replicas })
			steps = slices.Compact([]cluster.ReplicaCount{steps[0], peak, steps[len(steps)-1]})
		}
		var parts []string
		for _, step := range steps {
			parts = append(parts, fmt.Sprintf("%d at %s", step.Replicas, text.FormatSeconds(step.TimeS)))
		}
		sentences = append(sentences, fmt.Sprintf("Replicas of %s, in %s: %s; %.3g replica-hours.",
			a.Row, text.FormatPlural(len(a.Steps)-1, "change"), strings.Join(parts, ", "), a.ReplicaHours))
	}
	return strings.Join(sentences, " ")
}

func buildReplicaChart(q runQuery, a cluster.Autoscaling) chart.Chart {
	line := chart.Line{Name: a.Row, Style: chart.Style{Colour: "#0072b2"}}
	for n, step := range a.Steps {
		endS := q.DurationS
		if n+1 < len(a.Steps) {
			endS = a.Steps[n+1].TimeS
		}
		count := float64(step.Replicas)
		line.Points = append(line.Points, chart.Point{X: step.TimeS, Y: count}, chart.Point{X: endS, Y: count})
	}
	lines := []chart.Line{line}
	return chart.Chart{
		Title: "Replicas", Lines: lines, Bands: buildFaultBands(q.Faults, 0, q.endTime()),
		X: chart.Axis{Max: max(q.DurationS, 1e-3), FormatTick: text.FormatSeconds},
		Y: chart.Axis{FormatTick: text.FormatDecimal}.FitRange(lines),
	}
}

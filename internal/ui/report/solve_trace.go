package report

import (
	"fmt"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// writeTrace replaces writeOptimality when each step of a demand trace was solved.
func writeTrace(out *text.Output, a *solve.Result) {
	trace := a.Trace
	solved := fmt.Sprintf("Each of the trace's %s was solved too.", text.FormatPlural(trace.StepCount, "step"))
	if trace.SolvedStepCount < trace.StepCount {
		solved = fmt.Sprintf("Only %s of the trace's %s were solved.",
			text.FormatCount(trace.SolvedStepCount), text.FormatPlural(trace.StepCount, "step"))
	}
	out.WriteParagraph(text.Bold, "", "The plan above is for the fleet's mean demand. "+solved)
	out.WriteBlankLine()
	t := text.Table{Header: []string{"Over all requests", "Mean response", "Unserved"}, Labels: 1}
	t.AddRow("No relaying", text.FormatMS(a.LocalResponseMS), text.FormatPercent(a.LocalUnservedShare))
	t.AddRow("The plan above, kept throughout", text.FormatMS(trace.FixedResponseMS),
		text.FormatPercent(trace.FixedUnservedShare))
	t.AddRow("The best plan for each step", text.FormatMS(a.MeanResponseMS), text.FormatPercent(a.UnservedShare))
	out.WriteTable(t)
	if a.LocalUnservedShare+trace.FixedUnservedShare+a.UnservedShare > 0 {
		out.WriteLine(text.Normal, "Each mean is of the requests that are served.")
	}
	out.WriteBlankLine()

	worst := trace.WorstStep
	formatOutcome := func(ms, share float64) string {
		if share == 0 {
			return text.FormatMS(ms)
		}
		return text.FormatMS(ms) + " " + formatUnserved(share)
	}
	out.WriteParagraph(text.Normal, "", fmt.Sprintf("The worst step is number %d, at %s, with a demand of %s. "+
		"Its best plan gives %s, and no relaying gives %s.",
		worst.Number, worst.Time, text.FormatCount(worst.Demand),
		formatOutcome(worst.MeanResponseMS, worst.UnservedShare),
		formatOutcome(worst.LocalResponseMS, worst.LocalUnservedShare)))
	if trace.OverloadedStepCount > 0 {
		out.WriteLine(text.Failure, "In %s, no plan can serve all demand.",
			text.FormatPlural(trace.OverloadedStepCount, "step"))
	}
}

func buildStepsFile(trace *solve.TraceResult) File {
	var steps text.CSVWriter
	steps.WriteRow("step", "time", "demand", "mean_response_ms", "unserved_share",
		"local_response_ms", "local_unserved_share", "relayed_share", "cross_zone_share", "cross_region_share")
	for _, s := range trace.SolvedSteps {
		steps.WriteRow(s.Number, s.Time, s.Demand, s.MeanResponseMS, s.UnservedShare,
			s.LocalResponseMS, s.LocalUnservedShare, s.RelayedShare, s.CrossZoneShare, s.CrossRegionShare)
	}
	return File{"steps.csv", steps.Bytes()}
}

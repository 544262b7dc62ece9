package crosscheck

import (
	"fmt"
	"strings"

	"github.com/impatient-lab/impatient/internal/ui/text"
)

// WriteText writes the summary, and a table of predicted and measured metrics.
func (r *Result) WriteText(out *text.Output) {
	tone := text.Failure
	if r.Agrees {
		tone = text.Success
	}
	out.WriteParagraph(tone, "", r.FormatSummary())
	out.WriteBlankLine()
	table := text.Table{Header: []string{"", "", "", "Failed", "", "Mean, ms", "", "p99, ms", ""}, Labels: 3}
	table.Rows = append(table.Rows, text.Row{Heading: true, Cells: []string{
		"Strategy", "Phase", "Verdict", "predicted", "real", "predicted", "real", "predicted", "real",
	}})
	overheadMS := 0.0
	for _, strategy := range r.Strategies {
		for n, p := range strategy.Phases {
			name := ""
			if n == 0 {
				name = strategy.Name
			}
			table.Rows = append(table.Rows, text.Row{Opens: n == 0 && len(table.Rows) > 1, Cells: []string{
				name, p.Name, p.formatVerdict(),
				text.FormatPercent(p.Predicted.FailedShare), text.FormatPercent(p.Real.FailedShare),
				fmt.Sprintf("%.1f", p.Predicted.MeanMS), fmt.Sprintf("%.1f", p.Real.MeanMS),
				fmt.Sprintf("%.0f", p.Predicted.P99MS), fmt.Sprintf("%.0f", p.Real.P99MS),
			}})
			overheadMS = max(overheadMS, p.OverheadMeanMS)
		}
	}
	out.WriteTable(table)
	out.WriteBlankLine()
	const rule = "A phase agrees if the mean is within %.0f%%, the p99 within %.0f%%, and the failed share within a " +
		"point or a quarter. The real times include this machine's own delay, at most %s in a phase's mean."
	out.WriteParagraph(text.Normal, "", fmt.Sprintf(rule, 100*meanTolerance, 100*p99Tolerance, text.FormatMS(overheadMS)))
}

func (p *Phase) formatVerdict() string {
	switch {
	case p.TooBusy:
		return "too busy"
	case len(p.Differs) > 0:
		return "differs: " + strings.Join(p.Differs, ", ")
	}
	return "agrees"
}

// FormatSummary describes the overall result in one paragraph.
func (r *Result) FormatSummary() string {
	if r.Agrees {
		return "Prediction and reality agree in every phase."
	}
	var phases, differing, busy int
	for _, strategy := range r.Strategies {
		for _, p := range strategy.Phases {
			phases++
			if p.TooBusy {
				busy++
			} else if len(p.Differs) > 0 {
				differing++
			}
		}
	}
	var sentences []string
	if differing > 0 {
		sentences = append(sentences, fmt.Sprintf("Prediction and reality differ in %d of %s.", differing,
			text.FormatPlural(phases, "phase")))
	}
	if busy > 0 {
		const advice = "This machine was too busy to evaluate %d of %s: its own delay was a large part of " +
			"the real times. Stop other work, or run fewer strategies, fewer requests or slower hosts."
		sentences = append(sentences, fmt.Sprintf(advice, busy, text.FormatPlural(phases, "phase")))
	}
	return strings.Join(sentences, " ")
}

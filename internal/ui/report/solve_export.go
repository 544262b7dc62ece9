package report

import (
	"fmt"

	"github.com/impatient-lab/impatient/internal/export"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// writeExport reports the exported files, the cost of rounding their weights, and their tolerance of host loss.
func writeExport(out *text.Output, e *export.Result) {
	costs := fmt.Sprintf("Rounding to whole weights costs %.3f%%", max(100*(e.RoundingCost-e.FailoverCost), 0))
	if e.FailoverCost > 0 {
		costs += fmt.Sprintf(", and the weight that keeps spare localities listed %.3f%%", 100*e.FailoverCost)
	}
	summary := fmt.Sprintf("Wrote %s for %s.", text.FormatPlural(len(e.Files), "file"), e.Format)
	if e.Dispatch != "" {
		summary += fmt.Sprintf(" %s: the mean response is %.6f ms %s The dispatch is %s.",
			costs, e.MeanResponseMS, formatUnserved(e.UnservedShare), e.Dispatch)
	}
	out.WriteParagraph(text.Bold, "", summary)
	if len(e.Losses) > 0 {
		tone, description := describeLosses(e.Losses, "host", text.FormatPlural(len(e.Losses), "host"))
		out.WriteParagraph(tone, "", description)
	}
	if len(e.DomainLosses) > 0 {
		tone, description := describeLosses(e.DomainLosses, "zone or region",
			fmt.Sprint(len(e.DomainLosses), " zones and regions"))
		out.WriteParagraph(tone, "", description)
	}
	out.WriteParagraph(text.Normal, "", e.Limitations)
}

// describeLosses requires losses to be non-empty and sorted worst first. noun names one of them, and total all.
func describeLosses(losses []export.Loss, noun, total string) (text.Style, string) {
	const maxListed = 8
	if worst := losses[0]; worst.Survives {
		description := "These files survive the loss of any one " + noun + "."
		if worst.MeanResponseMS != nil {
			const format = " The worst to lose is %s: the mean response is then %s."
			description += fmt.Sprintf(format, worst.Lost, text.FormatMS(*worst.MeanResponseMS))
		}
		return text.Success, description
	}
	var fatal []string
	for _, loss := range losses {
		if !loss.Survives {
			fatal = append(fatal, fmt.Sprintf("%s (%s)", loss.Lost, text.FormatPercent(loss.UnservedShare)))
		}
	}
	count := len(fatal)
	if count > maxListed {
		fatal = append(fatal[:maxListed], fmt.Sprint(count-maxListed, " more"))
	}
	return text.Failure, fmt.Sprintf("These files cannot survive the loss of %d of the %s. With the share of requests "+
		"that then find no room, they are: %s.", count, total, text.FormatList(fatal))
}

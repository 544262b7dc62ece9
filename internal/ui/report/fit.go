package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// Fit is the output of `emulate fit --json`. A fleet file can also reference it as a curve.
type Fit struct {
	fleet.SavedCurve
	MaxLoad float64     `json:"max_load"`
	Error   float64     `json:"rms_error"`
	Points  []fitPoint  `json:"points"`
	Service *fitService `json:"service,omitempty"`
}

type fitService struct {
	Load     float64 `json:"load"`
	P50MS    float64 `json:"p50_ms"`
	P99MS    float64 `json:"p99_ms"`
	TailRank int     `json:"from_percentile"`
}

type fitPoint struct {
	Load            float64 `json:"load"`
	LatencyMS       float64 `json:"latency_ms"`
	FittedMS        float64 `json:"fitted_ms"`
	Saturated       bool    `json:"past_saturation,omitempty"`
	ExclusionReason string  `json:"left_out,omitempty"` // why the fit ignores the point
}

// NewFit combines a load test's curve with its points, sorted by load.
func NewFit(test loadtest.Result) Fit {
	f := Fit{SavedCurve: fleet.EncodeCurve(test.Curve), MaxLoad: test.Curve.MaxLoad(), Error: test.RMSError}
	f.Service = (*fitService)(test.Service)
	for _, p := range test.Points {
		f.Points = append(f.Points, fitPoint{
			Load: p.Load, LatencyMS: p.Response, FittedMS: test.Curve.Response(p.Load),
			Saturated: p.ExclusionReason == loadtest.PastSaturation, ExclusionReason: p.ExclusionReason,
		})
	}
	slices.SortStableFunc(f.Points, func(a, b fitPoint) int { return cmp.Compare(a.Load, b.Load) })
	return f
}

// WriteSummary writes the measured and fitted latency of each point, as numbers and as a plot.
func (f Fit) WriteSummary(out *text.Output) {
	const plotWidth = 44
	minMS, maxMS, excludedCount := f.Points[0].FittedMS, f.Points[len(f.Points)-1].FittedMS, 0
	for _, p := range f.Points {
		if p.ExclusionReason == "" {
			minMS, maxMS = min(minMS, p.LatencyMS), max(maxMS, p.LatencyMS)
		}
	}
	toColumn := func(ms float64) int { return int(min((ms-minMS)/max(maxMS-minMS, 1e-300), 1) * (plotWidth - 1)) }
	legend := text.PadOrTruncate("o measured  | fitted  * both", plotWidth)
	t := text.Table{Header: []string{"Load", "Measured", "Fitted", "Off by", legend}}
	for _, p := range f.Points {
		plot := []rune(text.PadOrTruncate("", plotWidth))
		switch measured, fitted := max(toColumn(p.LatencyMS), 0), toColumn(p.FittedMS); {
		case p.ExclusionReason != "":
			plot = []rune(text.PadOrTruncate(p.ExclusionReason+", left out", plotWidth))
			excludedCount++
		case measured == fitted:
			plot[fitted] = '*'
		default:
			plot[measured], plot[fitted] = 'o', '|'
		}
		measured, relativeError := "-", "-" // a run without responses has no mean
		if p.LatencyMS > 0 {
			measured = fmt.Sprintf("%.3f ms", p.LatencyMS)
			relativeError = fmt.Sprintf("%+.1f%%", math.Round(1000*(p.FittedMS/p.LatencyMS-1))/10+0)
		}
		t.AddRow(fmt.Sprintf("%.6g", p.Load), measured, fmt.Sprintf("%.3f ms", p.FittedMS), relativeError, string(plot))
	}
	out.WriteTable(t)
	out.WriteBlankLine()
	const summaryFormat = "The curve is %s ms when idle, and ends at a load of %.6g. " +
		"It is off by %s (root mean square) on %s."
	out.WriteParagraph(text.Bold, "", fmt.Sprintf(summaryFormat,
		text.FormatDecimal(f.Idle), f.MaxLoad, text.FormatPercent(f.Error), text.FormatPlural(len(f.Points)-excludedCount,
			"point")))
	if f.Service != nil {
		f.Service.writeAdvice(out)
	}
}

func (s fitService) writeAdvice(out *text.Output) {
	advice := fmt.Sprintf("For work like that of the lightest run, at a load of %.6g, "+
		"put this under `requests` in a scenario.", s.Load)
	if s.TailRank != 99 {
		advice += fmt.Sprintf(" The run has no p99, so that is worked out from its p%d.", s.TailRank)
	}
	out.WriteBlankLine()
	out.WriteParagraph(text.Normal, "", advice)
	out.WriteLine(text.Bold, "  service: {p50: %sms, p99: %sms}", formatFourDigits(s.P50MS), formatFourDigits(s.P99MS))
}

// formatFourDigits rounds number to four significant digits, without an exponent, which durations do not allow.
func formatFourDigits(number float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(number, 'g', 4, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

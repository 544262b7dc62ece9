package report

import (
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// newSyntheticSweep returns a sweep with three seeds per cell. Each seed adds the same offset to every metric.
func newSyntheticSweep(cells []sweep.Cell, strategies ...sweep.StrategyMetrics) Sweep {
	var outcomes []sweep.JobResult
	for _, cell := range cells {
		for seed := range 3 {
			o := sweep.JobResult{Cell: cell}
			for _, result := range strategies {
				values := map[string]float64{}
				for key, value := range result.Values {
					values[key] = value + float64(seed)/100
				}
				result.Values = values
				o.Strategies = append(o.Strategies, result)
			}
			outcomes = append(outcomes, o)
		}
	}
	plan := sweep.Plan{Cells: cells, SeedCount: 3}
	return Sweep{Summary: plan.Summarise(outcomes, nil)}
}

var roundingErrorPattern = regexp.MustCompile(`± \S+e-\d+ ms`)

func TestSweepWinnerRequiresSignificance(t *testing.T) {
	type values = map[string]float64
	newRequestResult := func(name string, penalised, failed, mean float64) sweep.StrategyMetrics {
		return sweep.StrategyMetrics{Name: name, Values: values{
			"penalised_ms": penalised, "failed_share": failed, "mean_ms": mean,
		}}
	}
	newFlowResult := func(name string, cost float64) sweep.StrategyMetrics {
		return sweep.StrategyMetrics{
			Name: name, PerRequest: name == "proxy", HasUnreachableServers: name == "cut-off", Values: values{"cost_ms": cost},
		}
	}
	for expected, strategies := range map[string][]sweep.StrategyMetrics{
		"b did best (penalised 40.0 ms, failed 1.00%, mean 40.0 ms). " +
			"Next came a (penalised 1018.0 ms), behind by 978.0 ms ± 0.0 ms.": {
			newRequestResult("a", 1018, 0.1, 20), newRequestResult("b", 40, 0, 40),
		},
		"3 seeds cannot tell b (cost 20.0 ms) and a (20.1 ms) apart: they are within 1%. " +
			"Clearly behind is c (30.0 ms).": {
			newFlowResult("a", 20.1), newFlowResult("b", 20), newFlowResult("c", 30),
			newFlowResult("proxy", 10), newFlowResult("cut-off", 10),
		},
	} {
		actual := newSyntheticSweep([]sweep.Cell{{Servers: 8}}, strategies...).listFindings()
		if len(actual) != 1 || roundingErrorPattern.ReplaceAllString(actual[0], "± 0.0 ms") != expected {
			t.Errorf("got %q, expected %q", actual, expected)
		}
	}
}

func TestWideSweepWidthAndPlotNames(t *testing.T) {
	large := map[string]float64{}
	for _, m := range metrics.OfIntervals() {
		large[m.Key] = 1e9
	}
	cells := []sweep.Cell{
		{Servers: 8, Utilisation: 0.5},
		{Servers: 8, Utilisation: 0.5, FaultRate: 0.1},
		{Servers: 9, Utilisation: 0.85},
	}
	s := newSyntheticSweep(cells,
		sweep.StrategyMetrics{Name: "coordinator-standby", Values: large}, sweep.StrategyMetrics{Name: "gossip",
			Values: large})
	var out text.Output
	s.WriteSummary(&out)
	for line := range strings.Lines(out.String()) {
		if len([]rune(line)) > text.MaxWidth+1 || strings.Contains(line, "…") {
			t.Errorf("line is too wide or truncated: %s", line)
		}
	}
	if !slices.ContainsFunc(s.buildPlots(), func(f File) bool { return f.Name == "p99-9-u0.85.svg" }) {
		t.Error("plot p99-9-u0.85.svg is missing")
	}
}

func TestPlotOmitsOutlierStrategy(t *testing.T) {
	newCostResult := func(name string, ms float64) sweep.StrategyMetrics {
		return sweep.StrategyMetrics{Name: name, Values: map[string]float64{"cost_ms": ms}}
	}
	cells := []sweep.Cell{{Servers: 8}, {Servers: 8, FaultRate: 0.1}}
	s := newSyntheticSweep(cells,
		newCostResult("local", 1300), newCostResult("gossip", 40), newCostResult("coordinator", 42))
	plot := string(s.buildPlots()[0].Data)
	assertContains(t, plot, "Off the scale: local, up to 1300.0 ms", "Minus gossip, ms", `viewBox="0 0 380 `)
	if strings.Contains(plot, GetLineStyle("local").Colour) {
		t.Error("outlier strategy local is plotted")
	}
}

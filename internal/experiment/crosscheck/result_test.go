package crosscheck

import (
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

func TestPhaseTolerances(t *testing.T) {
	newStats := func(failed, mean, p99 float64) cluster.Requests {
		return cluster.Requests{FailedShare: failed, MeanMS: mean, P99MS: p99}
	}
	baseline := newStats(0.001, 40, 200)
	for _, c := range []struct {
		phase            Phase
		verdict, summary string
	}{
		{Phase{Predicted: baseline, Real: newStats(0.0109, 43.9, 151), OverheadMeanMS: 2}, "agrees", "agree in every"},
		{Phase{Predicted: newStats(0.2, 40, 200), Real: newStats(0.249, 36.1, 249)}, "agrees", "agree in every"},
		{Phase{Predicted: newStats(1, 0, 0), Real: newStats(1, 0, 0), OverheadMeanMS: 1}, "agrees", "agree in every"},
		{Phase{Predicted: baseline, Real: newStats(0.012, 40, 200)}, "differs: failed", "differ in 1 of 1 phase"},
		{Phase{Predicted: newStats(0.2, 40, 200), Real: newStats(0.14, 40, 200)}, "differs: failed", "differ in 1"},
		{Phase{Predicted: baseline, Real: newStats(0, 35.9, 251)}, "differs: mean, p99", "differ in 1"},
		{Phase{Predicted: baseline, Real: baseline, OverheadMeanMS: 3.1}, "too busy", "too busy to evaluate 1 of 1"},
		{
			Phase{Predicted: baseline, Real: newStats(1, 0, 0), OverheadP99MS: 900},
			"too busy", "too busy to evaluate 1 of 1",
		},
	} {
		c.phase.evaluate(1000)
		r := Result{Strategies: []Strategy{{Name: "gossip", Phases: []Phase{c.phase}}}}
		r.evaluate()
		var out text.Output
		r.WriteText(&out)
		isPrinted := strings.Contains(out.String(), c.verdict+"  ") && strings.Contains(out.String(), c.summary)
		if !isPrinted || r.Agrees != (c.verdict == "agrees") || r.TooBusy != (c.verdict == "too busy") {
			t.Errorf("%+v: expected verdict %q:\n%s", c.phase, c.verdict, out.String())
		}
	}
}

package metrics

import (
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
)

// newRequestInterval returns an interval with count requests, of which timeouts timed out.
func newRequestInterval(count, timeouts int64, meanMS, p99MS float64) Interval {
	r := &cluster.Requests{Count: count, FailedBy: cluster.FailedBy{Timeout: timeouts}, MeanMS: meanMS, P99MS: p99MS}
	r.FailedShare = float64(timeouts) / float64(max(count, 1))
	return Interval{Phase: cluster.Phase{Requests: r}}
}

func TestDefinitionsAreComplete(t *testing.T) {
	var keys []string
	for _, m := range All {
		if slices.Contains(keys, m.Key) || m.Label == "" || m.Description == "" {
			t.Errorf("%q is a duplicate, or has no label or description", m.Key)
		}
		keys = append(keys, m.Key)
		if m.IntervalFunc == nil && (m.Outputs&Summary != 0 || m.Table != "" || m.PlotName != "") {
			t.Errorf("%s is in a table, but has no interval value", m.Key)
		}
		if m.SampleFunc == nil && m.Outputs&^(Summary|Comparison) != 0 ||
			m.OverlayKey != "" && MustLookup(m.OverlayKey).SampleFunc == nil {
			t.Errorf("%s is plotted, but has no sample value", m.Key)
		}
	}
}

func TestUnmeasuredMetricHasNoValue(t *testing.T) {
	for name, c := range map[string]struct {
		interval     Interval
		failed, mean string
	}{
		"requests off":   {Interval{}, "-", "-"},
		"no request":     {newRequestInterval(0, 0, 0, 0), "-", "-"},
		"no response":    {newRequestInterval(10, 10, 0, 0), "100%", "-"},
		"some responses": {newRequestInterval(10, 1, 25, 90), "10.0%", "25.0 ms"},
	} {
		cells := map[string]string{"failed_share": c.failed, "failed_timeout_share": c.failed, "mean_ms": c.mean}
		for key, expected := range cells {
			m := MustLookup(key)
			value, ok := m.IntervalValue(c.interval)
			if actual := m.FormatCell(value, ok); actual != expected || ok != (expected != "-") {
				t.Errorf("%s: %s = %s (ok: %v), expected %s", name, key, actual, ok, expected)
			}
		}
	}
	if _, ok := MustLookup("penalised_ms").IntervalValue(newRequestInterval(10, 10, 0, 0)); !ok {
		t.Error("penalised_ms has no value when all requests fail")
	}
	if _, ok := MustLookup("missed_share").IntervalValue(newRequestInterval(10, 1, 25, 90)); ok {
		t.Error("missed_share has a value without an SLO")
	}
	if _, ok := MustLookup("estimated_gap").SampleValue(cluster.Sample{}); ok {
		t.Error("estimated_gap has a value in a sample without an estimate")
	}
}

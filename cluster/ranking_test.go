package cluster_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// loadEqualTables returns a scenario whose two strategies have the same tables. settings lists flag=value pairs.
func loadEqualTables(t *testing.T, seed uint64, settings string) scenarios.Scenario {
	t.Helper()
	template, err := scenarios.Open("testdata/equal_tables.yaml")
	overrides := scenarios.Overrides{}.With("seed", seed)
	for _, setting := range strings.Fields(settings) {
		if flag, value, _ := strings.Cut(setting, "="); err == nil {
			err = overrides.Set(flag, value)
		}
	}
	if err != nil {
		t.Fatal(err)
	}
	scenario, _, err := template.Resolve(overrides)
	if err != nil {
		t.Fatal(err)
	}
	return scenario
}

func TestRankingFalsePositiveRate(t *testing.T) {
	t.Parallel()
	for _, settings := range []string{"", "slo=300ms duration=20s"} {
		winners := 0
		for seed := range uint64(20) {
			if len(run(t, loadEqualTables(t, seed+1, settings)).Verdict.Best) < 2 {
				winners++
			}
		}
		if winners > 2 {
			t.Errorf("%q: %d seeds of 20 have a winner", settings, winners)
		}
	}
}

func TestRankingDetectsSignificantDifference(t *testing.T) {
	t.Parallel()
	steady := scenarios.Scenario{Servers: 20, Seed: 1, Duration: 20 * time.Second,
		Strategies: []string{"ewma", "coordinator"}}
	steady.Requests.Dispatch = "least-cost"
	r := run(t, steady)
	if ratio := r.Strategies[0].Requests.PenalisedMS / r.Strategies[1].Requests.PenalisedMS; ratio > 1.4 {
		t.Errorf("ratio = %v, expected <= 1.4 to test a small difference", ratio)
	}
	if !slices.Equal(r.Verdict.Best, []string{"coordinator"}) || r.Verdict.Figure != "penalised_ms" {
		t.Errorf("small, steady difference: %+v", r.Verdict)
	}

	surge := loadEqualTables(t, 1, "dispatch=round-robin duration=60s")
	surge.Phases = []scenarios.Phase{{Name: "calm"}, {Name: "surge", At: 20 * time.Second},
		{Name: "after", At: 30 * time.Second}}
	surge.Faults = []faults.Fault{{Kind: faults.Flash(2), At: 20 * time.Second, For: 10 * time.Second,
		Servers: []string{"s1"}}}
	v := run(t, surge).Verdict
	if !slices.Equal(v.Best, []string{"coordinator"}) || len(v.Phases[0].Best) != 2 ||
		!slices.Equal(v.Phases[1].Best, v.Best) {
		t.Errorf("difference in one phase: %+v", v)
	}
}

func TestFailureCountsAsPenaltyAndMiss(t *testing.T) {
	t.Parallel()
	scenario := loadEqualTables(t, 1, "duration=5s penalty=2s slo=1h")
	scenario.Faults = []faults.Fault{{Kind: faults.Errors(0.25)}}
	result := run(t, scenario)
	r := result.Strategies[0].Requests
	if expected := 0.25*2000 + 0.75*r.MeanMS; math.Abs(r.PenalisedMS/expected-1) > 0.1 {
		t.Errorf("penalised mean = %v, expected about %v", r.PenalisedMS, expected)
	}
	if *r.MissedShare != r.FailedShare || result.Verdict.Figure != "missed_share" {
		t.Errorf("%v missed and %v failed, ranked by %s", *r.MissedShare, r.FailedShare, result.Verdict.Figure)
	}
}

func TestRequestsDigestDependsOnlyOnRequests(t *testing.T) {
	t.Parallel()
	digests := func(settings string) (runDigest, requestsDigest string) {
		r := run(t, loadEqualTables(t, 1, "duration=2s "+settings))
		return r.Digest, r.Strategies[0].Requests.Digest
	}
	runDigest, requestsDigest := digests("")
	if _, again := digests("slo=50ms"); again != requestsDigest {
		t.Errorf("the same requests have the digests %s and %s", requestsDigest, again)
	}
	for _, settings := range []string{"dispatch=round-robin", "timeout=40ms", "max-wait=10ms"} {
		if messages, requests := digests(settings); messages == runDigest || requests == requestsDigest {
			t.Errorf("%s gives %s and %s, against %s and %s", settings, messages, requests, runDigest, requestsDigest)
		}
	}
}

func TestBusiestRateMatchesDeliveries(t *testing.T) {
	t.Parallel()
	deliveryRates := map[string]float64{}
	watch := func(e cluster.Event) {
		if e.Strategy == "coordinator" && e.Event == "deliver" {
			deliveryRates[e.To] += 0.5
		}
	}
	result, err := cluster.Run(t.Context(), loadEqualTables(t, 1, "duration=2s"), cluster.Options{Watch: watch})
	if err != nil {
		t.Fatal(err)
	}
	if busiest := result.Strategies[1].Messages.BusiestPerS; busiest != deliveryRates["coordinator"] || busiest == 0 {
		t.Errorf("BusiestPerS = %v, delivery rates %v", busiest, deliveryRates)
	}
}

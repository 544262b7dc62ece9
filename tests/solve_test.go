package tests

import (
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/cluster"
)

// solveResult is a subset of the output of `emulate solve --json`.
type solveResult struct {
	MeanResponseMS float64 `json:"mean_response_ms"`
	LowerBoundMS   float64 `json:"lower_bound_ms"`
	Estimates      map[string]float64
	Routes, Relays []cluster.Route
	Servers        []struct {
		ResponseMS float64 `json:"response_ms"`
	}
}

func TestSolveAndFitExamples(t *testing.T) {
	t.Parallel()
	solve := func(fleet string, args ...string) solveResult {
		return decodeJSON[solveResult](t, runEmulate(t, append([]string{"solve", "--json", "--fleet", fleet,
			"--latency", getExamplePath("edges.csv")}, args...)...))
	}
	fleet := getExamplePath("fleet.csv")
	optimalMS := solve(fleet).MeanResponseMS
	for _, algorithm := range []string{"central", "gossip"} {
		if a := solve(fleet, "--algorithm", algorithm); a.MeanResponseMS > optimalMS*1.001 ||
			a.LowerBoundMS > optimalMS || a.Estimates == nil {
			t.Errorf("%s: mean = %v, optimum = %v", algorithm, a.MeanResponseMS, optimalMS)
		}
	}
	if a := solve(fleet, "--hops", "multi"); a.MeanResponseMS > optimalMS*(1+1e-9) || len(a.Relays) == 0 {
		t.Errorf("multi-hop mean = %v, single-hop optimum = %v", a.MeanResponseMS, optimalMS)
	}
	for _, server := range solve(fleet, "--max-response", "35").Servers {
		if server.ResponseMS > 35.000001 {
			t.Errorf("%+v", server)
		}
	}
	if slices.ContainsFunc(solve(fleet, "--forbid", "Oregon, virginia").Routes,
		func(r cluster.Route) bool { return r.From == "virginia" && r.To == "oregon" }) {
		t.Error("a forbidden link is used")
	}
	saved := writeTempFile(t, "fleet.csv", strings.ReplaceAll(readFile(fleet), "loadtest.csv", "curve.json"))
	assertContains(t, runEmulate(t, "fit", getExamplePath("loadtest.csv"), "--out",
		filepath.Join(filepath.Dir(saved), "curve.json")), "past saturation")
	if actual := solve(saved).MeanResponseMS; actual != optimalMS {
		t.Errorf("mean with the saved curve = %v, expected %v", actual, optimalMS)
	}
}

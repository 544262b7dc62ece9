package tests

import (
	"math"
	"os"
	"path/filepath"
	"testing"
	"time"
)

// sweepSummary is a subset of the output of `emulate sweep --json`.
type sweepSummary struct {
	Runs     []struct{ Digest string }
	Failures []struct{ Text, Replay string }
	Cells    []struct {
		Strategies []struct {
			P99MS struct{ Mean float64 } `json:"p99_ms"`
		}
		Differences []struct {
			CostMS struct {
				Mean float64
				CI95 *float64
			} `json:"cost_ms"`
		}
	}
}

func TestSweepResumesAndMatchesSingleRuns(t *testing.T) {
	t.Parallel()
	out := t.TempDir()
	args := append(formatArgs("sweep --servers 8 --strategy gossip,local --fault-rate 0,0.2 --seeds 3 --duration 12s --json --report"), filepath.Join(out, "report.html"), "--out", out)
	fullOutput := runEmulate(t, args...)
	resultLogPath := filepath.Join(out, "runs.jsonl")
	requireNoError(t, os.Truncate(resultLogPath, int64(len(readFile(resultLogPath))*7/12)))
	p := newProcess(t, args...).start()
	if p.requireExit(0) != fullOutput {
		t.Error("the resumed sweep differs")
	}
	assertContains(t, p.stderr, "resuming: 3 of 6")
	assertContains(t, readFile(out, "unserved.svg")+readFile(out, "report.html")+readFile(out, "means.csv"), "<svg",
		"Findings", "cost_ms_ci95")

	summary := decodeJSON[sweepSummary](t, fullOutput)
	var differences []float64
	var p99 float64
	for seed := 1; seed <= 3; seed++ {
		r := runForResult(t, formatArgs("independent --strategy gossip,local --servers 8 --fault-rate 0.2 --duration 12s --seed %d", seed)...)
		differences = append(differences, r.Strategies[0].Phases[1].CostMS-r.Strategies[1].Phases[1].CostMS)
		p99 += r.Strategies[0].Phases[1].Requests.P99MS / 3
		if r.Digest != summary.Runs[2+seed].Digest {
			t.Errorf("seed %d has a different digest outside the sweep", seed)
		}
	}
	if actual := summary.Cells[1].Strategies[0].P99MS.Mean; math.Abs(actual-p99) > 1e-6 {
		t.Errorf("p99 = %v, expected %v", actual, p99)
	}
	mean, squares := (differences[0]+differences[1]+differences[2])/3, 0.0
	for _, d := range differences {
		squares += (d - mean) * (d - mean)
	}
	const studentsT = 4.302653 // for two degrees of freedom
	if actual := summary.Cells[1].Differences[0].CostMS; math.Abs(actual.Mean-mean) > 1e-6 ||
		math.Abs(*actual.CI95/(studentsT*math.Sqrt(squares/6))-1) > 1e-5 {
		t.Errorf("%v ± %v from %v", actual.Mean, *actual.CI95, differences)
	}
}

func TestSweepFailureHasReplayCommand(t *testing.T) {
	t.Parallel()
	failure := decodeJSON[sweepSummary](t, newProcess(t, "sweep", getExamplePath("failing.yaml"), "--seeds", "2",
		"--requests", "off", "--json").start().requireExit(1)).Failures[1]
	p := newProcess(t)
	p.Path, p.Args = "/bin/sh", []string{"sh", "-c", failure.Replay}
	p.Env = append(os.Environ(), "PATH="+filepath.Dir(binaryPath))
	p.start().requireExit(1)
	assertContains(t, p.stderr, failure.Text)
}

func TestInterruptedSweepKeepsPartialResult(t *testing.T) {
	t.Parallel()
	p := newProcess(t, formatArgs("sweep --servers 4,2000 --seeds 1 --duration 10s --strategy gossip-uniform --parallel 1 --json --out . --junit junit.xml")...).start()
	for saved := []byte(nil); len(saved) == 0; time.Sleep(10 * time.Millisecond) {
		saved, _ = os.ReadFile(filepath.Join(p.Dir, "runs.jsonl"))
	}
	requireNoError(t, p.Process.Signal(os.Interrupt))
	if runs := decodeJSON[sweepSummary](t, p.requireExit(130)).Runs; len(runs) != 1 {
		t.Errorf("run count = %d, expected 1", len(runs))
	}
	assertContains(t, readFile(p.Dir, "junit.xml"), `<error message="after 1 of 2 runs: interrupted"`)
}

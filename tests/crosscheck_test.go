package tests

import (
	"math"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
)

type crosscheckPhase struct {
	Name            string
	Predicted, Real cluster.Requests
	Differs         []string
	TooBusy         bool `json:"too_busy"`
}

type crosscheckResult struct {
	Strategies []struct {
		Name   string
		Phases []crosscheckPhase
	}
}

func (r crosscheckResult) getRealStats(strategy, phase string) cluster.Requests {
	for _, s := range r.Strategies {
		for _, p := range s.Phases {
			if s.Name == strategy && p.Name == phase {
				return p.Real
			}
		}
	}
	panic(strategy + " has no phase " + phase)
}

// startCrosscheck sets TMPDIR to a new directory, whose path then identifies the command's child processes.
func startCrosscheck(t testing.TB, args ...string) (p *process, tempDir string) {
	tempDir = must(os.MkdirTemp("", "real"))
	t.Cleanup(func() { _ = os.RemoveAll(tempDir) })
	p = newProcess(t, append([]string{"crosscheck"}, args...)...)
	p.Env = append(os.Environ(), "TMPDIR="+tempDir, "PATH="+filepath.Dir(findProxy(t, "haproxy")))
	return p.start(), tempDir
}

// findProcesses returns the command lines that contain tempDir. It returns nil on systems without /proc.
func findProcesses(tempDir string) (commands []string) {
	for _, path := range must(filepath.Glob("/proc/[0-9]*/cmdline")) {
		if command, _ := os.ReadFile(path); strings.Contains(string(command), tempDir) {
			commands = append(commands, string(command))
		}
	}
	return commands
}

// The edge has demand and no host. The near host can serve the base demand, but not the surge.
const edgeAndTwoHosts = `format: 1
strategies: [haproxy, gossip]
fleet:
  - {name: edge.1, demand: 30, capacity: 0}
  - {name: near, demand: 0, capacity: 60}
  - {name: far away, demand: 0, capacity: 400, workers: 4}
latency:
  - {site: edge.1, ms: 0 4 150}
  - {site: near, ms: 4 0 150}
  - {site: far away, ms: 150 150 0}
`

// The bounds also hold on a loaded machine, where latencies only increase. BenchmarkAgreement measures accuracy.
func TestCrosscheckHandlesCrashAndSurge(t *testing.T) {
	t.Parallel()
	p, tempDir := startCrosscheck(t, "--json", writeTempFile(t, "s.yaml", edgeAndTwoHosts+`duration: 14s
phases: [{name: calm, at: 0s}, {name: a, at: 1s}, {name: crashed, at: 4s}, {name: b, at: 5s}, {name: surge, at: 12s}]
faults:
  - {at: 1s, for: 4s, crash: [near]}
  - {at: 7s, flash: 4}
`))
	r := decodeJSON[crosscheckResult](t, p.requireExit(0))
	for _, s := range r.Strategies {
		for _, phase := range s.Phases {
			if phase.Real.Count != phase.Predicted.Count || phase.Real.Count == 0 {
				t.Errorf("%s, %s: %d real requests, expected %d",
					s.Name, phase.Name, phase.Real.Count, phase.Predicted.Count)
			}
		}
		if afterCrash := r.getRealStats(s.Name, "a"); afterCrash.FailedBy.Timeout == 0 {
			t.Errorf("%s: the crash caused no timeout: %+v", s.Name, afterCrash)
		}
		if crashed := r.getRealStats(s.Name, "crashed"); crashed.FailedShare > 0.5 || crashed.P50MS < 150 {
			t.Errorf("%s: no failover to the far host: %+v", s.Name, crashed)
		}
	}
	withoutAgents, withAgents := r.getRealStats("haproxy", "surge"), r.getRealStats("gossip", "surge")
	if withoutAgents.FailedShare < 0.2 || withAgents.FailedShare > withoutAgents.FailedShare/2 {
		t.Errorf("failed share in the surge = %v without agents, %v with agents",
			withoutAgents.FailedShare, withAgents.FailedShare)
	}
	if leaked := append(findProcesses(tempDir), must(filepath.Glob(tempDir+"/*"))...); len(leaked) > 0 {
		t.Error("leaked processes or files:", leaked)
	}
}

func TestCrosscheckInjectsEachFault(t *testing.T) {
	t.Parallel()
	p, _ := startCrosscheck(t, "--json", "--strategy", "coordinator",
		writeTempFile(t, "s.yaml", edgeAndTwoHosts+`duration: 14s
requests: {timeout: 2s}
phases:
  - {name: delay, at: 0s}
  - {name: a, at: 500ms}
  - {name: slow, at: 1500ms}
  - {name: b, at: 2s}
  - {name: errors, at: 4s}
  - {name: c, at: 4500ms}
  - {name: pause, at: 5500ms}
  - {name: d, at: 6s}
  - {name: healed, at: 10s}
  - {name: e, at: 11s}
  - {name: partition, at: 13s}
faults:
  - {at: 0s, for: 1s, delay: 60ms, affects: [requests]}
  - {at: 1s, for: 2s, slow: 0.2}
  - {at: 3500ms, for: 1500ms, errors: 1}
  - {at: 5s, for: 1s, pause: [edge.1, coordinator]}
  - {at: 12500ms, partition: [[edge.1]]}
`))
	r := decodeJSON[crosscheckResult](t, p.requireExit(0))
	for phase, isExpected := range map[string]func(cluster.Requests) bool{
		"delay":     func(r cluster.Requests) bool { return r.P50MS > 120 },
		"slow":      func(r cluster.Requests) bool { return r.P50MS > 100 || r.FailedShare > 0.2 },
		"errors":    func(r cluster.Requests) bool { return r.FailedShare > 0.5 },
		"pause":     func(r cluster.Requests) bool { return r.FailedBy.Offline == r.Count },
		"healed":    func(r cluster.Requests) bool { return r.FailedShare < 0.5 },
		"partition": func(r cluster.Requests) bool { return r.FailedShare > 0.5 },
	} {
		if actual := r.getRealStats("coordinator", phase); !isExpected(actual) {
			t.Errorf("%s: %+v", phase, actual)
		}
	}
}

func TestCrosscheckLeaksNoProcess(t *testing.T) {
	t.Parallel()
	scenario := writeTempFile(t, "s.yaml",
		edgeAndTwoHosts+"phases: [{name: frozen, at: 250ms}]\nfaults: [{pause: [near]}]\n")
	for signal, status := range map[os.Signal]int{os.Interrupt: 130, syscall.SIGKILL: -1} {
		p, tempDir := startCrosscheck(t, scenario, "--strategy", "gossip")
		p.waitForStderr("frozen")
		if _, err := os.Stat("/proc/self"); err == nil && len(findProcesses(tempDir)) != 6 {
			t.Errorf("processes = %q, expected 6", findProcesses(tempDir))
		}
		requireNoError(t, p.Process.Signal(signal))
		p.requireExit(status)
		deadline := time.Now().Add(30 * time.Second)
		for ; len(findProcesses(tempDir)) > 0; time.Sleep(20 * time.Millisecond) {
			if signal == os.Interrupt || time.Now().After(deadline) {
				t.Fatalf("leaked processes after %v: %q", signal, findProcesses(tempDir))
			}
		}
	}
}

// BenchmarkAgreement compares the emulator with real processes on six-sites. It requires an idle machine.
func BenchmarkAgreement(b *testing.B) {
	for name, service := range map[string]string{"exponential": "exponential", "log-normal": "12ms:180ms"} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				p, _ := startCrosscheck(b, "six-sites", "--json", "--service", service)
				reportAgreement(b, decodeJSON[crosscheckResult](b, p.requireExit(0)))
			}
		})
	}
}

func reportAgreement(b *testing.B, r crosscheckResult) {
	var maxMeanError, maxP99Error, maxFailedError float64
	for _, s := range r.Strategies {
		for _, p := range s.Phases {
			maxMeanError = max(maxMeanError, math.Abs(p.Real.MeanMS/p.Predicted.MeanMS-1))
			maxP99Error = max(maxP99Error, math.Abs(p.Real.P99MS/p.Predicted.P99MS-1))
			maxFailedError = max(maxFailedError, math.Abs(p.Real.FailedShare-p.Predicted.FailedShare))
			if p.TooBusy || len(p.Differs) > 0 {
				b.Errorf("%s: %+v", s.Name, p)
			}
		}
	}
	b.ReportMetric(100*maxMeanError, "worst-mean-%")
	b.ReportMetric(100*maxP99Error, "worst-p99-%")
	b.ReportMetric(100*maxFailedError, "worst-failed-points")
}

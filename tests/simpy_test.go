//go:build unix

package tests

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
)

// BenchmarkRequestsBesideSimPy times whole processes on one M/M/1 host at 80% load. SimPy is Debian's
// python3-simpy3. It also compares the memory of a run with that of one ten times as long.
func BenchmarkRequestsBesideSimPy(b *testing.B) {
	const demand, capacity = 8000, 10_000
	fleet := writeTempFile(b, "fleet.csv",
		fmt.Sprintf("name,demand,capacity,lat,lon\nonly,%d,%d,0,0\n", demand, capacity))
	measureEmulator := func(seconds int) (perSecond, peakMB float64) {
		started := time.Now()
		p := newProcess(b, formatArgs("--fleet %s --fault-rate 0 --strategy local --duration %ds --json", fleet,
			seconds)...).start()
		requests := decodeJSON[cluster.Result](b, p.requireExit(0)).Strategies[0].Requests
		return float64(requests.Count) / time.Since(started).Seconds(), getPeakMemoryMB(p)
	}
	var ratio, speed, growth float64
	for b.Loop() {
		started := time.Now()
		model := filepath.Join(repoRoot, "tests", "testdata", "mm1.py")
		output, err := exec.CommandContext(b.Context(), "/usr/bin/python3",
			formatArgs("%s %d %d 60", model, demand, capacity)...).CombinedOutput()
		if err != nil {
			b.Skipf("requires Debian's python3-simpy3: %s", output)
		}
		var count float64
		must(fmt.Sscan(string(output), &count))
		simpy := count / time.Since(started).Seconds()

		_, shortMB := measureEmulator(200)
		long, longMB := measureEmulator(2000)
		ratio, speed, growth = ratio+long/simpy, speed+long, growth+longMB/shortMB
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(speed/float64(b.N), "requests/s")
	b.ReportMetric(ratio/float64(b.N), "times-SimPy")
	b.ReportMetric(growth/float64(b.N), "memory-at-10x")
}

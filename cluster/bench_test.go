package cluster_test

import (
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/scenarios"
)

// BenchmarkDefault runs the default scenario in this process, for profiling.
func BenchmarkDefault(b *testing.B) {
	for b.Loop() {
		must(cluster.Run(b.Context(), defaultScenario(scenarios.Overrides{}), cluster.Options{}))
	}
}

// BenchmarkIdleHour measures the cost of samples when there are few events between them.
func BenchmarkIdleHour(b *testing.B) {
	s := scenarios.Scenario{Duration: 3600 * second, Strategies: []string{"local"}, Fleet: newLineFleet(80)}
	b.ReportAllocs()
	for b.Loop() {
		must(cluster.Run(b.Context(), s, cluster.Options{}))
	}
}

// BenchmarkService alternates between examples/service.yaml and a variant with exponential work and no bursts.
func BenchmarkService(b *testing.B) {
	shaped := must(scenarios.Load("../examples/service.yaml"))
	plain := shaped
	plain.Requests.Service, plain.Requests.Bursts = scenarios.Service{}, 1
	var wallTime [2]time.Duration
	for b.Loop() {
		for n, s := range []scenarios.Scenario{shaped, plain} {
			start := time.Now()
			must(cluster.Run(b.Context(), s, cluster.Options{}))
			wallTime[n] += time.Since(start)
		}
	}
	b.ReportMetric(wallTime[0].Seconds()/wallTime[1].Seconds(), "shaped/plain")
}

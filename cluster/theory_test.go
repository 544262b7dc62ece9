package cluster_test

import (
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// The runs are seeded. Tolerances allow for sampling noise, and for the 1% resolution of percentiles.

func assertWithin(t *testing.T, name string, actual, expected, tolerance float64) {
	t.Helper()
	if !(math.Abs(actual-expected) <= tolerance*expected) {
		t.Errorf("%s = %.5g, expected within %g%% of %.5g", name, actual, 100*tolerance, expected)
	}
}

// runSingleHost simulates about a million requests.
func runSingleHost(t *testing.T, demand float64, load balance.LoadFunc, maxWait time.Duration) cluster.StrategyResult {
	t.Helper()
	return runSingleHostWith(t, demand, load, scenarios.Requests{MaxWait: &maxWait})
}

func runSingleHostWith(t *testing.T, demand float64, load balance.LoadFunc,
	requests scenarios.Requests) cluster.StrategyResult {
	t.Helper()
	requests.Timeout = time.Minute
	return run(t, scenarios.Scenario{
		Seed:       1,
		Duration:   time.Duration(1e6/demand) * second,
		Strategies: []string{"local"},
		Fleet:      []scenarios.Server{{Name: "only", Demand: demand, Load: load, Located: true}},
		Requests:   requests,
	}).Strategies[0]
}

func TestMM1(t *testing.T) {
	actual := runSingleHost(t, 7000, balance.Queue{Capacity: 10_000}, faults.Never).Requests
	mean := 1000 / (10_000.0 - 7000) // the response time is exponentially distributed
	assertWithin(t, "the mean", actual.MeanMS, mean, 0.025)
	assertWithin(t, "p50", actual.P50MS, mean*math.Log(2), 0.025)
	assertWithin(t, "p99", actual.P99MS, mean*math.Log(100), 0.05)
	assertWithin(t, "p99.9", actual.P999MS, mean*math.Log(1000), 0.1)
}

func TestMMc(t *testing.T) {
	const demand, capacity, workers = 8000.0, 10_000.0, 8
	// Erlang's C, from its definition.
	offered, term, idleTerms := demand/capacity*workers, 1.0, 0.0
	for n := 1.0; n <= workers; n++ {
		idleTerms += term
		term *= offered / n
	}
	busyTerm := term / (1 - demand/capacity)
	mean := 1000 * (workers/capacity + busyTerm/(busyTerm+idleTerms)/(capacity-demand))

	actual := runSingleHost(t, demand, balance.Pool{Capacity: capacity, Workers: workers}, faults.Never)
	assertWithin(t, "the requests' mean", actual.Requests.MeanMS, mean, 0.02)
	assertWithin(t, "the flow's mean", actual.Phases[0].MeanResponseMS, mean, 1e-9)
}

var (
	constantWork  = scenarios.Service{Constant: true}
	logNormalWork = scenarios.Service{P50: 10 * time.Millisecond, P99: 80 * time.Millisecond}
	// logNormalMeanSquare is the second moment of that work, whose mean is 1. A normal's p99 is at 2.326 sigma.
	logNormalMeanSquare = math.Exp(math.Pow(math.Log(8)/2.326347874, 2))
)

// The expected values follow the Pollaczek-Khinchine formula, with geometric burst sizes.
func TestMD1AndMG1(t *testing.T) {
	const demand, capacity, serviceMS = 6000.0, 10_000.0, 0.1
	for _, c := range []struct {
		service            scenarios.Service
		meanSquare, bursts float64
	}{{constantWork, 1, 1}, {logNormalWork, logNormalMeanSquare, 1}, {scenarios.Service{}, 2, 3}, {logNormalWork,
		logNormalMeanSquare, 3}} {
		busy, aheadInBurst := demand/capacity, (c.bursts-1)/2
		mean := serviceMS * (1 + (busy*c.meanSquare/2+aheadInBurst)/(1-busy))
		actual := runSingleHostWith(t, demand, balance.Queue{Capacity: capacity},
			scenarios.Requests{Service: c.service, Bursts: c.bursts})
		assertWithin(t, "the requests' mean", actual.Requests.MeanMS, mean, 0.03)
		assertWithin(t, "the flow's mean", actual.Phases[0].MeanResponseMS, mean, 1e-8)
		assertWithin(t, "the optimum's mean", actual.Phases[0].OptimalResponseMS, mean, 1e-8)
	}
}

// A pool has no exact formula, so the flows are approximate.
func TestPoolFlowsApproximateShapedRequests(t *testing.T) {
	for _, requests := range []scenarios.Requests{{Service: constantWork}, {Service: logNormalWork, Bursts: 3}} {
		actual := runSingleHostWith(t, 8500, balance.Pool{Capacity: 10_000, Workers: 8}, requests)
		assertWithin(t, "the mean", actual.Phases[0].MeanResponseMS, actual.Requests.MeanMS, 0.12)
	}
}

func TestMM1K(t *testing.T) {
	const demand, capacity, systemSize = 11_000.0, 10_000.0, 11 // ten waiting, and one in service
	var total, present float64
	for n := 0.0; n <= systemSize; n++ {
		total += math.Pow(demand/capacity, n)
		present += n * math.Pow(demand/capacity, n)
	}
	refused := math.Pow(demand/capacity, systemSize) / total

	actual := runSingleHost(t, demand, balance.Queue{Capacity: capacity}, time.Millisecond).Requests
	assertWithin(t, "the refused share", float64(actual.FailedBy.Refused)/float64(actual.Count), refused, 0.025)
	assertWithin(t, "the failed share", actual.FailedShare, refused, 0.025)
	assertWithin(t, "the mean", actual.MeanMS, 1000*present/total/(demand*(1-refused)), 0.01)
}

func TestRandomDispatchMatchesFlowMean(t *testing.T) {
	isMeasuredKnowledge := scenarios.Overrides{LatencyFile: "../examples/latency.csv", FleetFile: "../examples/fleet.csv"}
	for _, world := range []scenarios.Overrides{isMeasuredKnowledge, scenarios.Overrides{}.With("servers", 40)} {
		world.Strategies = []string{"fixed"}
		s := defaultScenario(world.With("fault-rate", 0).With("duration", 200*second))
		s.Requests = scenarios.Requests{Dispatch: "random", Timeout: time.Minute, MaxWait: new(faults.Never)}
		actual := run(t, s).Strategies[0]
		assertWithin(t, "the mean", actual.Requests.MeanMS, actual.Phases[0].OptimalResponseMS, 0.03)
	}
}

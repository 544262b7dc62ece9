package solve

import (
	"context"
	"encoding/json"
	"math"
	"math/rand/v2"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// newLineRequest has three servers, each linked only to the next, and a site with no capacity linked to the first.
func newLineRequest() Request {
	inf := math.Inf(1)
	return Request{Algorithm: "exact", Hops: "single", Scenario: scenarios.Scenario{
		Fleet: []scenarios.Server{
			{Name: "a", Region: "west", Demand: 10, Load: balance.Queue{Capacity: 100}},
			{Name: "b", Region: "east", Demand: 20, Load: balance.Queue{Capacity: 100}},
			{Name: "c", Region: "East", Demand: 30, Load: balance.Pool{Capacity: 50, Workers: 2}},
			{Name: "users", Region: "west", Demand: 0, Load: balance.Queue{}},
		},
		Latency: &scenarios.Latency{
			Sites:      []string{"a", "b", "c", "users"},
			RoundTrips: [][]float64{{0, 900, inf, 1}, {900, 0, 800, inf}, {inf, 800, 0, inf}, {1, inf, inf, 0}},
		},
	}}
}

func mustNewTask(t *testing.T, request Request) *Task {
	t.Helper()
	task, err := NewTask(request)
	if err != nil {
		t.Fatal(err)
	}
	return task
}

func mustSolve(ctx context.Context, t *testing.T, task *Task) *Result {
	t.Helper()
	result, err := task.Solve(ctx)
	if err == nil {
		_, err = json.Marshal(result)
	}
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func TestLossesMatchClosedForm(t *testing.T) {
	request := newLineRequest()
	request.Lose = "server"
	// The links are so slow that no server relays. An M/M/2 queue takes its service time / (1 - rho²).
	queueCost := func(load float64) float64 { return load * 1000 / (100 - load) }
	poolCost := func(load float64) float64 { return load * 40 / (1 - load*load/2500) }
	expected := map[string][2]float64{
		"a": {(10*900 + queueCost(30) + poolCost(30)) / 60, 150.0 / 60},
		"c": {(30*800 + queueCost(10) + queueCost(50)) / 60, 200.0 / 60},
	}
	losses := mustSolve(t.Context(), t, mustNewTask(t, request)).Losses
	if len(losses) != 3 || losses[0].Lost != "b" || losses[0].IsFeasible || math.Abs(*losses[0].Headroom-1) > 1e-6 ||
		losses[1].Lost != "c" {
		t.Fatalf("expected the demand of b to saturate c, which has no other link: %+v", losses)
	}
	for _, loss := range losses[1:] {
		if math.Abs(*loss.MeanResponseMS-expected[loss.Lost][0]) > 1e-6 ||
			math.Abs(*loss.Headroom-expected[loss.Lost][1]) > 1e-6 {
			t.Errorf("without %s: %v ms and %v, expected %v", loss.Lost, *loss.MeanResponseMS, *loss.Headroom,
				expected[loss.Lost])
		}
	}
	request.Lose = "region"
	losses = mustSolve(t.Context(), t, mustNewTask(t, request)).Losses
	if len(losses) != 2 || losses[0].Lost != "east" || *losses[0].Headroom != 0 || !losses[1].IsFeasible {
		t.Errorf("expected the demand of c to reach no server: %+v", losses)
	}
}

// By Hall's theorem, headroom is the minimum over all sets of owners of their reachable capacity / their demand.
func TestHeadroomOverMissingLinks(t *testing.T) {
	const m = 6
	random := rand.New(rand.NewPCG(1, 2))
	for range 200 {
		p := new(balance.Problem)
		for from := range m {
			p.Demand = append(p.Demand, 1+99*random.Float64())
			p.Hosts = append(p.Hosts, balance.Queue{Capacity: 50 * float64(random.IntN(5))})
			p.Latency = append(p.Latency, make([]float64, m))
			for to := range m {
				if to != from {
					p.Latency[from][to] = []float64{10, math.Inf(1)}[random.IntN(2)]
				}
			}
		}
		expected := math.Inf(1)
		for owners := 1; owners < 1<<m; owners++ {
			demand, capacity := 0.0, 0.0
			for n := range m {
				demand += p.Demand[n] * float64(owners>>n&1)
				for owner := range m {
					if owners>>owner&1 == 1 && p.HasLink(owner, n) {
						capacity += p.Hosts[n].MaxLoad()
						break
					}
				}
			}
			expected = min(expected, capacity/demand)
		}
		if actual, err := computeHeadroom(t.Context(), p); err != nil || math.Abs(actual-expected) > 1e-6 {
			t.Fatalf("headroom = %v, %v; expected %v for %+v", actual, err, expected, p)
		}
	}
}

func TestSolversSupportPoolsAndZeroCapacity(t *testing.T) {
	for _, algorithm := range []string{"exact", "central", "gossip"} {
		for _, demand := range []float64{0, 25} {
			request := newLineRequest()
			request.Algorithm, request.Scenario.Fleet[3].Demand, request.MaxResponseMS = algorithm, demand, 500
			result := mustSolve(t.Context(), t, mustNewTask(t, request))
			last := result.Routes[len(result.Routes)-1]
			if last.From != "users" || last.To != "a" || last.Fraction != 1 || !result.Servers[3].HasNoCapacity ||
				result.MeanResponseMS > 1.001**result.OptimumMS {
				t.Errorf("%s with a demand of %v: %+v", algorithm, demand, result)
			}
		}
	}
}

func TestCancellationKeepsPartialResult(t *testing.T) {
	request := newLineRequest()
	request.Lose, request.Export, request.Service = "server", "istio", "app"
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	task := mustNewTask(t, request)
	task.Progress = func(done, _ int, _ string) {
		if done == 2 {
			cancel()
		}
	}
	if result := mustSolve(ctx, t, task); len(result.Losses) != 2 || result.PlannedLossCount != 3 ||
		result.Export != nil {
		t.Errorf("%+v", result)
	}
	if result := mustSolve(ctx, t, task); result.Stop != balance.Cancelled || result.OptimumMS != nil ||
		len(result.Routes) < 4 {
		t.Errorf("%+v", result)
	}
}

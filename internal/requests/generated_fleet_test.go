package requests

import (
	"cmp"
	"flag"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet/fleetgen"
	"github.com/impatient-lab/impatient/internal/routing"
	"github.com/impatient-lab/impatient/picker"
)

var (
	firstFleetSeed = flag.Uint64("first-fleet", 0, "seed of the first generated fleet")
	fleetCount     = flag.Uint64("fleets", 40, "number of generated fleets")
)

const penaltyMS = 10_000

// testFleet is a generated fleet with its optimal plan.
type testFleet struct {
	config  Config
	problem *balance.Problem
	plan    balance.Plan
}

func generateFleet(t *testing.T, seed uint64) testFleet {
	servers, latency := fleetgen.GenerateFleet(seed)
	p := &balance.Problem{Penalty: penaltyMS, Latency: latency.RoundTrips}
	config := Config{
		Seed:        seed,
		Curves:      map[int]*Curve{},
		RoundTripMS: func(owner, host int) float64 { return p.Latency[owner][host] },
		Neighbour:   newNeighbourFunc(p.Latency),
		Timeout:     second,
	}
	for id, server := range servers {
		queue, exact := ExactQueue(server.Load)
		if !exact {
			config.Curves[id] = FitCurve(server.Load)
			queue = config.Curves[id].Queue
		}
		if queue.Capacity > 0 {
			config.Timeout = max(config.Timeout, time.Duration(20*queue.IdleServiceMS()*1e6))
		}
		config.Queues = append(config.Queues, queue)
		p.Demand, p.Hosts = append(p.Demand, server.Demand), append(p.Hosts, server.Load)
	}
	config.MaxWait = []time.Duration{config.Timeout / 2, second / 20, 0}[seed%3]
	best, err := balance.Solve(p)
	if err != nil {
		t.Fatal(err)
	}
	return testFleet{config, p, best.Plan}
}

// HAProxy's rules are excluded. leastconn ignores the small weight of a slow host while that host is idle. Under
// power-of-4, a host with almost no queue refuses requests, and so looks idle.
func TestDispatchesMatchRandomOnGeneratedFleets(t *testing.T) {
	for seed := *firstFleetSeed; seed < *firstFleetSeed+*fleetCount; seed++ {
		fleet := generateFleet(t, seed)
		random := fleet.measureScore(t, picker.NewRandom)
		for _, dispatch := range picker.Dispatches() {
			if slices.Contains([]string{"random", "leastconn", "power-of-4"}, dispatch.Name) {
				continue
			}
			actual := fleet.measureScore(t, dispatch.New)
			// Serving a request remotely that random would refuse raises the mean, and is not a regression.
			isSlower := actual.meanMS > 1.2*random.meanMS && actual.penalisedMS() > 1.2*random.penalisedMS()
			if isSlower || actual.failedFraction > random.failedFraction+0.01 {
				t.Errorf("seed %d: %s scored %+.4v, random scored %+.4v; %v", seed, dispatch.Name, actual, random, fleet)
			}
		}
	}
}

func newNeighbourFunc(latency [][]float64) func(server, rank int) int {
	ranked := make([][]int, len(latency))
	for server, row := range latency {
		for peer := range row {
			if peer != server {
				ranked[server] = append(ranked[server], peer)
			}
		}
		slices.SortStableFunc(ranked[server], func(a, b int) int { return cmp.Compare(row[a], row[b]) })
	}
	return func(server, rank int) int { return ranked[server][rank] }
}

type score struct{ meanMS, failedFraction float64 }

func (s score) penalisedMS() float64 {
	return (1-s.failedFraction)*s.meanMS + s.failedFraction*penaltyMS
}

// measureScore runs about 20,000 requests after a warm-up.
func (f testFleet) measureScore(t *testing.T, newPicker func(picker.Env) picker.Picker) score {
	config := f.config
	config.NewPicker = newPicker
	e := testEngine{New(config), t}
	for id, demand := range f.problem.Demand {
		e.updateSite(id, func(s *Site) { s.RequestRate = demand })
		e.SetTable(id, routing.BuildTable(id, f.plan[id]))
	}
	duration := max(time.Duration(20_000/f.problem.TotalDemand()*1e9), config.Timeout/2)
	e.runFor(duration / 4)
	actual := e.runFor(duration)
	return score{actual.MeanMS(), 1 - actual.outcomeFraction(Succeeded)}
}

func (f testFleet) String() string {
	text := fmt.Sprintf("timeout %v, max wait %v", f.config.Timeout, f.config.MaxWait)
	for id, queue := range f.config.Queues {
		text += fmt.Sprintf("\n  %d: capacity %.3g, %d workers of %.3g ms;",
			id, queue.Capacity, queue.Workers, queue.IdleServiceMS())
		for _, share := range f.plan[id] {
			text += fmt.Sprintf(" %.3g/s to %d (%.3g ms)", share.Load, share.Host, f.problem.Latency[id][share.Host])
		}
	}
	return text
}

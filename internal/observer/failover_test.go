package observer

import (
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/scenarios"
)

func TestFailoverTargetsAreNearestLiveServers(t *testing.T) {
	w, s := buildTopology(t, scenarios.Scenario{Servers: 15, Seed: 1, Failover: new(time.Duration(0))})
	state := NewState(w, s)
	addFaults(t, state, faults.Fault{Kind: faults.Churn(0.5)})
	for range 300 {
		state.Step()
		for id, site := range state.Sites {
			nearestMS := math.Inf(1)
			for other := range state.Sites {
				if state.Sites[other].IsUp() {
					nearestMS = min(nearestMS, w.RoundTrip(id, other))
				}
			}
			coveredShare := 0.0
			for _, target := range site.FailoverTargets {
				if state.Sites[target.Server].IsUp() && target.DetourMS <= nearestMS*fleet.DistanceTieFactor {
					coveredShare += target.Share
				}
			}
			if hasTarget := !math.IsInf(nearestMS, 1); !site.IsUp() && hasTarget && math.Abs(coveredShare-1) > 1e-9 {
				t.Fatalf("server %d has the targets %v, but the nearest live server is at %v ms", id, site.FailoverTargets,
					nearestMS)
			}
		}
	}
}

func TestFailoverSharesAndTiming(t *testing.T) {
	newServer := func(name string, lon, demand, capacity float64) scenarios.Server {
		return scenarios.Server{Name: name, Demand: demand, Load: balance.Queue{Capacity: capacity}, Located: true,
			Lon: lon}
	}
	w, s := buildTopology(t, scenarios.Scenario{Failover: new(2 * time.Second), Fleet: []scenarios.Server{
		newServer("home", 0, 100, 200), newServer("proxy", 1, 0, 0), newServer("small", 20, 0, 100), newServer("large", 20,
			0, 300), newServer("beyond", 40, 0, 500),
	}})
	state := NewState(w, s)
	crash := func(name string, from, until time.Duration) faults.Fault {
		return faults.Fault{Kind: faults.Crash{name}, At: from * time.Second, For: (until - from) * time.Second}
	}
	addFaults(t, state, crash("home", 1, 20), crash("small", 5, 14), crash("large", 9, 16))
	for _, expected := range []struct {
		second  time.Duration
		demand  [5]float64
		offline float64
	}{
		{1, [5]float64{}, 1},
		{3, [5]float64{0, 0, 25, 75, 0}, 0},
		{5, [5]float64{0, 0, 0, 75, 0}, 0.25},
		{7, [5]float64{0, 0, 0, 100, 0}, 0},
		{9, [5]float64{}, 1},
		{11, [5]float64{0, 0, 0, 0, 100}, 0},
		{14, [5]float64{0, 0, 100, 0, 0}, 0},
		{16, [5]float64{0, 0, 25, 75, 0}, 0},
		{20, [5]float64{100, 0, 0, 0, 0}, 0},
	} {
		for state.NextChangeTime() <= expected.second*time.Second {
			state.Step()
		}
		var demand [5]float64
		for id, site := range state.Sites {
			demand[id] = math.Round(site.Demand)
		}
		if offline := state.Sites[0].OfflineShare; demand != expected.demand || offline != expected.offline {
			t.Errorf("at %d s the demand is %v, with %v offline", expected.second, demand, offline)
		}
	}
}

package coordinator

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/balance"
)

// planReferenceWaterfall implements the specification directly, by sorting all pairs. It returns each link's load.
func planReferenceWaterfall(p *balance.Problem) map[link]float64 {
	var links []link
	capacity := 0.0
	for owner := range p.Demand {
		capacity += p.Hosts[owner].MaxLoad()
		for host := range p.Demand {
			links = append(links, link{owner, host})
		}
	}
	slices.SortFunc(links, func(a, b link) int { return cmp.Compare(p.Latency[a.owner][a.host], p.Latency[b.owner][b.host]) })
	utilisation := max(0.8, p.TotalDemand()/capacity)
	unassigned, load, plan := slices.Clone(p.Demand), make([]float64, len(p.Demand)), map[link]float64{}
	for _, l := range links {
		plan[l] = max(min(unassigned[l.owner], utilisation*p.Hosts[l.host].MaxLoad()-load[l.host]), 0)
		unassigned[l.owner] -= plan[l]
		load[l.host] += plan[l]
	}
	return plan
}

func TestWaterfallMatchesReference(t *testing.T) {
	const serverCount = 12
	for seed := range uint64(100) {
		rng := rand.New(rand.NewPCG(seed, 1))
		p := &balance.Problem{Latency: simtest.NewLineLatencies(serverCount)}
		utilisation := 0.3 + rng.Float64()
		for id := range serverCount {
			p.Demand = append(p.Demand, 200*utilisation*rng.Float64())
			p.Hosts = append(p.Hosts, balance.Pool{Capacity: 50 + 100*rng.Float64(), Workers: 1 + id})
			for host := range serverCount {
				p.Latency[id][host] *= 1 + rng.Float64()
			}
		}
		plan, _, err := planWaterfall(t.Context(), p)
		if err != nil {
			t.Fatal(err)
		}
		differences := planReferenceWaterfall(p)
		for owner, shares := range plan {
			for _, share := range shares {
				differences[link{owner, share.Host}] -= share.Load
			}
		}
		for l, difference := range differences {
			if math.Abs(difference) > 1e-4 {
				t.Fatalf("seed %d: load of %+v differs by %v", seed, l, difference)
			}
		}
	}
}

func TestWaterfallRaisesUtilisationWithMissingLinks(t *testing.T) {
	queue := balance.Queue{Capacity: 100}
	p := &balance.Problem{
		Demand:  []float64{180, 0, 0, 0},
		Hosts:   []balance.LoadFunc{queue, queue, queue, nil},
		Latency: simtest.NewLineLatencies(4),
		Blocked: func(_, host int) bool { return host == 2 },
		Penalty: 1e4,
	}
	plan, _, _ := planWaterfall(t.Context(), p)
	if loads := balance.Evaluate(p, plan).Loads; math.Abs(loads[0]-90) > 1e-6 || math.Abs(loads[1]-90) > 1e-6 {
		t.Fatalf("loads = %v, expected 90 on hosts 0 and 1", loads)
	}
}

// The generated fleets can serve their demand, and a quarter of them have missing links.
func TestWaterfallAssignsAllDemandWithMissingLinks(t *testing.T) {
	for seed := range uint64(400) {
		p := simtest.NewRandom(t, NewWaterfallStrategy(defaultConfig), seed).Problem
		plan, _, _ := planWaterfall(t.Context(), p)
		loads := make([]float64, len(plan))
		for owner, shares := range plan {
			assigned := 0.0
			for _, share := range shares {
				assigned += share.Load
				loads[share.Host] += share.Load
				if share.Load <= 0 || !p.HasLink(owner, share.Host) {
					t.Errorf("seed %d: owner %d has invalid share %v", seed, owner, share)
				}
			}
			if math.Abs(assigned-p.Demand[owner]) > 1e-9*assigned {
				t.Errorf("seed %d: owner %d has %v assigned, expected %v", seed, owner, assigned, p.Demand[owner])
			}
		}
		for host, load := range loads {
			if maxLoad := p.Hosts[host].MaxLoad(); load > 0.9*maxLoad {
				t.Errorf("seed %d: host %d has load %v, expected at most 90%% of %v", seed, host, load, maxLoad)
			}
		}
	}
}

package scenarios_test

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// largeFleets are too large for a stored matrix, and cover the edge cases of a search on a sphere.
func largeFleets() map[string]scenarios.Scenario {
	r := rand.New(rand.NewPCG(1, 1))
	newScenario := func(getPosition func(n int) (lat, lon float64)) scenarios.Scenario {
		fleet := make([]scenarios.Server, 600)
		for n := range fleet {
			fleet[n] = scenarios.Server{Name: fmt.Sprint("s", n), Located: true, Demand: 120 * r.Float64(),
				Load: balance.Queue{Capacity: 100}}
			fleet[n].Lat, fleet[n].Lon = getPosition(n)
		}
		return scenarios.Scenario{Fleet: fleet}
	}
	return map[string]scenarios.Scenario{
		"generated": {Servers: 700, Seed: 3},
		"uniform":   newScenario(func(int) (lat, lon float64) { return 180*r.Float64() - 90, 360*r.Float64() - 180 }),
		"grid":      newScenario(func(n int) (lat, lon float64) { return float64(n%13*15 - 90), float64(n%24*15 - 180) }),
		"colocated": newScenario(func(int) (lat, lon float64) { return 50 + 1e-6*r.Float64(), 8 }),
		"antipodes": newScenario(func(n int) (lat, lon float64) { return 0, float64(n % 2 * 180) }),
	}
}

func forEachLargeFleet(t *testing.T, test func(t *testing.T, env *scenarios.Environment, matrix [][]float64)) {
	t.Helper()
	for name, s := range largeFleets() {
		t.Run(name, func(t *testing.T) {
			env, err := s.BuildEnvironment()
			if err != nil {
				t.Fatal(err)
			}
			matrix := env.DenseProblem().Latency
			if env.Problem().Latency != nil || len(matrix) != len(env.Servers) {
				t.Fatal("expected a matrix in DenseProblem only")
			}
			test(t, env, matrix)
		})
	}
}

func TestOracleNeighboursMatchSortedMatrix(t *testing.T) {
	forEachLargeFleet(t, func(t *testing.T, env *scenarios.Environment, matrix [][]float64) {
		for server := 0; server < len(matrix); server += 23 {
			var peers []int
			for peer := range matrix {
				if peer != server {
					peers = append(peers, peer)
				}
			}
			leadingBits := func(peer int) uint64 { return math.Float64bits(matrix[server][peer]) >> 16 }
			slices.SortStableFunc(peers, func(a, b int) int { return cmp.Compare(leadingBits(a), leadingBits(b)) })
			ranks := slices.All(peers) // ascending access fills the cache, and descending access bypasses it
			if server%2 == 0 {
				ranks = slices.Backward(peers)
			}
			for rank, peer := range ranks {
				if actual := env.Neighbour(server, rank); actual != peer {
					t.Fatalf("Neighbour(%d, %d) = %d, expected %d", server, rank, actual, peer)
				}
			}
		}
	})
}

func TestOracleCoordinatorsMatchMatrix(t *testing.T) {
	forEachLargeFleet(t, func(t *testing.T, env *scenarios.Environment, matrix [][]float64) {
		measured := &scenarios.Latency{RoundTrips: matrix}
		for _, server := range env.Servers {
			measured.Sites = append(measured.Sites, server.Name)
		}
		dense, err := scenarios.Scenario{Fleet: env.Servers, Latency: measured}.BuildEnvironment()
		if err != nil || !slices.Equal(env.Coordinators, dense.Coordinators) {
			t.Fatalf("coordinators = %v, expected %v; error: %v", env.Coordinators, dense.Coordinators, err)
		}
	})
}

func TestOracleOptimumMatchesMatrixBound(t *testing.T) {
	forEachLargeFleet(t, func(t *testing.T, env *scenarios.Environment, matrix [][]float64) {
		p := env.Problem()
		optimum, err := balance.Solve(p)
		p.Latency = matrix
		cost, bound := balance.Evaluate(p, optimum.Plan).Cost, balance.LowerBound(p, optimum.Prices)
		if err != nil || math.Abs(cost/bound-1) > 1e-8 || math.Abs(optimum.Bound/bound-1) > 1e-12 {
			t.Fatalf("cost %v, bounds %v and %v: %v", cost, optimum.Bound, bound, err)
		}
	})
}

package balance_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

func BenchmarkPairStep(b *testing.B) {
	i, j := balance.NewHost(balance.Queue{Capacity: 100}, 1e4), balance.NewHost(balance.Queue{Capacity: 120}, 1e4)
	shares := []balance.PairShare{{LoadI: 60, LatencyJ: 20}, {LoadJ: 30, LatencyI: 20},
		{LoadI: 25, LatencyI: 40, LatencyJ: 45}, {LoadJ: 10, LatencyI: 80, LatencyJ: 70}}
	for b.Loop() {
		balance.PairStep(&i, &j, shares)
	}
}

// In BenchmarkSolve, each warm solve follows the crash of one server and the restart of another.
func BenchmarkSolve(b *testing.B) {
	for _, servers := range []int{200, 2000} {
		world, err := scenarios.Scenario{Servers: servers, Seed: 1}.BuildEnvironment()
		if err != nil {
			b.Fatal(err)
		}
		p := world.Problem()
		b.Run(fmt.Sprint("cold/", servers), func(b *testing.B) {
			for b.Loop() {
				_, _ = balance.Solve(p)
			}
		})
		b.Run(fmt.Sprint("warm/", servers), func(b *testing.B) {
			var solver balance.Solver
			_, _ = solver.Solve(p)
			for down := 0; b.Loop(); down = (down + 37) % servers {
				next := *p
				next.Demand, next.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
				next.Demand[down], next.Hosts[down] = 0, nil
				_, _ = solver.Solve(&next)
			}
		})
	}
}

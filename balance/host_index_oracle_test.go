package balance

import (
	"math"
	"math/rand/v2"
	"testing"
)

// matrixOracle wraps a matrix. Its partitions are arbitrary, and its lower bounds are loose.
type matrixOracle struct {
	latency    [][]float64
	partitions [][]int
}

func withOracle(p *Problem) *Problem {
	oracle := &matrixOracle{latency: p.Latency, partitions: make([][]int, 4)}
	for server := range p.Hosts {
		oracle.partitions[server%4] = append(oracle.partitions[server%4], server)
	}
	return &Problem{Demand: p.Demand, Hosts: p.Hosts, Blocked: p.Blocked, Penalty: p.Penalty, Oracle: oracle}
}

func (a *matrixOracle) RoundTrip(owner, host int) float64 { return a.latency[owner][host] }
func (a *matrixOracle) Partitions() [][]int               { return a.partitions }

func (a *matrixOracle) LowerBounds(owner, partition int, bounds []float64) {
	for n, host := range a.partitions[partition] {
		bounds[n] = a.latency[owner][host] - float64(host%3)
	}
}

func TestSolveWithOracleMatchesMatrix(t *testing.T) {
	var solver Solver // reused, so it must detect each new oracle and each switch to a matrix
	for seed := range uint64(200) {
		r := rand.New(rand.NewPCG(seed, 4))
		p := generateEdgeCaseProblem(r)
		oracleProblem := withOracle(p)
		for range 2 {
			s, err := solver.Solve(oracleProblem)
			if err != nil {
				t.Fatal(err)
			}
			requireCertified(t, seed, p, s)
			if !(math.Abs(s.Bound-s.Cost) <= 1e-8*s.Cost) {
				t.Fatalf("seed %d: cost %v, bound %v", seed, s.Cost, s.Bound)
			}
			side := r.IntN(len(p.Demand))
			p.Blocked = func(owner, host int) bool { return (owner < side) != (host < side) }
			oracleProblem.Blocked = p.Blocked
		}
		if seed%4 == 0 {
			s, _ := solver.Solve(p)
			requireCertified(t, seed, p, s)
		}
	}
}

func TestAlgorithmsAcceptOracle(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		for name, run := range algorithms {
			result, err := run(t.Context(), withOracle(p), Options{})
			requireValidPlan(t, p, result, optimum.Cost)
			if err != nil || result.Cost > 1.001*optimum.Cost {
				t.Errorf("%s: cost %v, optimum %v, error %v", name, result.Cost, optimum.Cost, err)
			}
		}
	})
}

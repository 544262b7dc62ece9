package balance

import (
	"errors"
	"math"
	"math/rand/v2"
	"testing"
)

// generateEdgeCaseProblem generates a problem with ties, asymmetric and missing links, idle and down
// servers, hard limits, constant prices and overload.
func generateEdgeCaseProblem(r *rand.Rand) *Problem {
	m := 1 + r.IntN(25)
	p := &Problem{Demand: make([]float64, m), Hosts: make([]LoadFunc, m), Latency: make([][]float64, m), Penalty: 10000}
	sample := func(maxValue float64) float64 { return maxValue * r.Float64() }
	if r.IntN(2) == 0 {
		sample = func(maxValue float64) float64 { return maxValue * float64(r.IntN(5)) / 4 }
	}
	maxDemand, missingLinkProbability := 40+200*r.Float64(), r.Float64()*float64(r.IntN(2))
	for k := range m {
		p.Demand[k], p.Latency[k] = sample(maxDemand), make([]float64, m)
		p.Hosts[k] = generateLoadFunc(r, 50+sample(100))
		if r.IntN(10) == 0 {
			p.Demand[k], p.Hosts[k] = 0, nil
		}
		for j := range m {
			if j != k {
				p.Latency[k][j] = sample(80)
				if r.Float64() < missingLinkProbability {
					p.Latency[k][j] = math.Inf(1)
				}
			}
		}
	}
	return p
}

func generateLoadFunc(r *rand.Rand, capacity float64) LoadFunc {
	switch r.IntN(10) {
	case 3:
		return Pool{capacity, 1 << r.IntN(8)}
	case 4:
		return Slowed(generateLoadFunc(r, capacity), 0.001)
	case 5:
		return []LoadFunc{Queue{0}, Pool{0, 4}, Batch{0}}[r.IntN(3)]
	case 0:
		return Batch{capacity}
	case 1:
		return Curve{20, []Knot{{0, 0}, {capacity / 2, 0}, {capacity, 1}}}
	case 2:
		return Curve{30, []Knot{{0, 0}, {capacity, 0}}}
	}
	return Queue{capacity}
}

func requireCertified(t *testing.T, seed uint64, p *Problem, s Solution) {
	t.Helper()
	if s.Steps > 1000 {
		t.Fatalf("seed %d: %d rounds, expected at most 1000", seed, s.Steps)
	}
	routeCount := 0
	for k, shares := range s.Plan {
		sum := 0.0
		for _, share := range shares {
			if share.Load <= 0 || !p.HasLink(k, share.Host) {
				t.Fatalf("seed %d: owner %d has invalid share %v", seed, k, share)
			}
			sum += share.Load
			routeCount++
		}
		if math.Abs(sum-p.Demand[k]) > 1e-7 {
			t.Fatalf("seed %d: owner %d has total load %v, expected %v", seed, k, sum, p.Demand[k])
		}
	}
	if routeCount > 2*len(p.Demand)-1 {
		t.Fatalf("seed %d: %d routes for %d servers", seed, routeCount, len(p.Demand))
	}
	cost, bound := Evaluate(p, s.Plan).Cost, LowerBound(p, s.Prices)
	if !(math.Abs(cost-bound) <= 1e-8*cost) {
		t.Fatalf("seed %d: cost %v, bound %v, after %d rounds", seed, cost, bound, s.Steps)
	}
}

func TestSolveMeetsLowerBoundColdAndWarm(t *testing.T) {
	for seed := range uint64(1500) {
		r := rand.New(rand.NewPCG(seed, 1))
		p, solver := generateEdgeCaseProblem(r), new(Solver)
		for range 3 {
			s, err := solver.Solve(p)
			if err != nil {
				t.Fatal(err)
			}
			requireCertified(t, seed, p, s)
			k, side := r.IntN(len(p.Demand)), r.IntN(len(p.Demand))
			p.Demand[k], p.Hosts[k] = 100, Queue{80}
			p.Blocked = func(owner, host int) bool { return (owner < side) != (host < side) }
		}
	}
}

func TestLowerBoundNeverExceedsOptimum(t *testing.T) {
	for seed := range uint64(300) {
		r := rand.New(rand.NewPCG(seed, 2))
		p := generateEdgeCaseProblem(r)
		s, _ := Solve(p)
		for j := range s.Prices {
			s.Prices[j] *= 2 * r.Float64()
		}
		if bound := LowerBound(p, s.Prices); bound > s.Cost*(1+1e-9) {
			t.Fatalf("seed %d: bound %v above the optimum %v", seed, bound, s.Cost)
		}
	}
}

func TestSolveRejectsOverloadWithoutPenalty(t *testing.T) {
	p := &Problem{Demand: []float64{150, 60}, Hosts: []LoadFunc{Queue{100}, Queue{100}},
		Latency: [][]float64{{0, 5}, {5, 0}}}
	if s, err := Solve(p); !errors.Is(err, ErrOverloaded) || math.Abs(s.Unserved-10) > 0.1 {
		t.Fatalf("unserved %v, error %v", s.Unserved, err)
	}
}

func TestSolveRejectsMalformedProblems(t *testing.T) {
	for name, p := range map[string]*Problem{
		"lengths":  {Demand: []float64{1}},
		"NaN":      {Demand: []float64{math.NaN()}, Hosts: []LoadFunc{Queue{1}}, Latency: [][]float64{{0}}},
		"no host":  {Demand: []float64{1}, Hosts: []LoadFunc{nil}, Latency: [][]float64{{0}}},
		"diagonal": {Demand: []float64{1}, Hosts: []LoadFunc{Queue{2}}, Latency: [][]float64{{3}}},
	} {
		if _, err := Solve(p); err == nil {
			t.Errorf("%s: expected an error", name)
		}
	}
}

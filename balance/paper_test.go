package balance

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// This file tests the paper's claims in order, on instances that satisfy its assumptions.

// generatePaperProblem generates queue and batch servers. If isMetric, they are points in a plane and
// the triangle inequality is strict. Otherwise their latencies are random.
func generatePaperProblem(r *rand.Rand, isMetric bool) *Problem {
	m := 2 + r.IntN(9)
	p := &Problem{Latency: make([][]float64, m)}
	var x, y []float64
	for range m {
		capacity := 50 + 100*r.Float64()
		var f LoadFunc = Queue{capacity}
		if r.IntN(3) == 0 {
			f = Batch{10 * capacity}
		}
		p.Hosts, p.Demand = append(p.Hosts, f), append(p.Demand, capacity*(0.3+0.6*r.Float64()))
		x, y = append(x, 40*r.Float64()), append(y, 40*r.Float64())
	}
	for i := range m {
		p.Latency[i] = make([]float64, m)
		for j := range m {
			if i != j && isMetric {
				p.Latency[i][j] = 1 + math.Hypot(x[i]-x[j], y[i]-y[j])
			} else if i != j {
				p.Latency[i][j] = 1 + 100*math.Pow(r.Float64(), 2)
			}
		}
	}
	return p
}

func forEachInstance(t *testing.T, isMetric bool, checkClaim func(t *testing.T, p *Problem, optimum Solution,
	r *rand.Rand)) {
	t.Helper()
	for seed := range uint64(150) {
		r := rand.New(rand.NewPCG(seed, 1402))
		p := generatePaperProblem(r, isMetric)
		if checkClaim(t, p, mustSolve(t, p), r); t.Failed() {
			t.Fatalf("seed %d", seed)
		}
	}
}

func mustSolve(t *testing.T, p *Problem) Solution {
	t.Helper()
	s, err := Solve(p)
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func hasTransitServer(plan Plan) bool {
	hasRemoteShare := func(self int, shares []Share) bool {
		return slices.ContainsFunc(shares, func(s Share) bool { return s.Host != self })
	}
	for i, tenants := range plan.transpose() {
		if hasRemoteShare(i, tenants) && hasRemoteShare(i, plan[i]) {
			return true
		}
	}
	return false
}

// runPartialGossip returns the result of a random number of gossip steps.
func runPartialGossip(t *testing.T, p *Problem, r *rand.Rand) Approximation {
	t.Helper()
	result, err := Gossip(t.Context(), p, Options{MaxSteps: 1 + r.IntN(40), Seed: r.Uint64(), Tolerance: 1e-12})
	if err != nil {
		t.Fatal(err)
	}
	return result
}

func buildOptimalFlow(p *Problem, loads []float64) Plan {
	plan, _ := optimizeNetworkFlow(context.Background(), p, loads)
	return plan
}

func TestLemma1NoServerBothSendsAndReceives(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, _ *Problem, optimum Solution, _ *rand.Rand) {
		if hasTransitServer(optimum.Plan) {
			t.Errorf("a server both sends and receives in %v", optimum.Plan)
		}
	})
}

func TestProposition2HopModelsAgreeUnderTriangleInequality(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, p *Problem, single Solution, _ *rand.Rand) {
		if multi := mustSolve(t, MultiHop(p).Problem); math.Abs(multi.Cost/single.Cost-1) > 1e-9 {
			t.Errorf("%v for one hop, %v for several", single.Cost, multi.Cost)
		}
	})
}

func TestCorollary3MultipleHopsAreNoWorse(t *testing.T) {
	improvedCount := 0
	forEachInstance(t, false, func(t *testing.T, p *Problem, single Solution, _ *rand.Rand) {
		detours := MultiHop(p)
		multi := mustSolve(t, detours.Problem)
		if multi.Cost > single.Cost*(1+1e-9) {
			t.Errorf("%v for one hop, %v for several", single.Cost, multi.Cost)
		} else if multi.Cost < single.Cost*(1-1e-6) {
			improvedCount++
		}
		// The relays must have the same cost when summed hop by hop on the direct latencies.
		if hopByHop := computeRelayCost(p, detours.Relays(multi.Plan)); math.Abs(hopByHop/multi.Cost-1) > 1e-9 {
			t.Errorf("the relays cost %v, and the plan %v", hopByHop, multi.Cost)
		}
	})
	if improvedCount == 0 {
		t.Error("no instance gained from a detour")
	}
}

func computeRelayCost(p *Problem, relays Plan) (cost float64) {
	for i, row := range relays {
		for _, relay := range row {
			if cost += relay.Load * p.Latency[i][relay.Host]; relay.Host == i {
				cost += relay.Load * p.Hosts[i].Response(relay.Load)
			}
		}
	}
	return cost
}

func TestTheorem4OptimumHasAtMost2mMinus1Shares(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		if shares := len(slices.Concat(optimum.Plan...)); shares > 2*len(p.Demand)-1 {
			t.Errorf("%d shares for %d servers", shares, len(p.Demand))
		}
	})
}

// By Lemma 9, any plan that satisfies the inequalities has the optimal loads. Algorithm 1 stops at such a plan.
func TestTheorem5AndLemma9OptimalLoadsAreUnique(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		other, _ := Central(t.Context(), p, Options{Tolerance: 1e-7, PaperRule: true})
		for i, load := range other.Loads {
			if math.Abs(load-optimum.Loads[i]) > 1e-2 {
				t.Errorf("server %d has load %v, expected %v", i, load, optimum.Loads[i])
			}
		}
	})
}

func TestLemmas6To8OptimalityInequalities(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, _ Solution, _ *rand.Rand) {
		detours := MultiHop(p)
		optimum := mustSolve(t, detours.Problem)
		requireCertified(t, 0, detours.Problem, optimum) // Lemma 6: all demand is assigned
		price := func(i int) float64 { return p.Hosts[i].Price(optimum.Loads[i]) }
		for i, relays := range detours.Relays(optimum.Plan) {
			for j := range p.Hosts {
				if optimum.Loads[i] > 0 && price(j)+p.Latency[i][j] < price(i)-1e-6 {
					t.Errorf("Lemma 7: %d should send to %d", i, j)
				}
			}
			for _, relay := range relays {
				if j := relay.Host; optimum.Loads[j] > 0 && price(j)+p.Latency[i][j] > price(i)+1e-6 {
					t.Errorf("Lemma 8: %d should not send to %d", i, j)
				}
			}
		}
	})
}

// Lemmas 7 and 8 ignore l_max. In the first case, a full server is cheaper than its neighbour, which
// cannot send to it. In the second, a full server relays to a neighbour with a higher price.
func TestLemmas7And8FailWhereLMaxBinds(t *testing.T) {
	full, free := Limited(Batch{1000}, 5), Batch{1000} // full has l_max 10; both have a price of l
	for _, demand := range [][]float64{{10, 30}, {40, 0}} {
		p := &Problem{Demand: demand, Hosts: []LoadFunc{full, free}, Latency: [][]float64{{0, 1}, {1, 0}}}
		loads := mustSolve(t, p).Loads
		if math.Abs(loads[0]-10) > 1e-6 || full.Price(loads[0])+1 >= free.Price(loads[1]) {
			t.Errorf("demand %v gives loads %v", demand, loads)
		}
	}
}

// Theorem 5 needs strictly increasing prices. Any split between two constant-price hosts is optimal.
func TestTheorem5FailsForFlatLoadFunctions(t *testing.T) {
	flat := Curve{10, []Knot{{0, 0}, {100, 0}}}
	p := &Problem{Demand: []float64{31, 0, 0}, Hosts: []LoadFunc{Batch{1000}, flat, flat},
		Latency: [][]float64{{0, 1, 1}, {1, 0, 1}, {1, 1, 0}}}
	for _, host := range []int{1, 2} {
		if cost, minCost := Evaluate(p, Plan{{{0, 11}, {host, 20}}, nil, nil}).Cost, mustSolve(t,
			p).Cost; math.Abs(cost-minCost) > 1e-9 {
			t.Errorf("relaying to host %d costs %v, expected %v", host, cost, minCost)
		}
	}
}

func TestTheorem10DeltaBoundsError(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, p *Problem, optimum Solution, r *rand.Rand) {
		// The premises: an optimal flow, and no relay that costs more than serving at its sender.
		s, _ := newApproximator(t.Context(), p, Options{})
		c := central{approximator: s}
		c.setPlan(LocalPlan(p))
		for range r.IntN(6) {
			c.improve(findMaxDelta(p, c.loads, c.prices, &c.finder))
			for range 3 {
				c.optimizeNetworkFlow()
				c.restoreRelayInequality(1e-9)
			}
		}
		for _, plan := range []Plan{LocalPlan(p), buildOptimalFlow(p, c.loads)} {
			if e, bound := Evaluate(p, plan).Cost-optimum.Cost, Estimate(p, plan, optimum.Plan).FromDelta; e > bound+1e-6 {
				t.Errorf("the error %v is above %v", e, bound)
			}
		}
	})
}

// Theorem 11, Corollary 12 and Theorem 13 give asymptotic bounds. This tests that both variants
// reach the tolerance within the bound's iteration count, with a constant factor of 1.
func TestTheorems11To13Algorithm1Converges(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, p *Problem, optimum Solution, _ *rand.Rand) {
		for _, everyStep := range []bool{false, true} {
			result, err := Central(t.Context(), p, Options{PaperRule: true, FlowEveryStep: everyStep})
			if err != nil || result.Cost > optimum.Cost*1.001 || result.Repairs > 0 ||
				float64(result.Steps) > computeStepBound(p, optimum, 2) {
				t.Errorf("cost %v, optimum %v, after %d steps and %d repairs: %v", result.Cost, optimum.Cost, result.Steps,
					result.Repairs, err)
			}
		}
	})
}

func computeStepBound(p *Problem, optimum Solution, powerOfM float64) float64 {
	e, initial := Estimate(p, LocalPlan(p), optimum.Plan), max(Evaluate(p, LocalPlan(p)).Cost-optimum.Cost,
		0.001*optimum.Cost)
	return math.Pow(p.TotalDemand()/(0.001*optimum.Cost), 2) * math.Pow(float64(len(p.Demand)),
		powerOfM) * initial * (e.U1 + e.LMax*e.U2)
}

func TestTheorem14PairStepIsOptimal(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, _ Solution, r *rand.Rand) {
		c, hosts := planByHost{problem: p, byHost: runPartialGossip(t, p, r).Plan.transpose()}, p.newHosts()
		after := PairStep(&hosts[0], &hosts[1], c.shares(0, 1))
		minCost := PairCost(&hosts[0], &hosts[1], after)
		for range 200 {
			other := slices.Clone(after)
			for n := range other {
				h := &other[n]
				shift := min(max(r.NormFloat64()*float64(r.IntN(2)), -h.LoadJ), h.LoadI)
				h.LoadI, h.LoadJ = h.LoadI-shift, h.LoadJ+shift
			}
			if cost := PairCost(&hosts[0], &hosts[1], other); cost < minCost*(1-1e-9) {
				t.Errorf("perturbed cost %v is below the pair step's %v", cost, minCost)
			}
		}
	})
}

// Each bound has the form a/epsilon + b epsilon, and is tested at its minimum, 2 sqrt(a b).
func TestLemma15AndCorollary16ImprovementsBoundOptimalFlowError(t *testing.T) {
	forEachInstance(t, true, func(t *testing.T, p *Problem, optimum Solution, r *rand.Rand) {
		loads := runPartialGossip(t, p, r).Loads
		plan := buildOptimalFlow(p, loads)
		e := Estimate(p, plan, optimum.Plan)
		_, maxGain := computeImprovements(p, plan)
		bound := 2*math.Sqrt((6*e.U1+3*e.LMax*e.U2)*maxGain*float64(len(loads))) + 1e-6
		for i, f := range p.Hosts {
			if excess := f.Response(loads[i]) - f.Response(optimum.Loads[i]); excess > bound {
				t.Errorf("Lemma 15: %v is above %v", excess, bound)
			}
		}
		if excess := Evaluate(p, plan).Cost - optimum.Cost; excess > p.TotalDemand()*bound {
			t.Errorf("Corollary 16: %v is above %v", excess, p.TotalDemand()*bound)
		}
	})
}

func TestLemma17AndTheorem18ImprovementsBoundAnyError(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, r *rand.Rand) {
		result := runPartialGossip(t, p, r)
		e := Estimate(p, result.Plan, optimum.Plan)
		totalGain, maxGain := computeImprovements(p, result.Plan)
		bound := 2*float64(len(p.Demand))*totalGain + 2*p.TotalDemand()*math.Sqrt((16*e.U1+8*e.LMax*e.U2)*maxGain)
		if gain := result.Cost - Evaluate(p, buildOptimalFlow(p, result.Loads)).Cost; gain > bound+1e-6 {
			t.Errorf("Lemma 17: %v is above %v", gain, bound)
		}
		if excess := result.Cost - optimum.Cost; excess > e.FromImprovements+1e-6 {
			t.Errorf("Theorem 18: %v is above %v", excess, e.FromImprovements)
		}
	})
}

func TestTheorem19GossipConverges(t *testing.T) {
	forEachInstance(t, false, func(t *testing.T, p *Problem, optimum Solution, r *rand.Rand) {
		result, err := Gossip(t.Context(), p, Options{Seed: r.Uint64()})
		if err != nil || result.Stop != Certified || result.Cost > optimum.Cost*1.001 ||
			float64(result.Steps) > computeStepBound(p, optimum, 3) {
			t.Errorf("cost %v, optimum %v, after %d steps (%s): %v", result.Cost, optimum.Cost, result.Steps, result.Stop,
				err)
		}
	})
}

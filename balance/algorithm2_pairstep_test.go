package balance

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

// findMinPairCost tries every split of shares[from:] on a grid.
func findMinPairCost(i, j *Host, shares []PairShare, from int) float64 {
	if from == len(shares) {
		return PairCost(i, j, shares)
	}
	const steps = 16
	best, total := math.Inf(1), shares[from].LoadI+shares[from].LoadJ
	for n := range steps + 1 {
		shares[from].LoadI, shares[from].LoadJ = total*float64(n)/steps, total*float64(steps-n)/steps
		best = min(best, findMinPairCost(i, j, shares, from+1))
	}
	return best
}

func TestPairStepIsNoWorseThanBruteForce(t *testing.T) {
	for seed := range uint64(400) {
		r := rand.New(rand.NewPCG(seed, 3))
		i, j := NewHost(generateLoadFunc(r, 100), 10000), NewHost(generateLoadFunc(r, 60), 10000)
		var before []PairShare
		for k := range 1 + r.IntN(3) {
			h := PairShare{k, 60 * r.Float64(), 40 * r.Float64(), 80 * r.Float64(), 80 * r.Float64()}
			switch r.IntN(6) {
			case 0:
				h.LoadI, h.LatencyI = 0, math.Inf(1)
			case 1:
				h.LoadJ, h.LatencyJ = 0, math.Inf(1)
			}
			before = append(before, h)
		}
		after := PairStep(&i, &j, before)
		for n, h := range after {
			if h.LoadI < 0 || h.LoadJ < 0 || math.Abs(h.LoadI+h.LoadJ-before[n].LoadI-before[n].LoadJ) > 1e-12 {
				t.Fatalf("seed %d: %v became %v", seed, before[n], h)
			}
		}
		cost, best := PairCost(&i, &j, after), findMinPairCost(&i, &j, slices.Clone(before), 0)
		if !(cost <= best*(1+1e-9)) {
			t.Fatalf("seed %d: the pair step costs %v, brute force %v", seed, cost, best)
		}
	}
}

// A host whose idle price is above the penalty admits nothing, so its price must never exceed the penalty.
func TestPairStepNeverRaisesCostOnVerySlowHosts(t *testing.T) {
	for seed := range uint64(2000) {
		r := rand.New(rand.NewPCG(seed, 4))
		i := NewHost(Slowed(Queue{50 + 100*r.Float64()}, 0.001), 10000)
		j := NewHost(Slowed(Pool{50 + 100*r.Float64(), 1 + r.IntN(3)}, []float64{0.001, 1}[r.IntN(2)]), 10000)
		var before []PairShare
		for k := range 2 + r.IntN(3) {
			before = append(before, PairShare{k, 60 * r.Float64(), 40 * r.Float64(), 80 * r.Float64(), 80 * r.Float64()})
		}
		best := PairStep(&j, &i, swapHosts(before))
		actual, expected := PairCost(&i, &j, PairStep(&i, &j, before)), PairCost(&j, &i, best)
		if math.Abs(actual/expected-1) > 1e-9 || actual > PairCost(&i, &j, before)*(1+1e-9) {
			t.Fatalf("seed %d: cost %v, expected %v as with the hosts swapped", seed, actual, expected)
		}
	}
}

func swapHosts(shares []PairShare) (swapped []PairShare) {
	for _, h := range shares {
		swapped = append(swapped, PairShare{h.Owner, h.LoadJ, h.LoadI, h.LatencyJ, h.LatencyI})
	}
	return swapped
}

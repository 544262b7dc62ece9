package deploy

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// roundingTolerance is the relative cost increase above which rounded weights are improved by annealing.
const roundingTolerance = 0.0012

// Scale is the range of integer weights that a proxy accepts.
type Scale struct {
	maxWeight int
	isTotal   bool // maxWeight is the sum of an owner's weights, not the limit of each
}

// The scales of the proxies.
var (
	HAProxyScale = Scale{maxWeight: 256}
	NginxScale   = Scale{maxWeight: 10000} // nginx accepts any integer weight; this precision suffices
	IstioScale   = Scale{maxWeight: 100, isTotal: true}
)

// Round returns each owner's integer weights. Rounding errors accumulate on a saturated host, so if their cost
// exceeds roundingTolerance, it searches for weights whose errors cancel.
func (s Scale) Round(ctx context.Context, plan Plan) ([]Table, error) {
	tables := make([]Table, len(plan.Shares))
	for owner, shares := range plan.Shares {
		tables[owner] = s.findClosestWeights(shares)
	}
	exactCost := balance.Evaluate(plan.Problem, plan.Shares).Cost
	if balance.Evaluate(plan.Problem, TablesToShares(plan.Problem, tables)).Cost > exactCost*(1+roundingTolerance) {
		tables = anneal(ctx, plan, s, tables, exactCost)
	}
	for owner, table := range tables {
		tables[owner] = table.normalize()
	}
	return tables, ctx.Err()
}

// RoundShares returns the normalized table closest to shares, of which at least one must be positive.
func (s Scale) RoundShares(shares []balance.Share) Table {
	return s.findClosestWeights(shares).normalize()
}

// findClosestWeights tries several totals, since 2:1 is exact where 171:85 is not.
func (s Scale) findClosestWeights(shares []balance.Share) (best Table) {
	if len(shares) == 1 {
		return Table{{shares[0].Host, s.maxWeight}}
	}
	var fractions []float64
	sum := 0.0
	for _, share := range shares {
		sum += share.Load
	}
	for _, share := range shares {
		fractions = append(fractions, share.Load/sum)
	}
	maxTotal, minTotal := s.maxWeight, s.maxWeight
	if !s.isTotal {
		maxTotal = int(float64(s.maxWeight) / slices.Max(fractions))
		minTotal = maxTotal - 128
	}
	minError := math.Inf(1)
	for total := maxTotal; total >= minTotal; total-- {
		weights, squaredError := apportion(fractions, total)
		if squaredError < minError && slices.Max(weights) <= s.maxWeight {
			minError, best = squaredError, nil
			for n, weight := range weights {
				best = append(best, Entry{shares[n].Host, weight})
			}
		}
	}
	return best
}

// apportion splits total by the largest remainder method, and also returns the sum of squared errors.
func apportion(fractions []float64, total int) (weights []int, squaredError float64) {
	weights, order := make([]int, len(fractions)), make([]int, len(fractions))
	remaining := total
	for n, fraction := range fractions {
		weights[n], order[n] = int(fraction*float64(total)), n
		remaining -= weights[n]
	}
	remainder := func(n int) float64 { return fractions[n]*float64(total) - float64(weights[n]) }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(remainder(b), remainder(a)) })
	for _, n := range order[:min(remaining, len(order))] {
		weights[n]++
	}
	for n := range fractions {
		fractionError := remainder(n) / float64(total)
		squaredError += fractionError * fractionError
	}
	return weights, squaredError
}

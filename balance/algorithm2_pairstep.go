package balance

import (
	"cmp"
	"math"
	"slices"
)

// PairShare is one owner's load on the two hosts of a pair, i and j.
type PairShare struct {
	Owner              int
	LoadI, LoadJ       float64 // the paper's r_ki and r_kj
	LatencyI, LatencyJ float64 // the round trips c_ki and c_kj; +Inf where there is no link
}

// PairStep is the paper's Algorithm 2, calcBestTransfer. It returns shares in the same order, split
// between i and j at the minimum cost. No owner's total changes.
func PairStep(i, j *Host, shares []PairShare) []PairShare {
	next := slices.Clone(shares)
	var buffer [16]int
	order := buffer[:0]
	var loadI, loadJ float64
	for n := range next {
		h := &next[n]
		switch total := h.LoadI + h.LoadJ; {
		case math.IsInf(h.LatencyI, 1) && math.IsInf(h.LatencyJ, 1):
		case math.IsInf(h.LatencyI, 1):
			h.LoadI, h.LoadJ = 0, total
		case math.IsInf(h.LatencyJ, 1):
			h.LoadI, h.LoadJ = total, 0
		default:
			h.LoadI, h.LoadJ = total, 0
			order = append(order, n)
		}
		loadI, loadJ = loadI+h.LoadI, loadJ+h.LoadJ
	}
	extraLatency := func(n int) float64 { return next[n].LatencyJ - next[n].LatencyI }
	slices.SortStableFunc(order, func(a, b int) int { return cmp.Compare(extraLatency(a), extraLatency(b)) })
	for _, n := range order {
		h := &next[n]
		moved := computeBestTransfer(i, j, loadI, loadJ, extraLatency(n), h.LoadI)
		h.LoadI, h.LoadJ = h.LoadI-moved, moved
		loadI, loadJ = loadI-moved, loadJ+moved
		if h.LoadI > 0 {
			break // the remaining owners have a higher extra latency
		}
	}
	return next
}

// computeBestTransfer returns the load in [0, limit] whose transfer minimises the cost, given that
// each transferred request incurs extraLatency.
func computeBestTransfer(from, to *Host, loadFrom, loadTo, extraLatency, limit float64) float64 {
	slope := func(moved float64) float64 {
		// Clamp rounding error: below load 0, the price of a host that admits nothing exceeds the penalty.
		return to.Price(loadTo+moved) + extraLatency - from.Price(max(loadFrom-moved, 0))
	}
	b := bracket{0, limit, slope(0), slope(limit)}
	switch {
	case b.fLow >= 0:
		return 0
	case b.fHigh <= 0:
		return limit
	}
	return narrowBracket(slope, b, 1e-10).low
}

// PairCost returns the cost of shares on i and j.
func PairCost(i, j *Host, shares []PairShare) float64 {
	var loadI, loadJ, transitCost float64
	for _, h := range shares {
		loadI, loadJ = loadI+h.LoadI, loadJ+h.LoadJ
		if h.LoadI > 0 {
			transitCost += h.LoadI * h.LatencyI
		}
		if h.LoadJ > 0 {
			transitCost += h.LoadJ * h.LatencyJ
		}
	}
	return transitCost + i.Cost(loadI) + j.Cost(loadJ)
}

package balance

import (
	"math"
	"slices"
)

const (
	blockSize = 32
	// A block is reset when its drift reaches maxDrift, which keeps the rounding error below maxDriftError.
	maxDrift      = 1e5
	maxDriftError = 1e-8
	// After a failed search, an owner runs only one in quickSearchPeriod quick searches.
	quickSearchPeriod = 4
)

// blockIndex is the hostIndex for a latency matrix. It skips blocks of consecutive hosts whose cost is provably too
// high, which is effective when adjacent indexes are geographically close. It uses two lower bounds: the block's
// minimum price plus its minimum latency, and its minimum cost at the owner's last search plus the drift since.
type blockIndex struct {
	problem    *Problem
	prices     []float64     // shared with the hostFinder
	generation int           // number of setPrices calls
	minPrices  []float64     // by block
	drift      []float64     // by block: the minimum price change, summed over all generations
	bounds     []ownerBounds // by owner
}

// ownerBounds holds one owner's lower bounds, by block.
type ownerBounds struct {
	latencyRow       *float64 // identifies the latency row that the bounds were computed from
	minLatencies     []float64
	costBounds       []float64 // plus the block's drift, a lower bound on its candidates' costs
	lastSearchFailed bool      // the last search found no cheaper host
}

func newBlockIndex(serverCount int) *blockIndex {
	return &blockIndex{
		prices: make([]float64, serverCount),
		drift:  make([]float64, (serverCount+blockSize-1)/blockSize),
		bounds: make([]ownerBounds, serverCount),
	}
}

func (x *blockIndex) supports(p *Problem) bool { return len(p.Latency) == len(x.bounds) }

func (x *blockIndex) setPrices(p *Problem, prices []float64) {
	previous := x.prices
	x.problem, x.prices = p, prices
	x.generation++
	for block := range x.drift {
		minChange := math.Inf(1)
		for j := block * blockSize; j < min((block+1)*blockSize, len(prices)); j++ {
			if p.Hosts[j] != nil {
				minChange = min(minChange, prices[j]-previous[j])
				x.bounds[j].setLatencies(p.Latency[j])
			}
		}
		x.drift[block] += minChange
		if !(math.Abs(x.drift[block]) < maxDrift) {
			x.resetBlock(block)
		}
	}
	x.minPrices = computeBlockMinima(x.minPrices, prices)
}

func (b *ownerBounds) setLatencies(row []float64) {
	if b.latencyRow != &row[0] {
		b.latencyRow, b.minLatencies = &row[0], computeBlockMinima(b.minLatencies, row)
		b.costBounds = slices.Repeat([]float64{math.Inf(-1)}, len(b.minLatencies))
	}
}

func (x *blockIndex) resetBlock(block int) {
	x.drift[block] = 0
	for _, b := range x.bounds {
		if b.costBounds != nil {
			b.costBounds[block] = math.Inf(-1)
		}
	}
}

func computeBlockMinima(buffer, values []float64) []float64 {
	buffer = buffer[:0]
	for block := range slices.Chunk(values, blockSize) {
		buffer = append(buffer, slices.Min(block))
	}
	return buffer
}

func (x *blockIndex) quickSearch(owner int, best candidate) candidate {
	if x.bounds[owner].lastSearchFailed && (owner+x.generation)%quickSearchPeriod != 0 {
		return best
	}
	return x.search(owner, best)
}

func (x *blockIndex) search(owner int, best candidate) candidate {
	row, blocked, b := x.problem.Latency[owner], x.problem.Blocked, &x.bounds[owner]
	for block, drift := range x.drift[:len(b.costBounds)] {
		if b.costBounds[block]+drift >= best.cost {
			continue
		}
		bound := b.minLatencies[block] + x.minPrices[block]
		if bound < best.cost {
			first := block * blockSize
			latencies := row[first:min(first+blockSize, len(row))]
			computePrices := x.prices[first:][:len(latencies)]
			bound = math.Inf(1)
			for n, latency := range latencies {
				cost := latency + computePrices[n]
				if cost < bound {
					bound = cost
				}
				if cost < best.cost && (blocked == nil || !blocked(owner, first+n)) {
					best = candidate{first + n, cost}
				}
			}
		}
		b.costBounds[block] = bound - drift - maxDriftError
	}
	b.lastSearchFailed = best.host < 0
	return best
}

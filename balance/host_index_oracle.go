package balance

import (
	"math"
	"slices"
)

// An owner caches up to shortlistSize hosts. A search adds those within shortlistMarginMS of the best.
const (
	shortlistSize     = 16
	shortlistMarginMS = 0.3
)

// oracleIndex is the hostIndex for a [LatencyOracle]. A search skips spatial partitions whose cost is
// provably too high, and caches the owner's best hosts in a shortlist. A quick search reads only that.
type oracleIndex struct {
	oracle        LatencyOracle
	partitions    [][]int
	partitionOf   []int               // by server
	minRoundTrips [][]float64         // by pair of partitions: a lower bound on their round trips
	bounds        [][]partitionBounds // by the owners' partition, then the hosts'
	generation    int                 // number of setPrices calls
	shortlists    []shortlist         // by owner

	blocked       func(owner, host int) bool
	prices        []float64   // shared with the hostFinder
	initialPrices [][]float64 // by partition: its hosts' prices at the last setPrices
	minPrices     []float64   // by partition: the minimum of initialPrices

	scratch       []float64 // buffer for getLowerBounds
	isShortlisted []bool    // by host; valid during a search only
}

// partitionBounds holds lower bounds from all owners of one partition to the hosts of another.
type partitionBounds struct {
	minRoundTrips []float32 // by host
	minCost       float64   // over all hosts
	generation    int       // the generation for which minCost is valid
}

// shortlist caches hosts and an owner's round trips to them. An unused slot has an infinite round trip.
type shortlist struct {
	hosts      [shortlistSize]int32
	roundTrips [shortlistSize]float64
}

func newOracleIndex(oracle LatencyOracle, serverCount int) *oracleIndex {
	x := &oracleIndex{
		oracle:        oracle,
		partitions:    oracle.Partitions(),
		partitionOf:   make([]int, serverCount),
		shortlists:    make([]shortlist, serverCount),
		scratch:       make([]float64, serverCount),
		isShortlisted: make([]bool, serverCount),
	}
	x.minPrices = make([]float64, len(x.partitions))
	for partition, members := range x.partitions {
		for _, owner := range members {
			x.partitionOf[owner] = partition
			for n := range shortlistSize {
				x.shortlists[owner].hosts[n] = int32(owner)
				x.shortlists[owner].roundTrips[n] = math.Inf(1)
			}
		}
		minRoundTrips, bounds := make([]float64, len(x.partitions)), make([]partitionBounds, len(x.partitions))
		for other := range bounds {
			bounds[other].minRoundTrips = x.computeHostBounds(members, other)
			minRoundTrips[other] = math.Inf(1)
			for _, bound := range bounds[other].minRoundTrips {
				minRoundTrips[other] = min(minRoundTrips[other], float64(bound))
			}
		}
		x.minRoundTrips, x.bounds = append(x.minRoundTrips, minRoundTrips), append(x.bounds, bounds)
		x.initialPrices = append(x.initialPrices, make([]float64, len(members)))
	}
	return x
}

func (x *oracleIndex) computeHostBounds(owners []int, partition int) []float32 {
	const roundDown = 1 - 1e-6 // exceeds the rounding error of a float32
	minBounds := slices.Repeat([]float32{math.MaxFloat32}, len(x.partitions[partition]))
	for _, owner := range owners {
		for n, bound := range x.getLowerBounds(owner, partition) {
			if bound := float32(max(bound, 0) * roundDown); bound < minBounds[n] {
				minBounds[n] = bound
			}
		}
	}
	return minBounds
}

// getMinCost returns a lower bound on the cost of partition's hosts for any owner in from. The nearest
// host is rarely the cheapest, so it is much tighter than minRoundTrips plus minPrices.
func (x *oracleIndex) getMinCost(from, partition int) float64 {
	v := &x.bounds[from][partition]
	if v.generation != x.generation {
		v.generation, v.minCost = x.generation, math.Inf(1)
		for n, price := range x.initialPrices[partition] {
			if cost := float64(v.minRoundTrips[n]) + price; cost < v.minCost {
				v.minCost = cost
			}
		}
	}
	return v.minCost
}

func (x *oracleIndex) getLowerBounds(owner, partition int) []float64 {
	bounds := x.scratch[:len(x.partitions[partition])]
	x.oracle.LowerBounds(owner, partition, bounds)
	return bounds
}

func (x *oracleIndex) supports(p *Problem) bool { return p.Latency == nil && p.Oracle == x.oracle }

func (x *oracleIndex) setPrices(p *Problem, prices []float64) {
	x.blocked, x.prices = p.Blocked, prices
	x.generation++
	for partition, members := range x.partitions {
		minPrice := math.Inf(1)
		for n, host := range members {
			x.initialPrices[partition][n] = prices[host]
			minPrice = min(minPrice, prices[host])
		}
		x.minPrices[partition] = minPrice
	}
}

func (x *oracleIndex) isAllowed(owner, host int) bool {
	return host != owner && (x.blocked == nil || !x.blocked(owner, host))
}

func (x *oracleIndex) quickSearch(owner int, best candidate) candidate {
	list := &x.shortlists[owner]
	for n := range list.hosts {
		host := int(list.hosts[n])
		if cost := list.roundTrips[n] + x.prices[host]; cost < best.cost && x.isAllowed(owner, host) {
			best = candidate{host, cost}
		}
	}
	return best
}

func (x *oracleIndex) search(owner int, best candidate) candidate {
	list := &x.shortlists[owner]
	var costs [shortlistSize]float64
	for n := range list.hosts {
		host := int(list.hosts[n])
		x.isShortlisted[host] = true
		costs[n] = math.Inf(1)
		if x.isAllowed(owner, host) {
			costs[n] = list.roundTrips[n] + x.prices[host]
		}
		if costs[n] < best.cost {
			best = candidate{host, costs[n]}
		}
	}
	worst := findMaxIndex(&costs)
	limit := min(costs[worst], best.cost+shortlistMarginMS)
	from := x.partitionOf[owner]
	for partition, minRoundTrip := range x.minRoundTrips[from] {
		if minRoundTrip+x.minPrices[partition] >= limit || x.getMinCost(from, partition) >= limit {
			continue
		}
		initialPrices := x.initialPrices[partition]
		for n, bound := range x.getLowerBounds(owner, partition) {
			if bound+initialPrices[n] >= limit {
				continue
			}
			host := x.partitions[partition][n]
			if x.isShortlisted[host] || !x.isAllowed(owner, host) {
				continue
			}
			roundTrip := x.oracle.RoundTrip(owner, host)
			cost := roundTrip + x.prices[host]
			if cost >= limit {
				continue
			}
			if cost < best.cost {
				best = candidate{host, cost}
			}
			x.isShortlisted[list.hosts[worst]] = false
			list.hosts[worst], list.roundTrips[worst], costs[worst] = int32(host), roundTrip, cost
			worst = findMaxIndex(&costs)
			limit = min(costs[worst], best.cost+shortlistMarginMS)
		}
	}
	for _, host := range &list.hosts {
		x.isShortlisted[host] = false
	}
	return best
}

func findMaxIndex(costs *[shortlistSize]float64) (index int) {
	for n, cost := range costs {
		if cost > costs[index] {
			index = n
		}
	}
	return index
}

package globe

import (
	"cmp"
	"math"
	"slices"
	"sort"
)

// CandidatesAt appends to candidates a few servers that include the peer of server with the given rank, where 0 is
// the nearest. nearerCount is the number of peers that are nearer than all of them.
//
// The caller sorts them by exact round trip. Omitted peers are nearer or farther by more than any rounding error.
func (g *Globe) CandidatesAt(candidates []uint16, server, rank int) (_ []uint16, nearerCount int) {
	r := g.findRing(server, rank)
	origin := g.points[server]

	// Build a histogram of the ring by cosine, and find the bin that holds rank.
	const binCount = 64
	var histogram [binCount]int32
	binWidth := (r.maxCosine - r.minCosine) / binCount
	inverseWidth := 1 / binWidth
	for _, other := range r.servers {
		bin := int((r.maxCosine - dot(origin, g.points[other])) * inverseWidth)
		histogram[min(max(bin, 0), binCount-1)]++
	}
	bin := 0
	for count := r.innerCount + int(histogram[0]); count <= rank+1; count += int(histogram[bin]) {
		bin++
	}

	const roundingError = 1e-9
	top := r.maxCosine - float64(bin)*binWidth + roundingError
	bottom := r.maxCosine - float64(bin+1)*binWidth - roundingError
	nearerCount = r.innerCount
	for _, other := range r.servers {
		switch c := dot(origin, g.points[other]); {
		case c > top || int(other) == server:
			nearerCount++
		case c >= bottom:
			candidates = append(candidates, other)
		}
	}
	return candidates, nearerCount - 1 // the server is not its own peer
}

// CandidatesUpTo returns a read-only superset of server and its peers up to rank.
func (g *Globe) CandidatesUpTo(server, rank int) []uint16 {
	r := g.findRing(server, rank)
	return g.rankFromCentre(g.partitionOf[server])[:r.innerCount+len(r.servers)]
}

// ring is the servers at about the same distance from a partition's centre.
type ring struct {
	servers    []uint16
	innerCount int // how many servers the ring encloses
	// Bounds on the cosine of the angle to the target peer.
	maxCosine, minCosine float64
}

// findRing uses the ranking of the partition's centre, which is at an angle offset from server. Distances from the
// two differ by at most offset, so the distance of any rank does too.
func (g *Globe) findRing(server, rank int) ring {
	centre := g.partitions[g.partitionOf[server]].centre
	ranked := g.rankFromCentre(g.partitionOf[server])
	offset := angle(centre, g.points[server]) + angleTolerance
	distance := angle(centre, g.points[ranked[rank+1]]) // the ranking holds the server itself too
	countWithin := func(distance float64) int {
		limit := cosineLimit(distance)
		return sort.Search(len(ranked), func(n int) bool { return dot(centre, g.points[ranked[n]]) < limit })
	}
	first, end := countWithin(distance-2*offset), countWithin(distance+2*offset)
	return ring{
		servers: ranked[first:end], innerCount: first,
		maxCosine: cosineLimit(distance - offset), minCosine: cosineLimit(distance + offset),
	}
}

// cosineLimit converts a limit on an angle to one on its cosine, with a margin for rounding at 0 and π.
func cosineLimit(angle float64) float64 {
	switch {
	case angle < angleTolerance/2:
		return 1 + 1e-12
	case angle > math.Pi-angleTolerance/2:
		return -1 - 1e-12
	}
	return math.Cos(angle)
}

func (g *Globe) rankFromCentre(partition int) []uint16 {
	group := &g.partitions[partition]
	group.rankOnce.Do(func() {
		cosines := make([]float64, len(g.points))
		group.ranked = make([]uint16, len(g.points))
		for server, p := range g.points {
			cosines[server] = dot(group.centre, p)
			group.ranked[server] = uint16(server)
		}
		slices.SortFunc(group.ranked, func(a, b uint16) int { return cmp.Compare(cosines[b], cosines[a]) })
	})
	return group.ranked
}

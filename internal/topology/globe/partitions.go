package globe

import (
	"math"
	"sync"
)

const (
	// maxPartitions allows a few partitions for each city of a generated fleet.
	maxPartitions = 256
	// minMeanPartitionSize limits the number of partitions in a small fleet.
	minMeanPartitionSize = 8
)

// partition is a group of nearby servers.
type partition struct {
	members []int
	points  []point // of the members
	centre  point

	rankOnce sync.Once
	ranked   []uint16 // all servers, nearest to the centre first
}

// buildPartitions uses farthest-point clustering: each new seed is the server farthest from all earlier seeds.
func (g *Globe) buildPartitions() {
	g.partitionOf = make([]int, len(g.points))
	seedCosine := make([]float64, len(g.points)) // by server: the cosine of the angle to its nearest seed
	for server := range seedCosine {
		seedCosine[server] = math.Inf(-1)
	}
	maxCount := min(maxPartitions, 1+len(g.points)/minMeanPartitionSize)
	count := 0
	for seed := 0; count < maxCount && seedCosine[seed] < 1-1e-12; count++ {
		farthest := 0
		for server, p := range g.points {
			if c := dot(p, g.points[seed]); c > seedCosine[server] {
				seedCosine[server] = c
				g.partitionOf[server] = count
			}
			if seedCosine[server] < seedCosine[farthest] {
				farthest = server
			}
		}
		seed = farthest
	}
	g.partitions = make([]partition, count)
	for server, n := range g.partitionOf {
		g.partitions[n].members = append(g.partitions[n].members, server)
	}
	for n := range g.partitions {
		g.partitions[n].setPoints(g.points)
	}
}

func (p *partition) setPoints(points []point) {
	var sum point
	for _, server := range p.members {
		member := points[server]
		p.points = append(p.points, member)
		sum = point{sum.x + member.x, sum.y + member.y, sum.z + member.z}
	}
	p.centre = points[p.members[0]]
	if length := math.Sqrt(dot(sum, sum)); length > 0.5 {
		p.centre = point{sum.x / length, sum.y / length, sum.z / length}
	}
}

// Partitions returns the servers in groups of nearby ones.
func (g *Globe) Partitions() [][]int {
	groups := make([][]int, len(g.partitions))
	for n := range g.partitions {
		groups[n] = g.partitions[n].members
	}
	return groups
}

// PartitionIndex returns the index in Partitions of the group that holds server.
func (g *Globe) PartitionIndex(server int) int { return g.partitionOf[server] }

// LowerBounds fills bounds with lower bounds on the round trips from server to the members of a partition. They are
// within 0.02 ms, and several times faster to compute.
func (g *Globe) LowerBounds(server, partition int, bounds []float64) {
	from := g.points[server]
	for n, to := range g.partitions[partition].points {
		bounds[n] = baseRoundTripMS + msPerRadian*(approxAcos(dot(from, to))-approxAcosMaxError)
	}
}

// BoundTotalRoundTrip returns a lower bound on the sum of server's round trips to all others, each capped by limits.
func (g *Globe) BoundTotalRoundTrip(server int, limits []float64) float64 {
	from, totalMS := g.points[server], -float64(baseRoundTripMS) // the round trip to itself is 0
	for n, to := range g.points {
		totalMS += min(baseRoundTripMS+msPerRadian*(approxAcos(dot(from, to))-approxAcosMaxError), limits[n])
	}
	return totalMS
}

const approxAcosMaxError = 7e-5

// approxAcos is formula 4.4.45 of Abramowitz and Stegun's Handbook of Mathematical Functions.
func approxAcos(x float64) float64 {
	abs := math.Abs(x)
	acute := math.Sqrt(math.Abs(1-abs)) * (1.5707288 + abs*(-0.2121144+abs*(0.0742610-abs*0.0187293)))
	if x < 0 {
		return math.Pi - acute
	}
	return acute
}

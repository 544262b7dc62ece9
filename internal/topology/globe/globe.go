// Package globe derives round trips from coordinates, and finds nearest neighbours without a matrix.
// Its memory is linear in the number of servers.
package globe

import "math"

const (
	// A linear fit to Microsoft's published round trips between Azure regions.
	baseRoundTripMS  = 5.7
	roundTripMSPerKM = 0.0156
	earthRadiusKM    = 6371
	msPerRadian      = roundTripMSPerKM * earthRadiusKM

	// angleTolerance far exceeds the rounding error of an angle. Every bound includes it as a margin.
	angleTolerance = 1e-6
)

// Coordinates is a position on Earth, in degrees.
type Coordinates struct{ Lat, Lon float64 }

// point is a position on the unit sphere.
type point struct{ x, y, z float64 }

func newPoint(position Coordinates) point {
	lat, lon := position.Lat*math.Pi/180, position.Lon*math.Pi/180
	return point{math.Cos(lat) * math.Cos(lon), math.Cos(lat) * math.Sin(lon), math.Sin(lat)}
}

// dot is the cosine of the angle between two points, which is much faster to compute than the angle.
func dot(a, b point) float64 { return a.x*b.x + a.y*b.y + a.z*b.z }

func angle(a, b point) float64 {
	cosine := dot(a, b)
	switch {
	case cosine > 1:
		cosine = 1
	case cosine < -1:
		cosine = -1
	}
	return math.Acos(cosine)
}

// Globe is a spatial index of a fleet. It is safe for concurrent use.
type Globe struct {
	points      []point // by server
	partitions  []partition
	partitionOf []int // by server
}

// New indexes at most 65,536 servers.
func New(positions []Coordinates) *Globe {
	g := &Globe{points: make([]point, len(positions))}
	for server, position := range positions {
		g.points[server] = newPoint(position)
	}
	g.buildPartitions()
	return g
}

// RoundTrip is the time in ms between two servers, the same both ways.
func (g *Globe) RoundTrip(a, b int) float64 {
	if a == b {
		return 0
	}
	return baseRoundTripMS + msPerRadian*angle(g.points[a], g.points[b])
}

// RoundTripBetween is the time in ms between two servers at a and b.
func RoundTripBetween(a, b Coordinates) float64 { return baseRoundTripMS + PropagationMS(a, b) }

// PropagationMS is the part of a round trip that is proportional to the distance.
func PropagationMS(a, b Coordinates) float64 {
	if a == b {
		return 0
	}
	return msPerRadian * angle(newPoint(a), newPoint(b))
}

// MaxTotalDifference bounds the difference between the sums of the round trips from a and from b to all servers.
func (g *Globe) MaxTotalDifference(a, b int) float64 {
	distanceMS := msPerRadian * (angle(g.points[a], g.points[b]) + angleTolerance)
	return float64(len(g.points))*distanceMS + baseRoundTripMS
}

package globe

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestRoundTripsFollowGreatCircles(t *testing.T) {
	g := New([]Coordinates{{90, 0}, {0, 20}, {0, -160}, {0, 20}})
	const quarterKM = math.Pi / 2 * 6371
	for _, c := range []struct {
		a, b       int
		expectedMS float64
	}{{0, 0, 0}, {1, 3, 5.7}, {0, 1, 5.7 + 0.0156*quarterKM}, {2, 1, 5.7 + 0.0156*2*quarterKM}} {
		if actual := g.RoundTrip(c.a, c.b); !(math.Abs(actual-c.expectedMS) < 1e-5) {
			t.Errorf("RoundTrip(%d, %d) = %v ms, expected %v", c.a, c.b, actual, c.expectedMS)
		}
	}
}

func TestLowerBoundsAreTight(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	positions := []Coordinates{{0, 0}, {0, 0}, {0, 180}, {90, 0}}
	for range 300 {
		positions = append(positions, Coordinates{180*r.Float64() - 90, 360*r.Float64() - 180})
	}
	g := New(positions)
	for server := range positions {
		memberCount := 0
		for partition, members := range g.Partitions() {
			bounds := make([]float64, len(members))
			g.LowerBounds(server, partition, bounds)
			for n, other := range members {
				gap := g.RoundTrip(server, other) - bounds[n]
				if other != server && !(gap > 0 && gap < 0.02) {
					t.Fatalf("from %d to %d: round trip - bound = %v ms, expected in (0, 0.02)", server, other, gap)
				}
			}
			memberCount += len(members)
		}
		if memberCount != len(positions) {
			t.Fatalf("the partitions hold %d of %d servers", memberCount, len(positions))
		}
	}
}

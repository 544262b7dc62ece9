package table

import (
	"math"
	"testing"

	"github.com/impatient-lab/impatient/messages"
)

func TestComputeSpillLoad(t *testing.T) {
	for _, c := range []struct{ excess, localSpare, hostSpare, expected float64 }{
		{10, -5, 80, 10}, // all of the excess
		{50, -5, 80, 40}, // half of the spare capacity
		{10, 8, 14, 3},   // until both have equal spare capacity
		{10, 8, 6, 0},    // the host has less spare capacity
		{50, -5, 4, 0},   // below minSpillRatio
	} {
		if actual := computeSpillLoad(c.excess, c.localSpare, c.hostSpare); math.Abs(actual-c.expected) > 1e-12 {
			t.Errorf("%+v: load = %v", c, actual)
		}
	}
}

// A table that was set at zero demand has no planned load, so the whole share counts as growth.
func TestSpillGrowthOfWholeShareLeavesNoResidual(t *testing.T) {
	sim, server := newTestServer(t, 0, 10)
	for n := 1.0; n < 200; n++ {
		sim.Problem.Demand[0] = 0
		server.SetRoutes([]messages.Route{{Host: 0, Fraction: 1 - n/200}, {Host: 1, Fraction: n / 200}}, 0)
		sim.Problem.Demand[0] = 3 * n
		server.spillGrowth(1)
		if residual := server.Owner.Fraction(1); residual < 0 || residual > 1e-15 {
			t.Fatalf("fraction %v: residual = %v, expected 0", n/200, residual)
		}
	}
}

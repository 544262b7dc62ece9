package requests

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func TestQuantilesAreWithinOnePercent(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var s sketch
	for _, size := range []int{1000, 1, 20_000, 7} {
		s.clear()
		exact := make([]float64, size)
		for n := range exact {
			exact[n] = 30 * math.Exp(2.5*random.NormFloat64())
			s.add(latencyToBin(exact[n]), 1)
		}
		slices.Sort(exact)
		for _, share := range []float64{0.5, 0.99, 0.999} {
			assertNear(t, "percentile", s.quantile(share, int64(size)), exact[int(math.Ceil(share*float64(size)))-1], 0.01)
		}
	}
}

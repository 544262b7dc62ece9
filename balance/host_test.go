package balance

import (
	"math"
	"testing"
)

func TestMaxSavingMatchesOptimalTransfer(t *testing.T) {
	host := NewHost(Batch{Capacity: 100}, 10000) // its cost is 5 l², and its price 10 l
	for _, c := range []struct{ load, price, expected float64 }{{30, 100, 2000}, {30, 300, 0}, {30, 400, 0},
		{30, 0, 4500}} {
		if actual := host.MaxSaving(c.load, c.price); math.Abs(actual-c.expected) > 1e-9 {
			t.Errorf("%+v: actual saving %v", c, actual)
		}
	}
}

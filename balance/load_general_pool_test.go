package balance

import (
	"math"
	"testing"
)

func TestExponentialGeneralPoolMatchesPool(t *testing.T) {
	for _, workers := range []int{1, 4, 200} {
		pool, general := Pool{250, workers}, GeneralPool{Capacity: 250, Workers: workers, WorkVariance: 1, Bursts: 1}
		for _, load := range []float64{0, 100, 249} {
			if math.Abs(general.Response(load)/pool.Response(load)-1) > 1e-12 {
				t.Errorf("%+v at load %v: response %v, expected %v", general, load, general.Response(load), pool.Response(load))
			}
		}
	}
}

func TestGeneralPoolPriceIsInvertibleCostDerivative(t *testing.T) {
	for _, g := range []GeneralPool{{100, 1, 0, 1}, {100, 1, 3, 5}, {400, 8, 0, 2}, {5000, 300, 50, 20}} {
		for _, busy := range []float64{0.8, 0.95, 0.999} {
			load, step := busy*g.Capacity, 1e-7*g.Capacity
			slope := ((load+step)*g.Response(load+step) - (load-step)*g.Response(load-step)) / (2 * step)
			if price := g.Price(load); math.Abs(price/slope-1) > 1e-6 || math.Abs(g.loadAt(price)/load-1) > 1e-6 {
				t.Errorf("%+v at load %v: price %v, expected %v; inverse %v", g, load, price, slope, g.loadAt(price))
			}
			if slow := Slowed(g, 0.5).Response(load / 2); math.Abs(slow/g.Response(load)-2) > 1e-9 {
				t.Errorf("%+v at half speed: response %v, expected %v", g, slow, 2*g.Response(load))
			}
		}
	}
}

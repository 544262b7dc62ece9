package balance

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestFitRecoversNoisyQueue(t *testing.T) {
	for seed := range uint64(30) {
		r, model := rand.New(rand.NewPCG(seed, 9)), Queue{100}
		var points []Point
		for n := range 54 {
			load := float64(5 + n%18*5)
			points = append(points, Point{load, model.Response(load) * (1 + 0.03*r.NormFloat64())})
		}
		points = append(points, Point{80, 2000}) // past saturation: lower throughput, much higher latency
		fitted, err := Fit(points)
		if err != nil || !fitted.IsExcluded[54] || fitted.Curve.MaxLoad() != 90 {
			t.Fatalf("seed %d: %+v, %v", seed, fitted, err)
		}
		for load := 5.0; load < 90; load += 0.5 {
			if relativeError := fitted.Curve.Response(load)/model.Response(load) - 1; math.Abs(relativeError) > 0.1 {
				t.Fatalf("seed %d: relative error %v at load %v", seed, relativeError, load)
			}
			if jump := fitted.Curve.Price(load+1e-9) - fitted.Curve.Price(load-1e-9); jump < -1e-9 || jump > 1e-5 {
				t.Fatalf("seed %d: price discontinuity of %v at load %v", seed, jump, load)
			}
		}
	}
}

func TestFitIsConvexForConcavePoints(t *testing.T) {
	fitted, err := Fit([]Point{{1, 10}, {2, 30}, {3, 38}, {4, 40}, {5, 41}})
	if err != nil || fitted.Curve.Validate() != nil || fitted.Error < 0.1 {
		t.Fatalf("%+v, %v", fitted, err)
	}
}

func TestFitRejectsInvalidPoints(t *testing.T) {
	for _, points := range [][]Point{nil, {{1, 1}, {2, 2}}, {{1, 1}, {1, 2}, {1, 3}}, {{1, 1}, {2, 2}, {-3, 3}},
		{{1, 1}, {2, math.NaN()}, {3, 3}}} {
		if _, err := Fit(points); err == nil {
			t.Errorf("Fit(%v): expected an error", points)
		}
	}
}

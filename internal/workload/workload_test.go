package workload

import (
	"math"
	"math/rand/v2"
	"testing"
)

func TestFormulasMatchSamples(t *testing.T) {
	const sampleCount, threshold = 200_000, 2
	for _, shape := range []Shape{{}, {LogNormal: true}, {LogNormal: true, Sigma: 0.9, Bursts: 5}} {
		random := rand.New(rand.NewPCG(1, 2))
		var variance, tailProbability, excess, burst float64
		for range sampleCount {
			work := shape.SampleWork(random)
			variance += (work - 1) * (work - 1) / sampleCount
			excess += max(work-threshold, 0) / sampleCount
			burst += float64(shape.SampleBurstSize(random)) / sampleCount
			if work > threshold {
				tailProbability += 1.0 / sampleCount
			}
		}
		for name, pair := range map[string][2]float64{
			"variance": {variance, shape.WorkVariance()}, "tail probability": {tailProbability,
				shape.TailProbability(threshold)},
			"excess": {excess, shape.MeanExcess(threshold)}, "burst": {burst, shape.MeanBurstSize()},
		} {
			if !(math.Abs(pair[0]-pair[1]) <= 0.04*pair[1]) {
				t.Errorf("%+v: sampled %s is %v, expected %v", shape, name, pair[0], pair[1])
			}
		}
	}
}

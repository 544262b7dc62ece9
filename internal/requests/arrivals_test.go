package requests

import (
	"slices"
	"testing"

	"gonum.org/v1/gonum/stat"

	"github.com/impatient-lab/impatient/internal/workload"
)

func TestArrivalRateAndVariance(t *testing.T) {
	const seconds = 8000
	sites := []Site{{RequestRate: 2}, {RequestRate: 0}, {RequestRate: 30}}
	for _, bursts := range []float64{1, 1.5, 3, 10} {
		counts := [3][seconds]float64{}
		stream := newArrivals(1, workload.Shape{Bursts: bursts})
		for stream.setRates(0, sites); stream.nextTime < seconds*second; {
			arrivalTime := stream.nextTime
			origin, _ := stream.pop()
			counts[origin][arrivalTime/second]++
		}
		for id, site := range sites {
			mean, variance := stat.MeanVariance(counts[id][:], nil)
			assertNear(t, "rate", mean, site.RequestRate, 0.05)
			assertNear(t, "variance", variance, bursts*site.RequestRate, 0.12)
		}
	}
}

func TestLogNormalWorkMeanAndPercentiles(t *testing.T) {
	stream := newArrivals(1, workload.Shape{LogNormal: true, Sigma: workload.ComputeSigma(15)})
	stream.setRates(0, []Site{{RequestRate: 1}})
	works := make([]float64, 200_000)
	for n := range works {
		_, works[n] = stream.pop()
	}
	slices.Sort(works)
	assertNear(t, "mean", stat.Mean(works, nil), 1, 0.01)
	assertNear(t, "p99 / p50", works[198_000]/works[100_000], 15, 0.03)
}

func TestFailoverFollowsSharesAndDetours(t *testing.T) {
	var acceptedCounts [3]float64
	offline := 0.0
	e := newTestEngine(t, 3, 20, func(c *Config) {
		c.OnIssue = func(a Arrival) {
			if a.Entry == noServer {
				offline++
			} else if a.DetourMS == 100*float64(a.Entry) {
				acceptedCounts[a.Entry]++
			}
		}
	})
	e.updateSite(0, func(s *Site) { s.Down, s.FailoverTargets = true, []FailoverTarget{{1, 0.2, 100}, {2, 0.5, 200}} })
	actual := e.runFor(1000 * second)
	assertNear(t, "first share", acceptedCounts[1]/20_000, 0.2, 0.05)
	assertNear(t, "second share", acceptedCounts[2]/20_000, 0.5, 0.03)
	assertNear(t, "offline share", actual.outcomeFraction(Offline), 0.3, 0.03)
	if offline != float64(actual.CountByOutcome[Offline]) {
		t.Errorf("%v requests issued offline, but %v completed as Offline", offline, actual.CountByOutcome[Offline])
	}
}

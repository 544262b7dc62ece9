package requests

import (
	"math"

	"github.com/impatient-lab/impatient/balance"
)

const (
	// reportedLoadFraction is the fraction of a curve's load range over which the fit error is reported. Above it,
	// requests start to queue as at an overloaded host.
	reportedLoadFraction = 0.9
	fitPointCount        = 40
	maxFitRounds         = 200
	fitTolerance         = 0.005
	// minTimeMS keeps the service rate finite for a curve that starts at 0 ms.
	minTimeMS = 1e-6
)

// Curve is a processor-sharing host fitted to a measured load function: service time grows with the number of
// concurrent requests. Under Poisson arrivals, its mean response time depends only on the mean work, and can be
// computed exactly.
type Curve struct {
	Queue // the curve's maximum load, and the worker count that gives its idle service time
	// WorstError is the load at which the mean response time deviates most from the curve.
	WorstError FitError

	serviceTimesMS []float64 // element n is the service time of mean work at concurrency n+1
}

// FitError compares the measured and emulated mean response times at one load.
type FitError struct{ Load, MeasuredMS, EmulatedMS float64 }

// RelativeError returns |EmulatedMS/MeasuredMS - 1|.
func (m FitError) RelativeError() float64 {
	return math.Abs(m.EmulatedMS/max(m.MeasuredMS, minTimeMS) - 1)
}

// FitCurve returns the host whose mean response time is closest to f.
func FitCurve(f balance.LoadFunc) *Curve {
	maxLoad := findMaxLoad(f)
	workers := min(max(math.Round(maxLoad*f.Response(0)/1000), 1), maxAttempts)
	c := &Curve{Queue: Queue{maxLoad, int(workers)}, serviceTimesMS: estimateServiceTimes(f, maxLoad)}
	best, bestLogError := *c, math.Inf(1)
	for range maxFitRounds {
		improved, maxLogError := c.refineTimes(f)
		if maxLogError < bestLogError {
			best, bestLogError = *c, maxLogError
		}
		if c.WorstError.RelativeError() < fitTolerance {
			break
		}
		c.serviceTimesMS = improved
	}
	return &best
}

// findMaxLoad returns the maximum load of f. If the price is unbounded, it returns the load at which the price
// reaches maxPriceFactor times the idle price.
func findMaxLoad(f balance.LoadFunc) float64 {
	if !math.IsInf(f.Price(f.MaxLoad()), 1) {
		return f.MaxLoad()
	}
	const maxPriceFactor = 1e5
	host := balance.NewHost(f, maxPriceFactor*f.Price(0))
	return host.Admitted(math.Inf(1))
}

// estimateServiceTimes returns initial service times, which are exact if concurrency always equals its mean: load
// times response time, by Little's law. Beyond maxLoad, f is extrapolated linearly.
func estimateServiceTimes(f balance.LoadFunc, maxLoad float64) []float64 {
	const steps, extraEntries = 4096, 100
	maxLoadMS := f.Response(maxLoad)
	slope := (f.Price(maxLoad) - maxLoadMS) / maxLoad
	responseMS := func(load float64) float64 {
		if load > maxLoad {
			return maxLoadMS + slope*(load-maxLoad)
		}
		return max(f.Response(load), minTimeMS)
	}
	times := make([]float64, int(min(2*maxLoad*maxLoadMS/1000+extraEntries, maxAttempts)))
	load, nextLoad := 0.0, maxLoad/steps
	for n := range times {
		concurrency := float64(n + 1)
		for nextLoad*responseMS(nextLoad)/1000 < concurrency {
			load, nextLoad = nextLoad, nextLoad+max(maxLoad, nextLoad)/steps
		}
		concurrencyBelow, concurrencyAbove := load*responseMS(load)/1000, nextLoad*responseMS(nextLoad)/1000
		interpolatedLoad := load + (nextLoad-load)*(concurrency-concurrencyBelow)/(concurrencyAbove-concurrencyBelow)
		times[n] = 1000 * concurrency / interpolatedLoad
	}
	return times
}

// refineTimes sets c.WorstError and returns corrected service times. Each is corrected by the errors at the loads
// where its concurrency occurs. maxLogError is the largest absolute log error of the current times.
func (c *Curve) refineTimes(f balance.LoadFunc) (times []float64, maxLogError float64) {
	probabilities := make([]float64, len(c.serviceTimesMS))
	corrections, weights := make([]float64, len(c.serviceTimesMS)), make([]float64, len(c.serviceTimesMS))
	c.WorstError = FitError{MeasuredMS: 1, EmulatedMS: 1}
	for step := range fitPointCount {
		fraction := float64(step+1) / fitPointCount
		point := FitError{Load: fraction * c.Capacity, MeasuredMS: max(f.Response(fraction*c.Capacity), minTimeMS)}
		var elasticity float64
		point.EmulatedMS, elasticity = c.computeMeanResponse(point.Load, probabilities)
		logError := math.Log(point.MeasuredMS / point.EmulatedMS)
		weight := 0.01
		if fraction <= reportedLoadFraction {
			weight, maxLogError = 1, max(maxLogError, math.Abs(logError))
			if point.RelativeError() > c.WorstError.RelativeError() {
				c.WorstError = point
			}
		}
		correction := min(max(logError, -1), 1) / elasticity
		for n, probability := range probabilities {
			corrections[n] += weight * probability * correction
			weights[n] += weight * probability
		}
	}
	const minWeight = 1e-9 // a time whose total weight is below this barely changes
	times = make([]float64, len(c.serviceTimesMS))
	for n, old := range c.serviceTimesMS {
		times[n] = old * math.Exp(corrections[n]/(weights[n]+minWeight))
		if n > 0 { // one more request neither speeds up a request nor lowers throughput
			times[n] = min(max(times[n], times[n-1]), times[n-1]*float64(n+1)/float64(n))
		}
	}
	return times, maxLogError
}

// computeMeanResponse returns the mean response time at load, and its elasticity to the service times.
// It sets probabilities[n] to the probability that an arrival finds n other requests.
func (c *Curve) computeMeanResponse(load float64, probabilities []float64) (meanMS, elasticity float64) {
	// arrivalsPerFinish is P(n+1 requests) / P(n requests). It decreases with n.
	arrivalsPerFinish := func(n int) float64 { return load * c.serviceTimesMS[n] / 1000 / float64(n+1) }
	modeIndex := 0
	for modeIndex < len(probabilities)-1 && arrivalsPerFinish(modeIndex) > 1 {
		modeIndex++
	}
	const negligible = 1e-15
	clear(probabilities)
	probabilities[modeIndex] = 1
	for n := modeIndex; n+1 < len(probabilities) && probabilities[n] > negligible; n++ {
		probabilities[n+1] = probabilities[n] * arrivalsPerFinish(n)
	}
	for n := modeIndex; n > 0 && probabilities[n] > negligible; n-- {
		probabilities[n-1] = probabilities[n] / arrivalsPerFinish(n-1)
	}
	var total, concurrency, concurrencySquared float64
	for _, probability := range probabilities {
		total += probability
	}
	for n := range probabilities {
		probabilities[n] /= total
		meanMS += probabilities[n] * c.serviceTimesMS[n]
		concurrency += probabilities[n] * float64(n)
		concurrencySquared += probabilities[n] * float64(n) * float64(n)
	}
	if concurrency == 0 {
		return meanMS, 1
	}
	return meanMS, max(concurrencySquared/concurrency-concurrency, 1)
}

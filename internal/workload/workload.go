// Package workload models the distribution of requests' work and the burstiness of their arrivals.
// It samples single requests, and derives the matching load function for flows.
package workload

import (
	"math"
	"math/rand/v2"

	"github.com/impatient-lab/impatient/balance"
)

// p99ZScore is the 99th percentile of the standard normal distribution.
const p99ZScore = 2.3263478740408408

// Shape describes a workload. The zero value is exponential work with Poisson arrivals.
type Shape struct {
	// LogNormal makes the logarithm of work normal, with the standard deviation Sigma. At 0, work is constant.
	LogNormal bool
	Sigma     float64
	// Bursts is the arrivals' index of dispersion (variance over mean). At 1 or less, requests arrive singly.
	Bursts float64
}

// ComputeSigma returns the Sigma of a log-normal whose p99 is p99OverP50 times its median.
func ComputeSigma(p99OverP50 float64) float64 { return math.Log(p99OverP50) / p99ZScore }

// SampleWork samples the work of one request. Its mean is 1.
func (s Shape) SampleWork(random *rand.Rand) float64 {
	if !s.LogNormal {
		return random.ExpFloat64()
	}
	return math.Exp(s.Sigma*random.NormFloat64() - s.Sigma*s.Sigma/2)
}

// WorkVariance is the variance of a request's work.
func (s Shape) WorkVariance() float64 {
	if !s.LogNormal {
		return 1
	}
	return math.Expm1(s.Sigma * s.Sigma)
}

// TailProbability returns the probability that a request's work exceeds work.
func (s Shape) TailProbability(work float64) float64 {
	switch {
	case work <= 0:
		return 1
	case !s.LogNormal:
		return math.Exp(-work)
	case s.Sigma == 0 && work == 1:
		return 0
	}
	zScore := math.Log(work)/s.Sigma + s.Sigma/2
	return math.Erfc(zScore/math.Sqrt2) / 2
}

// MeanExcess returns E[max(W - work, 0)], where W is a request's work.
func (s Shape) MeanExcess(work float64) float64 {
	switch {
	case !s.LogNormal && work > 0:
		return math.Exp(-work)
	case s.Sigma == 0 || work <= 0:
		return max(1-work, 0)
	}
	zScore := math.Log(work)/s.Sigma - s.Sigma/2
	tailWork := math.Erfc(zScore/math.Sqrt2) / 2
	return max(tailWork-work*s.TailProbability(work), 0)
}

// MeanBurstSize is the mean burst size that gives the arrivals their dispersion.
func (s Shape) MeanBurstSize() float64 { return (max(s.Bursts, 1) + 1) / 2 }

// SampleBurstSize samples the number of simultaneous arrivals, which is geometric and at least 1.
func (s Shape) SampleBurstSize(random *rand.Rand) (size int) {
	if s.Bursts <= 1 {
		return 1
	}
	mean := s.MeanBurstSize()
	for size = 1; random.Float64()*mean >= 1; {
		size++
	}
	return size
}

// AdjustLoadFunc returns a host's load function under s, given its load function f under the zero Shape.
// A measured curve is returned unchanged.
func (s Shape) AdjustLoadFunc(f balance.LoadFunc) balance.LoadFunc {
	var pool balance.Pool
	switch f := f.(type) {
	case balance.Queue:
		pool = balance.Pool{Capacity: f.Capacity, Workers: 1}
	case balance.Pool:
		pool = f
	}
	isDefault := !s.LogNormal && s.Bursts <= 1
	if isDefault || pool.Capacity == 0 {
		return f
	}
	return balance.GeneralPool{
		Capacity:     pool.Capacity,
		Workers:      max(pool.Workers, 1),
		WorkVariance: s.WorkVariance(),
		Bursts:       max(s.Bursts, 1),
	}
}

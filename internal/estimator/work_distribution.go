package estimator

import (
	"math"

	"github.com/impatient-lab/impatient/internal/workload"
)

const (
	// minFitRequests is the number of finished requests that a fit needs.
	minFitRequests = 32
	// A log-normal whose sigma is below heavySigma has fewer very long requests than the exponential.
	heavySigma = 0.5
	// A request's work is clamped to these bounds, so that no single request dominates the fit.
	minSampleWork, maxSampleWork = 1e-6, 100
)

// workDistribution estimates the distribution of work on a healthy host. It fits an exponential and a
// log-normal, and selects the one with the higher likelihood. Low-variance or unknown work is treated as
// exponential, which underestimates the deviance of a long request.
type workDistribution struct {
	requests, work, logs, squaredLogs float64 // sums, with exponential decay
	fitted                            workload.Shape
	isHighVariance                    bool // the work is known to be exponential, or a heavy-tailed log-normal
}

func (w *workDistribution) addSamples(finished []float64) {
	w.requests *= varianceDecay
	w.work *= varianceDecay
	w.logs *= varianceDecay
	w.squaredLogs *= varianceDecay
	for _, work := range finished {
		work = min(max(work, minSampleWork), maxSampleWork)
		log := math.Log(work)
		w.requests++
		w.work += work
		w.logs += log
		w.squaredLogs += log * log
	}
	if len(finished) > 0 && w.requests >= minFitRequests {
		w.fit()
	}
}

func (w *workDistribution) fit() {
	meanLog := w.logs / w.requests
	sigma := math.Sqrt(max(w.squaredLogs/w.requests-meanLog*meanLog, 0))
	// These are the mean log-likelihoods of a request.
	exponentialLikelihood := -math.Log(w.work/w.requests) - 1
	logNormalLikelihood := -meanLog - math.Log(sigma*math.Sqrt(2*math.Pi*math.E))
	w.isHighVariance = sigma > heavySigma
	w.fitted = workload.Shape{LogNormal: w.isHighVariance && logNormalLikelihood > exponentialLikelihood, Sigma: sigma}
}

// variance returns the variance of a request's work, and at least the exponential's.
func (w *workDistribution) variance() float64 { return max(w.fitted.WorkVariance(), 1) }

// hazard returns the cumulative hazard: minus the log of the probability that a request's work exceeds work.
func (w *workDistribution) hazard(work float64) float64 {
	if !w.fitted.LogNormal {
		return work
	}
	const minProbability = 1e-300
	return -math.Log(max(w.fitted.TailProbability(work), minProbability))
}

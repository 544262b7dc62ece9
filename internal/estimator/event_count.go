package estimator

import "math"

// minRelativeRevision is the minimum relative error at which an estimate is revised.
const minRelativeRevision = 0.005

// eventCount is a number of events over an exposure, such as a duration. Its methods take the dispersion of the
// events: their variance over their mean, which is 1 for a Poisson process.
type eventCount struct{ events, exposure float64 }

func (c eventCount) rate() float64 { return c.events / c.exposure }

func (c eventCount) plus(other eventCount) eventCount {
	return eventCount{c.events + other.events, c.exposure + other.exposure}
}

func (c eventCount) decayed() eventCount {
	return eventCount{c.events * meanDecay, c.exposure * meanDecay}
}

// deviance returns twice the log-likelihood ratio of c's observed rate to rate. For large counts it is
// their squared distance in standard errors. It attributes dispersion to bursts of geometric size,
// which make a large excess far more likely than a scaled Poisson count would.
func (c eventCount) deviance(rate, dispersion float64) float64 {
	expected := rate * c.exposure
	continueProbability := (dispersion - 1) / (dispersion + 1) // that a burst has another event
	bursts := expected * (1 - continueProbability)
	if c.events <= 0 {
		return 2 * bursts
	}
	if bursts == 0 {
		return math.Inf(1)
	}
	// tilt is the exponential tilting factor under which the observed count is the expected one.
	r := c.events / (bursts * (1 - continueProbability))
	tilt := 2 * r / (2*r*continueProbability + 1 + math.Sqrt(4*r*continueProbability+1))
	return 2 * (c.events*math.Log(tilt) - bursts*(tilt-1)/(1-continueProbability*tilt))
}

// isNear is a fast test that the deviance from rate is negligible.
func (c eventCount) isNear(rate, dispersion float64) bool {
	const standardErrors = 1.5
	expected := rate * c.exposure
	return (c.events-expected)*(c.events-expected) <= standardErrors*standardErrors*dispersion*expected
}

// reviseEstimate returns c's rate if it differs from estimate by at least a standard error and
// minRelativeRevision. Otherwise it returns estimate.
func (c eventCount) reviseEstimate(estimate, dispersion float64) float64 {
	standardError := math.Sqrt(dispersion*c.events) / c.exposure
	if math.Abs(c.rate()-estimate) >= max(standardError, minRelativeRevision*estimate) {
		return c.rate()
	}
	return estimate
}

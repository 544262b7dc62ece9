package picker

import (
	"math"
	"time"
)

// Envoy's defaults for outlier detection. An ejection lasts at least 30 s, but a passed check ends it.
const (
	failuresToEject        = 5
	outlierSweepInterval   = 10 * time.Second
	successRateMinHosts    = 5
	successRateMinRequests = 100
	successRateStdevFactor = 1.9
)

// maxEjectionPercent is an operator's setting. Envoy's default of 10% would eject no host from a pool of under ten.
const maxEjectionPercent = 50

// outlierState is an endpoint's state for outlier detection.
type outlierState struct {
	consecutiveFailures        int
	requestCount, successCount int // since the last sweep
	isEjected                  bool
}

// recordOutcome counts timeouts and refusals as 5xx responses, as Envoy does.
func (p *envoy) recordOutcome(e *endpoint, outcome Outcome) {
	e.requestCount++
	if outcome == Answered {
		e.successCount++
		e.consecutiveFailures = 0
		return
	}
	e.consecutiveFailures++
	if e.consecutiveFailures >= failuresToEject && !e.isEjected {
		e.consecutiveFailures = 0
		p.eject(e)
	}
}

// sweepOutliers ejects the hosts whose success rate is far below the mean, and schedules the next sweep.
func (p *envoy) sweepOutliers() {
	p.env.After(outlierSweepInterval, p.sweepOutliers)
	var eligible []*endpoint
	var rates []float64
	var sum, sumOfSquares float64
	for _, e := range p.endpoints.All() {
		if e.requestCount >= successRateMinRequests && !e.isEjected {
			rate := float64(e.successCount) / float64(e.requestCount)
			eligible, rates = append(eligible, e), append(rates, rate)
			sum, sumOfSquares = sum+rate, sumOfSquares+rate*rate
		}
		e.requestCount, e.successCount = 0, 0
	}
	if len(eligible) < successRateMinHosts {
		return
	}
	mean := sum / float64(len(rates))
	threshold := mean - successRateStdevFactor*math.Sqrt(max(sumOfSquares/float64(len(rates))-mean*mean, 0))
	for n, e := range eligible {
		if rates[n] < threshold-1e-9 {
			p.eject(e)
		}
	}
}

func (p *envoy) eject(e *endpoint) {
	if 100*(p.ejectedCount+1) <= maxEjectionPercent*len(p.endpoints.All()) {
		p.ejectedCount++
		p.setHealth(e, e.isDown, true)
		e.monitor.interrupt() // the next passed check ends the ejection
	}
}

func (p *envoy) uneject(e *endpoint) {
	p.ejectedCount--
	e.consecutiveFailures = 0
	p.setHealth(e, e.isDown, false)
}

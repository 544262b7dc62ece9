package crosscheck

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
)

// Maximum differences between measurement and prediction, as fractions of the prediction.
const (
	meanTolerance      = 0.10
	p99Tolerance       = 0.25
	failedTolerance    = 0.25
	failedAbsTolerance = 0.01 // an absolute difference up to this also passes

	// maxOverheadFraction is the fraction of a tolerance that measurement overhead may consume.
	maxOverheadFraction = 0.75
)

// Result is the output of `emulate crosscheck --json`.
type Result struct {
	Format     int        `json:"format"`
	Seed       uint64     `json:"seed"`
	Servers    int        `json:"servers"`
	DurationS  float64    `json:"duration_s"`
	Strategies []Strategy `json:"strategies"`
	Agrees     bool       `json:"agrees"`   // all phases agree, and none is TooBusy
	TooBusy    bool       `json:"too_busy"` // some phase is TooBusy
}

// Strategy holds one strategy's results by phase.
type Strategy struct {
	Name   string  `json:"name"`
	Phases []Phase `json:"phases"`
}

// Phase holds the predicted and measured statistics of the requests issued in one phase.
type Phase struct {
	Name      string           `json:"name"`
	Predicted cluster.Requests `json:"predicted"`
	Real      cluster.Requests `json:"real"`
	// Differs lists the metrics that exceed their tolerance: failed, mean or p99.
	Differs []string `json:"differs"`
	// Overhead is the latency that this machine added to each real request: timer latency, HTTP and HAProxy.
	OverheadMeanMS float64 `json:"overhead_mean_ms"`
	OverheadP99MS  float64 `json:"overhead_p99_ms"`
	// TooBusy reports that the overhead alone exceeds maxOverheadFraction of a tolerance.
	TooBusy bool `json:"too_busy"`
}

func (c *Check) compare(predicted *cluster.StrategyResult, outcomes []outcome) Strategy {
	strategy := Strategy{Name: predicted.Name}
	for n, phase := range predicted.Phases {
		from, to := c.findFirstRequest(n), c.findFirstRequest(n+1)
		measured := outcomes[from:to]
		p := Phase{Name: phase.Name, Predicted: *phase.Requests, Real: c.computeStats(c.arrivals[from:to], measured)}
		p.OverheadMeanMS, p.OverheadP99MS = computeOverhead(measured)
		p.evaluate(durationToMS(c.requests.Timeout))
		strategy.Phases = append(strategy.Phases, p)
	}
	return strategy
}

func (c *Check) findFirstRequest(phase int) int {
	if phase >= len(c.scenario.Phases) {
		return len(c.arrivals)
	}
	first, _ := slices.BinarySearchFunc(c.arrivals, c.scenario.Phases[phase].At,
		func(a cluster.Arrival, at time.Duration) int { return cmp.Compare(a.At, at) })
	return first
}

func (p *Phase) evaluate(timeoutMS float64) {
	predicted, measured := p.Predicted, p.Real
	p.Differs = []string{}
	maxFailedDifference := max(failedAbsTolerance, failedTolerance*predicted.FailedShare)
	if math.Abs(measured.FailedShare-predicted.FailedShare) > maxFailedDifference {
		p.Differs = append(p.Differs, "failed")
	}
	if math.Abs(measured.MeanMS-predicted.MeanMS) > meanTolerance*predicted.MeanMS {
		p.Differs = append(p.Differs, "mean")
	}
	if math.Abs(measured.P99MS-predicted.P99MS) > p99Tolerance*predicted.P99MS {
		p.Differs = append(p.Differs, "p99")
	}
	// If no request is predicted to succeed, the overhead is compared with the timeout.
	distortsMean := p.OverheadMeanMS > maxOverheadFraction*meanTolerance*cmp.Or(predicted.MeanMS, timeoutMS)
	distortsP99 := p.OverheadP99MS > maxOverheadFraction*p99Tolerance*cmp.Or(predicted.P99MS, timeoutMS)
	p.TooBusy = distortsMean || distortsP99
}

func (r *Result) evaluate() {
	r.Agrees = true
	for _, strategy := range r.Strategies {
		for _, phase := range strategy.Phases {
			r.TooBusy = r.TooBusy || phase.TooBusy
			r.Agrees = r.Agrees && !phase.TooBusy && len(phase.Differs) == 0
		}
	}
}

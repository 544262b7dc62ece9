package scenarios

import (
	"cmp"
	"math"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/workload"
)

// steadyStateLimits derives limits on single requests from the fault-free optimum. It returns none if even the
// optimum comes near its timeouts, if an overload could sustain itself, or if sampling noise could exceed them.
func (s Scenario) steadyStateLimits(env *Environment) []Expectation {
	requests, _, err := s.ResolveRequests(env)
	if err != nil || requests.Mode != modeOn {
		return nil
	}
	canSustainOverload := requests.Retries > 0 || *requests.MaxWait > requests.Timeout
	p := env.Problem()
	hasTooFewRequests := p.TotalDemand()*checkWindow.Seconds() < requests.minSampleSize()
	if canSustainOverload || hasTooFewRequests {
		return nil
	}
	p.Penalty = s.Penalty.Seconds() * 1000
	optimum, err := balance.Solve(p)
	if err != nil || optimum.Unserved > 0 {
		return nil
	}
	routes := buildRouteModels(optimum.Plan, p, requests.shape())
	timeoutMS, maxWaitMS := requests.Timeout.Seconds()*1000, requests.MaxWait.Seconds()*1000
	var meanMS, failedShare float64
	for _, r := range routes {
		meanMS += r.share * (r.roundTripMS + r.host.meanMS)
		failedShare += r.share * r.host.tailProbability(min(maxWaitMS, timeoutMS-r.roundTripMS))
	}
	if failedShare > maxSteadyFailedShare/10 {
		return nil
	}
	p99MS := meanMS
	for tailProbability(routes, p99MS) > 0.01 {
		p99MS *= 1.05
	}
	return []Expectation{
		{Check: FailedBelow, Limit: maxSteadyFailedShare},
		{Check: MeanBelow, Limit: math.Ceil(latencyLimitFactor * meanMS)},
		{Check: P99Below, Limit: math.Ceil(latencyLimitFactor * p99MS)},
	}
}

// minSampleSize is the number of requests at which their metrics do not fail from sampling noise.
func (r Requests) minSampleSize() float64 {
	variability := (r.shape().WorkVariance() + max(r.Bursts, 1)) / 2
	return minCheckedRequests * max(variability, 1)
}

// routeModel is a share of all demand, and its latency.
type routeModel struct {
	share, roundTripMS float64
	host               hostModel
}

// hostModel is a host under the optimum's load.
type hostModel struct {
	meanMS, serviceMS float64
	utilisation       float64 // load / capacity
	shape             workload.Shape
}

func buildRouteModels(plan balance.Plan, p *balance.Problem, shape workload.Shape) (routes []routeModel) {
	loads := make([]float64, len(plan))
	for _, shares := range plan {
		for _, share := range shares {
			loads[share.Host] += share.Load
		}
	}
	total := cmp.Or(p.TotalDemand(), 1)
	for owner, shares := range plan {
		for _, share := range shares {
			if share.Load > 0 {
				f, load := p.Hosts[share.Host], loads[share.Host]
				host := hostModel{f.Response(load), serviceMS(f), load / f.MaxLoad(), shape}
				routes = append(routes, routeModel{share.Load / total, p.RoundTrip(owner, share.Host), host})
			}
		}
	}
	return routes
}

// tailProbability estimates the share of a host's requests that take longer than ms. With exponential work on one
// worker, their time is exponential. Log-normal work adds the very long requests, and those queued behind them, by
// the approximation of Pakes.
func (h hostModel) tailProbability(ms float64) float64 {
	share := math.Exp(-ms / h.meanMS)
	if h.shape.LogNormal {
		work := ms / h.serviceMS
		const minIdleShare = 0.01
		idleShare := max(1-h.utilisation, minIdleShare)
		share += h.shape.TailProbability(work) + h.shape.MeanExcess(work)*h.utilisation/idleShare
	}
	return min(share, 1)
}

func tailProbability(routes []routeModel, ms float64) (share float64) {
	for _, r := range routes {
		share += r.share * r.host.tailProbability(max(ms-r.roundTripMS, 0))
	}
	return share
}

package cluster

import (
	"time"

	"github.com/impatient-lab/impatient/internal/observer"
)

// Sample is one strategy's score at one instant. Shares and the gap are fractions. Users who are
// offline count only in OfflineShare, and in Requests.
type Sample struct {
	Time                 time.Duration
	Gap                  float64 // CostMS / OptimalCostMS - 1
	CostMS               float64 // per request, with the penalty for those unserved
	OptimalCostMS        float64
	ResponseMS           float64 // the mean over served requests
	OptimalResponseMS    float64
	UnservedShare        float64
	OptimalUnservedShare float64
	OfflineShare         float64
	Demand               float64 // of the servers that are up
	Sent                 int64   // messages so far

	// EstimatedGap is the median of the live servers' local estimates of Gap, if Estimated.
	EstimatedGap float64
	Estimated    bool
	// Requests summarizes the single requests that ended since the previous sample.
	Requests Requests
	Queued   int // requests that are at a host, waiting or in service

	window       observer.Window // the integrals since the previous sample
	windowLength time.Duration   // the time since the previous sample
}

// withFlows returns s with the metrics of flows, which are integrals over seconds.
func (s Sample) withFlows(flows observer.Window, seconds float64) Sample {
	s.Gap = flows.Gap()
	s.CostMS = flows.Actual.CostMS()
	s.OptimalCostMS = flows.Optimal.CostMS()
	s.ResponseMS = flows.Actual.ResponseMS()
	s.OptimalResponseMS = flows.Optimal.ResponseMS()
	s.UnservedShare = flows.Actual.UnservedShare()
	s.OptimalUnservedShare = flows.Optimal.UnservedShare()
	s.OfflineShare = flows.OfflineShare()
	s.Demand = flows.Actual.Demand / seconds
	return s
}

// withWindowMeans returns s with the means since the previous sample in place of the instantaneous metrics.
// A sample that a caller has constructed has no window, and is returned unchanged.
func (s Sample) withWindowMeans() Sample {
	if s.windowLength == 0 {
		return s
	}
	return s.withFlows(s.window, s.windowLength.Seconds())
}

// toInstantWindow returns one second of the sample's instantaneous flows, with the fields that expectations use.
func (s Sample) toInstantWindow() observer.Window {
	unserved := s.UnservedShare * s.Demand
	servedTime := s.ResponseMS * (s.Demand - unserved)
	return observer.Window{
		Actual:  observer.Flow{Demand: s.Demand, Unserved: unserved, ServedTime: servedTime, Cost: s.CostMS * s.Demand},
		Optimal: observer.Flow{Demand: s.Demand, Cost: s.OptimalCostMS * s.Demand},
		Offline: s.OfflineShare,
	}
}

func (s Sample) isSettled() bool { return s.Gap < observer.SettledGap && s.OfflineShare < 1 }

// buildSample combines the components' metrics, and also returns each host's load. It has no side effects.
// The caller holds sr.mu.
func (sr *strategyRun) buildSample(now time.Duration, o observation) (Sample, []float64) {
	s, loads := sr.scorer.score(now, o)
	s.EstimatedGap, s.Estimated = sr.runtime.MedianGapEstimate()
	if sr.driver != nil {
		sr.driver.addMetrics(&s)
	}
	return s, loads
}

// takeSample ends a window, and checks the cluster-wide invariants.
func (sr *strategyRun) takeSample(now time.Duration, o observation) Sample {
	sent := sr.runtime.Network.Counts().Sent
	sr.mu.Lock()
	defer sr.mu.Unlock()
	if sr.strategy.NoTables {
		// A strategy with no tables is scored on its proxies' recent split of requests.
		for id := range sr.state.Sites {
			sr.scorer.integrator.SetTable(now, id, sr.driver.engine.ObservedSplit(id))
		}
	}
	sample, _ := sr.buildSample(now, o)
	sample.Sent = sent
	sr.scorer.integrator.Restart(now)

	if sr.haltCtx.Err() == nil {
		sr.scorer.checker.CheckCosts(now, sample.CostMS*sample.Demand, o.truth)
	}
	if sr.driver != nil {
		issued, ended, open := sr.driver.engine.CountRequests()
		sr.scorer.checker.CheckRequests(now, issued, ended, open)
		sr.driver.engine.ClearRecent()
	}
	return sample
}

// checkMessageCounters compares what the actors sent and received with what passed through NATS.
func (sr *strategyRun) checkMessageCounters(now time.Duration) error {
	counters, err := sr.runtime.ReadMessageCounters()
	if err != nil {
		return err
	}
	sr.mu.Lock()
	defer sr.mu.Unlock()
	sr.scorer.checker.CheckMessageCounters(now, counters)
	return nil
}

// Series returns the samples of strategy so far. The caller must not modify them.
func (c *Cluster) Series(strategy string) ([]Sample, error) {
	sr, err := c.findRun(strategy)
	if err != nil {
		return nil, err
	}
	return sr.scorer.series, nil
}

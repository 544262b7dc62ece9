package cluster

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/observer"
)

// Phase holds a strategy's metrics, integrated over an interval. Means are weighted by requests.
type Phase struct {
	Name                 string  `json:"name"`
	FromS                float64 `json:"from_s"`
	ToS                  float64 `json:"to_s"`
	UnservedShare        float64 `json:"unserved_share"`
	OptimalUnservedShare float64 `json:"optimal_unserved_share"`
	OfflineShare         float64 `json:"offline_share"`
	MeanResponseMS       float64 `json:"mean_response_ms"`
	OptimalResponseMS    float64 `json:"optimal_response_ms"`
	CostMS               float64 `json:"cost_ms"`
	OptimalCostMS        float64 `json:"optimal_cost_ms"`
	// SettledAfterS is the time from the phase's start until the gap stays under 1% to its end. It is nil
	// unless the gap stays there for at least a second.
	SettledAfterS *float64 `json:"settled_after_s"`
	Messages      int64    `json:"messages"`
	// MovedShareS is the share of all demand that changed its host per second, a measure of thrashing.
	MovedShareS float64 `json:"moved_share_per_s"`
	// Requests summarizes the single requests issued in the phase. It is nil with requests off.
	Requests *Requests `json:"requests,omitempty"`
}

type weightedMean struct{ sum, weight float64 }

func (m *weightedMean) add(value, weight float64) {
	m.sum += value * weight
	m.weight += weight
}

func (m *weightedMean) value() float64 { return observer.Ratio(m.sum, m.weight) }

// SummarizeFlows computes the flow metrics from the samples in (from, to]. Each sample represents the time since
// the previous one. [StrategyResult.Between] adds the request metrics.
func SummarizeFlows(name string, from, to time.Duration, series []Sample) Phase {
	p := Phase{Name: name, FromS: from.Seconds(), ToS: to.Seconds()}
	var unserved, optimalUnserved, offline, response, optimalResponse, cost, optimalCost weightedMean
	moved := 0.0
	for n, s := range series {
		previous := series[max(n-1, 0)]
		seconds := (s.Time - previous.Time).Seconds()
		if to == 0 && s.Time == 0 {
			seconds = 1 // the interval is empty, so use the first instant
		} else if s.Time <= from || s.Time > to {
			continue
		}
		s = s.withWindowMeans()
		requests := s.Demand * seconds
		unserved.add(s.UnservedShare, requests)
		optimalUnserved.add(s.OptimalUnservedShare, requests)
		offline.add(s.OfflineShare, seconds)
		response.add(s.ResponseMS, requests*(1-s.UnservedShare))
		optimalResponse.add(s.OptimalResponseMS, requests*(1-s.OptimalUnservedShare))
		cost.add(s.CostMS, requests)
		optimalCost.add(s.OptimalCostMS, requests)
		moved += s.window.Moved
		p.Messages += s.Sent - previous.Sent
	}
	p.UnservedShare, p.OptimalUnservedShare = unserved.value(), optimalUnserved.value()
	p.MeanResponseMS, p.OptimalResponseMS = response.value(), optimalResponse.value()
	p.CostMS, p.OptimalCostMS = cost.value(), optimalCost.value()
	p.OfflineShare = offline.value()
	p.MovedShareS = observer.Ratio(moved, cost.weight)
	p.SettledAfterS = computeSettlingTime(from, to, series)
	return p
}

// computeSettlingTime scans backward from to while both the samples and the windows between them are
// settled. For a phase shorter than a second, the time before from counts too.
func computeSettlingTime(from, to time.Duration, series []Sample) *float64 {
	var end, settledSince time.Duration
	for _, s := range slices.Backward(series) {
		if s.Time > to {
			continue
		}
		if end == 0 {
			end, settledSince = s.Time, s.Time
		}
		// The sample at a later phase's start has the state before that phase.
		isBeforePhase := s.Time == from && from > 0
		if s.isSettled() || isBeforePhase {
			settledSince = s.Time
		}
		if !s.isSettled() || !s.withWindowMeans().isSettled() {
			break
		}
	}
	if end-settledSince < observer.SettledDuration {
		return nil
	}
	return new(max(settledSince-from, 0).Seconds())
}

package cluster

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/internal/stats"
)

// Ranking orders strategies by one metric.
type Ranking struct {
	// Figure is the key of the ranking metric: "missed_share" with an SLO, "cost_ms" with flows only,
	// and otherwise "penalised_ms".
	Figure string `json:"figure"`
	// Best has several names if their differences are not significant, and none if nothing could be compared.
	Best []string `json:"best"`
	// Order lists the compared strategies by ascending metric. It begins with Best.
	Order []string `json:"order"`
	// Phases has the Best of each phase. It is set only in a [Result].
	Phases []PhaseBest `json:"phases,omitempty"`
}

// PhaseBest lists the best strategies of one phase.
type PhaseBest struct {
	Name string   `json:"name"`
	Best []string `json:"best"`
}

// rankRun ranks the whole run, and each phase.
func rankRun(end time.Duration, strategies []StrategyResult) Ranking {
	ranking := Rank(0, end, strategies...)
	for _, p := range strategies[0].Phases {
		best := Rank(secondsToDuration(p.FromS), secondsToDuration(p.ToS), strategies...).Best
		ranking.Phases = append(ranking.Phases, PhaseBest{p.Name, best})
	}
	return ranking
}

// Rank compares strategies of one run over an interval, with from and to as in [StrategyResult.Between].
// It omits a strategy that has unreachable servers. Strategies whose Requests is nil are ranked by
// their flows.
func Rank(from, to time.Duration, strategies ...StrategyResult) Ranking {
	var entries []stats.Entry
	metricKey, minP99MS := stats.CostKey, math.Inf(1)
	for _, s := range strategies {
		p := s.Between("", from, to)
		if s.Requests == nil {
			p.Requests = nil
		}
		metricKey = stats.SelectMetric(func(key string) bool { return hasMetric(p.Requests, key) })
		lacksFlows := p.Requests == nil && s.PerRequest
		if len(s.OutOfReach) > 0 || lacksFlows || !p.hasDemand() {
			continue
		}
		if p.Requests == nil {
			entries = append(entries, s.buildFlowEntry(p, from, to))
			continue
		}
		entries = append(entries, s.buildRequestEntry(p.Requests, from, to))
		if p.Requests.P99MS > 0 {
			minP99MS = min(minP99MS, p.Requests.P99MS)
		}
	}
	if len(entries) < min(len(strategies), 2) {
		entries = nil // the remaining strategy has nothing to be compared with
	}
	ranked, bestCount := stats.Rank(entries, stats.NewTimeSeriesTest(countSlicesPerBatch(minP99MS)))
	return Ranking{Figure: metricKey, Best: stats.Names(ranked[:bestCount]), Order: stats.Names(ranked)}
}

// countSlicesPerBatch makes a batch longer than a queue's correlation time, which is a few times p99MS.
func countSlicesPerBatch(p99MS float64) int {
	const correlationTimeInP99s = 5
	if math.IsInf(p99MS, 1) {
		return 1
	}
	return int(math.Ceil(correlationTimeInP99s * p99MS / 1000 / requests.BucketDuration.Seconds()))
}

// hasMetric reports whether r, which may be nil, has the metric with this key.
func hasMetric(r *Requests, key string) bool {
	return r != nil && (key != stats.MissedShareKey || r.MissedShare != nil)
}

// hasDemand reports whether the phase has demand that a strategy could serve.
func (p Phase) hasDemand() bool {
	if p.Requests != nil {
		return p.Requests.Count > p.Requests.FailedBy.Offline
	}
	return p.OptimalCostMS > 0
}

func (s *StrategyResult) buildRequestEntry(r *Requests, from, to time.Duration) stats.Entry {
	offlineShare := float64(r.FailedBy.Offline) / float64(r.Count)
	e := stats.Entry{Name: s.Name, Value: r.PenalisedMS, Unavoidable: offlineShare * s.rules.penaltyMS}
	if r.MissedShare != nil {
		e.Value, e.Unavoidable = *r.MissedShare, offlineShare
	}
	for _, slice := range s.history.Buckets(from, to) {
		sum := slice.TotalLatencyMS + float64(slice.Failed)*s.rules.penaltyMS
		if r.MissedShare != nil {
			sum = float64(slice.Failed + slice.Late)
		}
		e.Parts = append(e.Parts, stats.Part{Sum: sum, Weight: float64(slice.Count)})
	}
	return e
}

func (s *StrategyResult) buildFlowEntry(p Phase, from, to time.Duration) stats.Entry {
	e := stats.Entry{Name: s.Name, Value: p.CostMS}
	e.Unavoidable = p.OptimalUnservedShare * s.rules.penaltyMS
	for _, sample := range s.Series {
		if flow := sample.window.Actual; from < sample.Time && sample.Time <= to {
			e.Parts = append(e.Parts, stats.Part{Sum: flow.Cost, Weight: flow.Demand})
		}
	}
	return e
}

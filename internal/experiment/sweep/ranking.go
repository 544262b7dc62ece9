package sweep

import (
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/stats"
)

// rankStrategies ranks the strategies of one cell. As in a single run, it omits those that are not comparable.
func rankStrategies(runs []JobResult) cluster.Ranking {
	names := listStrategies(runs)
	key := stats.SelectMetric(func(key string) bool {
		return slices.ContainsFunc(runs, func(o JobResult) bool {
			_, ok := o.lookupValue(names[0], key)
			return ok
		})
	})
	var entries []stats.Entry
	for _, name := range names {
		if e, isMeasured := newRankingEntry(runs, name, key); isMeasured {
			entries = append(entries, e)
		}
	}
	if len(entries) < min(len(names), 2) {
		entries = nil
	}
	ranked, bestCount := stats.Rank(entries, stats.IsSignificantOverSeeds)
	return cluster.Ranking{Figure: key, Best: stats.Names(ranked[:bestCount]), Order: stats.Names(ranked)}
}

func newRankingEntry(runs []JobResult, name, key string) (e stats.Entry, isMeasured bool) {
	e = stats.Entry{Name: name, Parts: make([]stats.Part, len(runs))}
	seedCount := 0.0
	for n, o := range runs {
		strategyMetrics := o.findMetrics(name)
		value, ok := strategyMetrics.Values[key]
		lacksFlows := strategyMetrics.PerRequest && key == stats.CostKey
		if !ok || lacksFlows || strategyMetrics.HasUnreachableServers {
			continue
		}
		seedCount++
		e.Parts[n] = stats.Part{Sum: value, Weight: 1}
		e.Value += value
		e.Unavoidable += metrics.OfflinePart(strategyMetrics.Values, key)
	}
	e.Value /= seedCount
	e.Unavoidable /= seedCount
	return e, seedCount > 0
}

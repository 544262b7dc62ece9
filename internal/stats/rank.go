// Package stats ranks strategies, and tests whether their differences are significant. Runs, phases,
// sweeps, reports and lessons all use it.
package stats

import (
	"cmp"
	"slices"
)

// The keys of the ranking metrics. A failed request never improves any of them.
const (
	MissedShareKey = "missed_share" // with an slo
	PenalisedKey   = "penalised_ms" // with single requests
	CostKey        = "cost_ms"      // with flows only
)

// SelectMetric returns the key of the first ranking metric for which isMeasured is true, or the cost's key.
func SelectMetric(isMeasured func(key string) bool) string {
	for _, key := range []string{MissedShareKey, PenalisedKey} {
		if isMeasured(key) {
			return key
		}
	}
	return CostKey
}

// MinRelativeDifference is the minimum relative difference that counts, regardless of its significance.
const MinRelativeDifference = 0.01

// Entry is one strategy's ranking metric. Lower is better.
type Entry struct {
	Name  string
	Value float64
	// Unavoidable is the part of Value that all strategies share, such as the failures of offline users.
	Unavoidable float64
	// Parts are the samples whose weighted mean is Value. Those of two entries are paired by index.
	Parts []Part
}

// Part is a metric's sum over one seed or one time slice, and its divisor.
type Part struct{ Sum, Weight float64 }

func (p Part) mean() float64 {
	if p.Weight == 0 {
		return 0
	}
	return p.Sum / p.Weight
}

// SignificanceTest reports whether leader's advantage over other is statistically significant.
type SignificanceTest func(leader, other Entry) bool

// Rank sorts entries by ascending value. bestCount is the number of entries before the first that is
// significantly worse than the lowest. So none of the best has a higher value than one of the rest.
func Rank(entries []Entry, isSignificant SignificanceTest) (ranked []Entry, bestCount int) {
	byValue := func(a, b Entry) int { return cmp.Compare(a.Value, b.Value) }
	ranked = slices.SortedStableFunc(slices.Values(entries), byValue)
	for bestCount < len(ranked) && !isSignificantlyBetter(ranked[0], ranked[bestCount], isSignificant) {
		bestCount++
	}
	return ranked, bestCount
}

func isSignificantlyBetter(a, b Entry, isSignificant SignificanceTest) bool {
	const epsilon = 1e-9
	difference := b.Value - a.Value
	isRelevant := difference > MinRelativeDifference*(b.Value-b.Unavoidable)+epsilon
	return isRelevant && isSignificant(a, b)
}

// Names returns the names of entries. The result is never nil, so that it encodes as a JSON array.
func Names(entries []Entry) []string {
	names := []string{}
	for _, e := range entries {
		names = append(names, e.Name)
	}
	return names
}

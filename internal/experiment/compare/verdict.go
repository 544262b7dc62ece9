package compare

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"

	"github.com/impatient-lab/impatient/internal/stats"
)

// familyAlpha is the two-sided family-wise significance level. It is below the documented 5% because the
// log ratios are only approximately normal.
const familyAlpha = 0.03

// IsPrimary reports whether c is a change of the ranking metric over the whole run.
func (r *Result) IsPrimary(c Change) bool { return c.MetricKey == r.RankingKey && c.Phase == WholeRun }

// assignVerdicts tests the headline changes with a Bonferroni correction: the primary changes share half of
// familyAlpha, and the others share the rest.
func (r *Result) assignVerdicts() {
	testCounts := map[bool]float64{} // keyed by IsPrimary
	for _, c := range r.Changes {
		if c.IsTested {
			testCounts[r.IsPrimary(c)]++
		}
	}
	for n, c := range r.Changes {
		if c.IsTested {
			r.Changes[n].Verdict = c.computeVerdict(familyAlpha/2/testCounts[r.IsPrimary(c)], r.Tolerance)
		}
	}
	for n, c := range r.Changes {
		r.Changes[n].IsRegression = c.Verdict == Worse && !r.isCompensated(c)
		r.HasRegression = r.HasRegression || r.Changes[n].IsRegression
	}
}

func (c Change) computeVerdict(alpha, tolerance float64) Verdict {
	const roundingError = 1e-9
	mean := stat.Mean(c.logRatios, nil)
	isSignificant := math.Abs(mean) > max(stats.ConfidenceHalfWidth(c.logRatios, alpha), math.Log1p(tolerance),
		roundingError)
	switch {
	case isSignificant && mean > 0 && c.Difference.Mean > 0:
		return Worse
	case isSignificant && mean < 0 && c.Difference.Mean < 0:
		return Better
	}
	return ""
}

// isCompensated reports whether worse is a trade-off, as when retries reduce failures but raise the p99.
// That holds if the strategy is significantly better over the whole run, or if its ranking metric decreased
// by more than the tolerance in the same interval.
func (r *Result) isCompensated(worse Change) bool {
	return slices.ContainsFunc(r.Changes, func(c Change) bool {
		decreased := c.Phase == worse.Phase && -c.Difference.Mean > r.Tolerance*c.Old.Mean
		betterOverall := r.IsPrimary(c) && c.Verdict == Better
		return c.Strategy == worse.Strategy && c.MetricKey == r.RankingKey && (decreased || betterOverall)
	})
}

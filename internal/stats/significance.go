package stats

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"
)

// ConfidenceHalfWidth returns the half-width of Student's t confidence interval for the mean of independent values,
// at significance level alpha. It is +Inf for fewer than 2 values.
func ConfidenceHalfWidth(values []float64, alpha float64) float64 {
	count := float64(len(values))
	if count < 2 {
		return math.Inf(1)
	}
	return computeCriticalT(alpha, count-1) * stat.StdErr(stat.StdDev(values, nil), count)
}

func computeCriticalT(alpha, degreesOfFreedom float64) float64 {
	return distuv.StudentsT{Sigma: 1, Nu: degreesOfFreedom}.Quantile(1 - alpha/2)
}

// SeedAlpha is the significance level of a sweep's 95% confidence intervals.
const SeedAlpha = 0.05

// IsSignificantOverSeeds is the paired t-test for entries whose parts are runs on the same seeds. A part with zero
// weight is a run that did not measure the metric.
func IsSignificantOverSeeds(leader, other Entry) bool {
	var differences []float64
	for n, leaderPart := range leader.Parts {
		if otherPart := other.Parts[n]; leaderPart.Weight > 0 && otherPart.Weight > 0 {
			differences = append(differences, otherPart.mean()-leaderPart.mean())
		}
	}
	return stat.Mean(differences, nil) > ConfidenceHalfWidth(differences, SeedAlpha)
}

const (
	minBatches = 6
	maxBatches = 30

	// These levels are well below 5%, because batches are only approximately independent and normal.
	consistentAlpha = 0.0005
	largeAlpha      = 0.005
	// A difference is large if the other entry's value exceeds largeRatio times the leader's.
	largeRatio = 1.5
)

// NewTimeSeriesTest returns the test for entries whose parts are the consecutive time slices of one run. It assumes
// no distribution of work or arrivals. It merges the slices into batches, and takes the paired difference in
// each. A difference is significant if it is consistent across the batches, or large and sustained over several.
//
// Queueing makes nearby slices correlated. So if the run is long enough, consistency is tested on batches of
// at least slicesPerBatch slices.
func NewTimeSeriesTest(slicesPerBatch int) SignificanceTest {
	return func(leader, other Entry) bool {
		partCount := len(leader.Parts)
		if partCount < 2 {
			return false
		}
		shortDiffs := computeBatchDifferences(min(partCount, maxBatches), leader, other)
		longBatchCount := min(max(partCount/slicesPerBatch, minBatches), len(shortDiffs))
		longDiffs := computeBatchDifferences(longBatchCount, leader, other)
		isConsistent := hasPositiveMean(longDiffs) || hasPositiveMean(computeSignedRanks(longDiffs))
		isLarge := other.Value-other.Unavoidable > largeRatio*(leader.Value-leader.Unavoidable)
		isSustained := stat.Mean(shortDiffs, nil) > computeSuccessiveHalfWidth(shortDiffs, largeAlpha)
		return isConsistent || isLarge && isSustained
	}
}

func hasPositiveMean(differences []float64) bool {
	return stat.Mean(differences, nil) > ConfidenceHalfWidth(differences, consistentAlpha)
}

// computeSignedRanks replaces each value's magnitude with its rank, as Wilcoxon's test does. That detects a
// small steady-state difference despite high-variance batches during faults, but needs about ten batches.
func computeSignedRanks(values []float64) (ranks []float64) {
	byMagnitude := func(a, b float64) int { return cmp.Compare(math.Abs(a), math.Abs(b)) }
	for n, value := range slices.SortedStableFunc(slices.Values(values), byMagnitude) {
		ranks = append(ranks, float64((n+1)*cmp.Compare(value, 0)))
	}
	return ranks
}

// computeBatchDifferences returns the paired difference in each batch, relative to the sum of both means.
// That keeps one burst of failures from dominating the other batches.
func computeBatchDifferences(batchCount int, leader, other Entry) []float64 {
	leaderBatches, otherBatches := mergeParts(leader.Parts, batchCount), mergeParts(other.Parts, batchCount)
	differences := make([]float64, batchCount)
	for n := range differences {
		if a, b := leaderBatches[n].mean(), otherBatches[n].mean(); a+b > 0 {
			differences[n] = (b - a) / (a + b)
		}
	}
	return differences
}

func mergeParts(parts []Part, batchCount int) []Part {
	batches := make([]Part, batchCount)
	for n, part := range parts {
		batch := &batches[n*batchCount/len(parts)]
		batch.Sum += part.Sum
		batch.Weight += part.Weight
	}
	return batches
}

// computeSuccessiveHalfWidth is like [ConfidenceHalfWidth], but estimates the variance from successive
// differences. So a difference that lasts only for an outage is not counted as noise.
func computeSuccessiveHalfWidth(values []float64, alpha float64) float64 {
	sumSquares := 0.0
	for n, value := range values[1:] {
		step := value - values[n]
		sumSquares += step * step
	}
	count := float64(len(values))
	variance := sumSquares / (2 * (count - 1))
	degreesOfFreedom := 2 * (count - 1) * (count - 1) / (3*count - 4) // adjacent differences share a value
	return computeCriticalT(alpha, degreesOfFreedom) * math.Sqrt(variance/count)
}

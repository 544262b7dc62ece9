package loadtest

import (
	"cmp"
	"math"
	"slices"
)

// Service is the log-normal distribution with the median and tail of the lightest run. That run has the least
// queueing, so its latencies are closest to the service times.
type Service struct {
	Load         float64 // of the run
	P50MS, P99MS float64
	TailRank     int // 99, or the lower percentile from which P99MS is extrapolated
}

func fitService(points []Point) *Service {
	included := slices.DeleteFunc(slices.Clone(points), func(p Point) bool { return p.ExclusionReason != "" })
	lightest := slices.MinFunc(included, func(a, b Point) int { return cmp.Compare(a.Load, b.Load) })
	p := lightest.percentiles
	rank, tail := 99, p.P99
	if tail == 0 {
		rank, tail = 95, p.P95
	}
	if tail == 0 {
		rank, tail = 90, p.P90
	}
	// A median cannot exceed twice the mean, so such a value has another unit or measures something else.
	if p.P50 <= 0 || tail < p.P50 || p.P50 > 2*lightest.Response {
		return nil
	}
	p99 := p.P50 * math.Pow(tail/p.P50, computeZScore(99)/computeZScore(rank))
	const maxTailRatio = 1000 // the largest p99 / p50 that a scenario allows
	if p99 > maxTailRatio*p.P50 {
		return nil
	}
	return &Service{Load: lightest.Load, P50MS: p.P50, P99MS: p99, TailRank: rank}
}

// computeZScore returns the standard normal quantile of the percentile rank.
func computeZScore(rank int) float64 { return math.Sqrt2 * math.Erfinv(float64(rank)/50-1) }

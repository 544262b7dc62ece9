package stats

import (
	"math"

	"gonum.org/v1/gonum/stat"
)

// Estimate is a mean over seeds, and the half-width of its 95% interval by Student's t. One seed gives no interval.
type Estimate struct {
	Mean float64  `json:"mean"`
	CI95 *float64 `json:"ci95"`
	// Seeds is set if only this many of the seeds measured the metric.
	Seeds int `json:"seeds,omitempty"`
}

// NewEstimate summarizes one value for each seed.
func NewEstimate(values []float64) Estimate {
	e := Estimate{Mean: stat.Mean(values, nil)}
	if len(values) > 1 {
		e.CI95 = new(ConfidenceHalfWidth(values, SeedAlpha))
	}
	return e
}

// ExcludesZero reports whether the interval leaves out zero, by more than rounding could.
func (e Estimate) ExcludesZero() bool { return e.CI95 != nil && math.Abs(e.Mean) > *e.CI95+1e-9 }

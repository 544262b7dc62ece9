package balance

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"
)

const (
	maxKnots = 40
	// A point whose response exceeds saturationRatio times that of every point at a higher load is past
	// saturation, where throughput falls as latency rises. No load function has such points.
	saturationRatio = 1.25
	// Relative errors above huberThreshold count linearly, not squared, which limits the influence of outliers.
	huberThreshold = 0.05
)

// Point is one measurement of a load test.
type Point struct{ Load, Response float64 }

// FitResult is the result of [Fit].
type FitResult struct {
	Curve      Curve
	Error      float64 // relative, root mean square, over the points that were used
	IsExcluded []bool  // by point: whether it is past saturation
}

// Fit returns the convex, non-decreasing curve that minimises the relative error (Huber loss).
// The curve ends at the highest load measured.
func Fit(points []Point) (FitResult, error) {
	for _, p := range points {
		if !(p.Load >= 0 && p.Response > 0) || math.IsInf(p.Load+p.Response, 1) {
			return FitResult{}, fmt.Errorf("a load test needs finite loads >= 0 and latencies > 0, "+
				"got load %g with latency %g", p.Load, p.Response)
		}
	}
	used, excluded := excludeSaturated(points)
	loads := chooseKnotLoads(used)
	if len(used) < 3 || used[0].Load == used[len(used)-1].Load {
		return FitResult{}, fmt.Errorf("a fit needs at least 3 points below saturation, not all at the same load, "+
			"got %d of %d points below saturation", len(used), len(points))
	}
	fitted := FitResult{IsExcluded: excluded}
	weights := slices.Repeat([]float64{1}, len(used))
	for range 12 {
		fitted.Curve, fitted.Error = fitWeighted(used, weights, loads), 0
		for n, p := range used {
			relativeError := math.Abs(fitted.Curve.Response(p.Load)/p.Response - 1)
			weights[n] = huberThreshold / max(relativeError, huberThreshold)
			fitted.Error += relativeError * relativeError / float64(len(used))
		}
	}
	fitted.Error = math.Sqrt(fitted.Error)
	return fitted, fitted.Curve.Validate()
}

// excludeSaturated returns the points to fit, sorted by load, and by input index whether a point was excluded.
func excludeSaturated(points []Point) (used []Point, excluded []bool) {
	order := make([]int, len(points))
	for n := range order {
		order[n] = n
	}
	slices.SortStableFunc(order, func(a, b int) int {
		return cmp.Or(cmp.Compare(points[b].Load, points[a].Load), cmp.Compare(points[b].Response, points[a].Response))
	})
	excluded = make([]bool, len(points))
	maxResponse := 0.0
	for _, n := range order {
		excluded[n] = len(used) > 0 && points[n].Response > saturationRatio*maxResponse
		if !excluded[n] {
			used, maxResponse = append(used, points[n]), max(maxResponse, points[n].Response)
		}
	}
	slices.Reverse(used)
	return used, excluded
}

// chooseKnotLoads places knots at quantiles of the measured loads.
func chooseKnotLoads(points []Point) []float64 {
	loads := []float64{0}
	if len(points) == 0 {
		return loads
	}
	maxLoad := points[len(points)-1].Load
	for n := range maxKnots {
		load := points[n*(len(points)-1)/(maxKnots-1)].Load
		if min(load-loads[len(loads)-1], maxLoad-load) > maxLoad/1000 {
			loads = append(loads, load)
		}
	}
	return append(loads, maxLoad)
}

// fitWeighted expresses the curve as the sum of a constant, a linear term, and one quadratic term for each
// span between knots. It is convex and non-decreasing if and only if no coefficient is negative.
func fitWeighted(points []Point, weights, loads []float64) Curve {
	termCount := len(loads) + 1
	gram := mat.NewSymDense(termCount, nil)
	moment, basis := mat.NewVecDense(termCount, nil), mat.NewVecDense(termCount, nil)
	for n, p := range points {
		basis.SetVec(0, 1)
		basis.SetVec(1, p.Load)
		for span, left := range loads[:len(loads)-1] {
			width := loads[span+1] - left
			inside := min(max(p.Load-left, 0), width)
			basis.SetVec(span+2, inside*inside/(2*width)+max(p.Load-left-width, 0))
		}
		gram.SymRankOne(gram, weights[n]/(p.Response*p.Response), basis)
		moment.AddScaledVec(moment, weights[n]/p.Response, basis)
	}
	x := solveNNLS(gram, moment)
	curve := Curve{x[0], []Knot{{0, x[1]}}}
	for span, slopeIncrease := range x[2:] {
		last := len(curve.Knots) - 1
		knot := Knot{loads[span+1], curve.Knots[last].Slope + slopeIncrease}
		if last > 0 && knot.Slope == curve.Knots[last-1].Slope {
			curve.Knots = curve.Knots[:last] // a knot inside a linear segment is redundant
		}
		curve.Knots = append(curve.Knots, knot)
	}
	return curve
}

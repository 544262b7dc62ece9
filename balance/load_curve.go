package balance

import (
	"fmt"
	"math"
)

// Curve is a measured load function. Its slope is linear between knots, so its price is continuous.
// It is defined up to the last knot. [Fit] builds one from a load test.
type Curve struct {
	IdleResponse float64 // the response time at load 0
	Knots        []Knot
}

// Knot is the slope f'(l) of a [Curve] at one load.
type Knot struct{ Load, Slope float64 }

// Response implements [LoadFunc].
func (c Curve) Response(load float64) float64 {
	response, _ := c.evaluate(load)
	return response
}

// Price implements [LoadFunc].
func (c Curve) Price(load float64) float64 {
	response, slope := c.evaluate(load)
	return response + load*slope
}

// MaxLoad implements [LoadFunc].
func (c Curve) MaxLoad() float64 { return c.Knots[len(c.Knots)-1].Load }

func (c Curve) evaluate(load float64) (response, slope float64) {
	response, slope = c.IdleResponse, c.Knots[0].Slope
	for n := 1; n < len(c.Knots) && load > c.Knots[n-1].Load; n++ {
		left, right := c.Knots[n-1], c.Knots[n]
		width := min(load, right.Load) - left.Load
		slope = left.Slope + (right.Slope-left.Slope)*width/(right.Load-left.Load)
		response += width * (left.Slope + slope) / 2
	}
	return response, slope
}

// Validate returns an error unless the curve is convex, non-decreasing and finite.
func (c Curve) Validate() error {
	if len(c.Knots) < 2 {
		return fmt.Errorf("a curve needs at least 2 knots, got %d", len(c.Knots))
	}
	if first := c.Knots[0]; first.Load != 0 || !(c.IdleResponse >= 0 && first.Slope >= 0) {
		return fmt.Errorf("a curve must start at load 0 with response and slope >= 0, "+
			"got load %g, response %g and slope %g", first.Load, c.IdleResponse, first.Slope)
	}
	for n, knot := range c.Knots[1:] {
		if previous := c.Knots[n]; !(knot.Load > previous.Load && knot.Slope >= previous.Slope) {
			return fmt.Errorf("a curve's loads must increase and its slopes must not decrease, got %+v after %+v",
				knot, previous)
		}
	}
	if maxCost := c.MaxLoad() * c.Price(c.MaxLoad()); math.IsInf(maxCost, 0) || math.IsNaN(maxCost) {
		return fmt.Errorf("a curve's load times price must be finite, got %g at load %g", maxCost, c.MaxLoad())
	}
	return nil
}

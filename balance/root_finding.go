package balance

import "math"

// bracket encloses the point where a non-decreasing function crosses zero.
type bracket struct{ low, high, fLow, fHigh float64 }

// narrowBracket shrinks b until f is within tolerance of zero or b reaches float precision. f may be
// discontinuous, constant, or infinite at one end: secant steps fall back to bisection when they stall.
func narrowBracket(f func(float64) float64, b bracket, tolerance float64) bracket {
	weightLow, weightHigh, lastSide := b.fLow, b.fHigh, 0
	checkpoint := b.high - b.low
	for step := 1; step <= 300; step++ {
		width := b.high - b.low
		if width <= 4e-16*max(math.Abs(b.low), math.Abs(b.high), 1e-3) {
			break
		}
		x := b.low - weightLow*width/(weightHigh-weightLow)
		isStalled := step%4 == 0 && width > checkpoint/4
		if step%4 == 0 {
			checkpoint = width
		}
		if isStalled || !(x > b.low && x < b.high) {
			x = b.low + width/2
		}
		switch y := f(x); {
		case math.Abs(y) <= tolerance:
			return bracket{x, x, y, y}
		case y < 0:
			if lastSide < 0 {
				weightHigh *= computeDamping(y, b.fLow)
			}
			b.low, b.fLow, weightLow, lastSide = x, y, y, -1
		default:
			if lastSide > 0 {
				weightLow *= computeDamping(y, b.fHigh)
			}
			b.high, b.fHigh, weightHigh, lastSide = x, y, y, 1
		}
	}
	return b
}

// computeDamping returns the Anderson-Björck factor, which keeps one end of a secant search from stagnating.
func computeDamping(current, previous float64) float64 {
	if factor := 1 - current/previous; factor > 0 {
		return factor
	}
	return 0.5
}

// findRoot searches outward from 0 for the root of f. It evaluates minX and maxX before it passes them.
func findRoot(f func(float64) float64, minX, maxX, tolerance float64) bracket {
	x, y := 0.0, f(0)
	for step := 0.5; math.Abs(y) > tolerance && step < math.MaxFloat32; step *= 8 {
		next := x - math.Copysign(step, y)
		if x < maxX && next > maxX {
			next = maxX
		} else if x > minX && next < minX {
			next = minX
		}
		fNext := f(next)
		if math.Abs(fNext) > tolerance && (fNext < 0) != (y < 0) {
			return narrowBracket(f, bracket{min(x, next), max(x, next), min(y, fNext), max(y, fNext)}, tolerance)
		}
		x, y = next, fNext
	}
	return bracket{x, x, y, y}
}

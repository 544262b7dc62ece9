package chart

import (
	"cmp"
	"math"
	"slices"
)

// Axis is a range of values. Values outside [Min, Max] are clamped.
type Axis struct {
	Title      string
	Min, Max   float64
	IsLog      bool
	IsShare    bool // FitRange then stops at 1
	FormatTick func(float64) string

	categories    []string // nil for a numeric axis
	highlightZero bool     // set for an axis of differences
}

// NewCategoryAxis returns a categorical axis on which names[i] has the value i.
func NewCategoryAxis(title string, names []string) Axis {
	label := func(index float64) string { return names[int(index)] }
	return Axis{Title: title, Min: -0.5, Max: float64(len(names)) - 0.5, FormatTick: label, categories: names}
}

// FitRangeWithZero returns the axis with round bounds that include zero and all values and intervals of lines.
func (a Axis) FitRangeWithZero(lines []Line) Axis {
	low, high := findExtent(lines)
	low, high = min(low, 0), max(high, 0)
	step := roundUpStep(cmp.Or(high-low, 1) / 5)
	a.Min, a.Max, a.highlightZero = step*math.Floor(low/step), step*(math.Floor(high/step)+1), true
	return a
}

// findExtent returns the range of the values and intervals of lines. high is at least 0.
func findExtent(lines []Line) (low, high float64) {
	low = math.Inf(1)
	for _, line := range lines {
		for _, p := range line.Points {
			if !math.IsNaN(p.Y) {
				low, high = min(low, p.Y-p.HalfWidth), max(high, p.Y+p.HalfWidth)
			}
		}
	}
	return low, high
}

// FitRange returns the axis with round bounds that include all values and intervals of lines.
// A logarithmic axis keeps its Min. Max never decreases.
func (a Axis) FitRange(lines []Line) Axis {
	low, high := findExtent(lines)
	if a.IsLog {
		a.Max = max(a.Max, math.Pow(10, math.Ceil(math.Log10(high))), 10*a.Min)
		return a
	}
	if low < high/2 || low >= high {
		low = 0
	}
	if high == 0 && a.Max == 0 {
		a.Max = 1
	}
	if high < a.Max {
		a.Min = 0
		return a
	}
	step := roundUpStep(max(high-low, high/20) / 4)
	a.Min, a.Max = step*math.Floor(low/step), step*(math.Floor(high/step)+1)
	if a.IsShare && high <= 1 { // a gap can pass 100%
		a.Max = min(a.Max, 1)
		a.Min = min(a.Min, a.Max-step)
	}
	return a
}

// normalize maps value to [0, 1].
func (a Axis) normalize(value float64) float64 {
	value = min(max(value, a.Min), a.Max)
	switch {
	case a.Max == a.Min:
		return 0.5
	case a.IsLog:
		return math.Log(value/a.Min) / math.Log(a.Max/a.Min)
	}
	return (value - a.Min) / (a.Max - a.Min)
}

func (a Axis) computeTicks(maxCount float64) (ticks []float64) {
	maxCount = max(maxCount, 2)
	switch {
	case a.categories != nil:
		for index := range a.categories {
			ticks = append(ticks, float64(index))
		}
		return ticks
	case a.Max == a.Min:
		return []float64{a.Min}
	case a.IsLog:
		factor := math.Pow(10, math.Ceil(math.Log10(a.Max/a.Min)/(maxCount+1)))
		for tick := a.Min; tick <= a.Max*1.001; tick *= factor {
			ticks = append(ticks, tick)
		}
		return ticks
	}
	step := roundUpStep((a.Max - a.Min) / maxCount)
	for n := math.Ceil(a.Min/step - 1e-9); n*step <= a.Max+step/1000; n++ {
		ticks = append(ticks, n*step+0) // adding 0 turns -0 into 0
	}
	// Labels are rounded, so a very short axis can have duplicates.
	return slices.CompactFunc(ticks, func(x, y float64) bool { return a.FormatTick(x) == a.FormatTick(y) })
}

// roundUpStep returns the smallest of 1, 2 or 5 times a power of ten that is >= minStep.
func roundUpStep(minStep float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(minStep)))
	for _, factor := range []float64{1, 2, 5} {
		if factor*power >= minStep {
			return factor * power
		}
	}
	return 10 * power
}

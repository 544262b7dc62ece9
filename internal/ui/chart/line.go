package chart

import (
	"math"
	"slices"
)

// offsetLine shifts a line horizontally on a categorical axis, so that error bars do not overlap.
func (c *canvas) offsetLine(line Line, lineIndex int) Line {
	const maxStepPixels, maxCategoryFraction = 9, 0.6
	hasInterval := slices.ContainsFunc(line.Points, func(p Point) bool { return p.HalfWidth > 0 })
	if c.X.categories == nil || !hasInterval {
		return line
	}
	lineCount := float64(len(c.Lines))
	step := min(maxStepPixels/(c.scaleX(1)-c.scaleX(0)), maxCategoryFraction/lineCount)
	line.Points = slices.Clone(line.Points)
	for i := range line.Points {
		line.Points[i].X += step * (float64(lineIndex) - (lineCount-1)/2)
	}
	return line
}

func (l Line) hasPoints() bool {
	return slices.ContainsFunc(l.Points, func(p Point) bool { return !math.IsNaN(p.Y) })
}

func (c *canvas) drawLine(line Line) {
	for _, segment := range splitAtNaN(downsample(line.Points, int(c.right-c.left))) {
		c.writef(`<polyline fill="none" stroke="%s" stroke-dasharray="%s"`, line.Style.Colour, line.Style.Dashes)
		c.writef(` stroke-width="2.2" stroke-linejoin="round" points="`)
		for _, p := range segment {
			c.writef("%.1f,%.1f ", c.scaleX(p.X), c.scaleY(p.Y))
		}
		if len(segment) == 1 { // a polyline with one point is invisible
			c.writef("%.1f,%.1f", c.scaleX(segment[0].X)+2, c.scaleY(segment[0].Y))
		}
		c.writef(`"/>`)
	}
	for _, p := range line.Points {
		if line.ShowMarkers && !math.IsNaN(p.Y) {
			c.writef(`<circle cx="%.1f" cy="%.1f" r="3.5" fill="%s"/>`, c.scaleX(p.X), c.scaleY(p.Y), line.Style.Colour)
			c.writef(`<path d="M%.1f %.1fh8m-4 0V%.1fm-4 0h8" fill="none" stroke="%s"/>`,
				c.scaleX(p.X)-4, c.scaleY(p.Y-p.HalfWidth), c.scaleY(p.Y+p.HalfWidth), line.Style.Colour)
		}
	}
}

// splitAtNaN returns the non-empty segments between points whose Y is NaN.
func splitAtNaN(points []Point) (segments [][]Point) {
	for len(points) > 0 {
		end := slices.IndexFunc(points, func(p Point) bool { return math.IsNaN(p.Y) })
		if end < 0 {
			return append(segments, points)
		}
		if end > 0 {
			segments = append(segments, points[:end])
		}
		points = points[end+1:]
	}
	return segments
}

// downsample reduces points to about maxPoints. It keeps the maximum of each bucket, to preserve spikes.
func downsample(points []Point, maxPoints int) []Point {
	bucketSize := len(points)/max(maxPoints, 1) + 1
	var kept []Point
	for n, p := range points {
		if last := len(kept) - 1; n%bucketSize == 0 {
			kept = append(kept, p)
		} else if p.Y > kept[last].Y || math.IsNaN(kept[last].Y) {
			kept[last] = p
		}
	}
	return kept
}

// Package chart draws line charts as SVG, for files, reports and the live page.
package chart

import (
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strings"
)

// Chart is a set of lines over a shared x axis.
type Chart struct {
	Title         string
	Notes         []string // lines under the title
	X, Y          Axis
	Lines         []Line
	Bands         []Band
	Marks         []Mark
	Width, Height float64
	ShowLegend    bool
	EmptyText     string // shown instead of the plot if no line has a point
}

// Line is one series.
type Line struct {
	Name        string
	Style       Style
	Points      []Point
	ShowMarkers bool // draws a marker and an error bar at each point
}

// Style distinguishes lines by colour and dash pattern.
type Style struct{ Colour, Dashes string }

// Point is a value with the half-width of its confidence interval. A Y of NaN splits the line.
type Point struct{ X, Y, HalfWidth float64 }

// Band shades an interval of the x axis.
type Band struct {
	From, To float64
	Label    string
}

// Mark is a labelled vertical line.
type Mark struct {
	X     float64
	Label string
}

const (
	fontSize       = 14
	charWidth      = 7.8
	markCharWidth  = 8.4 // an overestimate, because adjacent labels have no padding
	noteCharWidth  = 7.4
	digitWidth     = 9
	wideChartWidth = 600 // the minimum width for the wide layout
	minTickSpacing = 32  // vertical, between two labels
)

// canvas is a chart being drawn.
type canvas struct {
	Chart
	strings.Builder
	left, right, top, bottom float64
}

// writef writes formatted markup. It escapes the strings in args.
func (c *canvas) writef(format string, args ...any) {
	for n, arg := range args {
		if text, isText := arg.(string); isText {
			args[n] = html.EscapeString(strings.Map(sanitizeXMLRune, text))
		}
	}
	fmt.Fprintf(&c.Builder, format, args...)
}

func sanitizeXMLRune(r rune) rune {
	if r < ' ' || r == 0xfffe || r == 0xffff {
		return ' '
	}
	return r
}

func (c *canvas) scaleX(value float64) float64 {
	return c.left + c.X.normalize(value)*(c.right-c.left)
}

func (c *canvas) scaleY(value float64) float64 {
	return c.bottom - c.Y.normalize(value)*(c.bottom-c.top)
}

// RenderSVG renders the chart as a standalone document that can also be embedded in HTML.
func (chart Chart) RenderSVG() string { return chart.render("") }

// RenderStack renders charts of equal width as one document, stacked vertically. Each chart grows by the height of its
// notes and legend. The document scales to at most 1.5 times its width.
func RenderStack(charts ...Chart) string {
	var body string
	var height float64
	for _, chart := range charts {
		chart.Height += chart.measureHeader()
		body += chart.render(fmt.Sprintf(` y="%g" width="%g" height="%g"`, height, chart.Width, chart.Height))
		height += chart.Height
	}
	width := charts[0].Width
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 %g %g" style="max-width:%gpx">%s</svg>`,
		width, height, 1.5*width, body)
}

// measureHeader returns the height of the notes and the legend.
func (chart Chart) measureHeader() float64 {
	c := &canvas{Chart: chart}
	c.left = c.computeLeftMargin()
	c.drawNotes()
	if c.ShowLegend {
		c.drawLegend()
	}
	return c.top
}

// drawNotes wraps each note at spaces.
func (c *canvas) drawNotes() {
	for _, note := range c.Notes {
		for words := strings.Fields(note); len(words) > 0; {
			wordCount := 1
			for wordCount < len(words) && noteCharWidth*float64(len(strings.Join(words[:wordCount+1], " "))) < c.Width {
				wordCount++
			}
			c.writef(`<text x="4" y="%g" fill="#555">%s</text>`, c.top+8, strings.Join(words[:wordCount], " "))
			c.top += 18
			words = words[wordCount:]
		}
	}
	if len(c.Notes) > 0 {
		c.top += 6
	}
}

func (chart Chart) render(attributes string) string {
	c := &canvas{Chart: chart, right: chart.Width - 18, top: 28, bottom: chart.Height - 24}
	c.WriteString(`<svg xmlns="http://www.w3.org/2000/svg"` + attributes)
	c.writef(` viewBox="0 0 %g %g" role="img" aria-label="%s"`, c.Width, c.Height, c.Title)
	c.writef(` font-family="system-ui, sans-serif" font-size="%d" fill="#222">`, fontSize)
	c.writef(`<rect width="100%%" height="100%%" fill="#fff"/>`)
	c.writef(`<text x="4" y="17" font-size="%d" font-weight="bold">%s</text>`, fontSize+1, c.Title)
	if !slices.ContainsFunc(c.Lines, Line.hasPoints) {
		c.writef(`<rect x="4" y="%g" width="%g" height="%g" fill="#f6f5f2"/>`, c.top, c.Width-8, c.Height-c.top-4)
		c.writef(`<text x="%g" y="%g" text-anchor="middle" fill="#555">%s</text></svg>`,
			c.Width/2, (c.Height+c.top)/2, cmp.Or(c.EmptyText, "Nothing was measured"))
		return c.String()
	}
	c.left = c.computeLeftMargin()
	c.drawNotes()
	if c.X.Title != "" {
		c.bottom -= 20
		c.writef(`<text x="%.1f" y="%g" text-anchor="middle">%s</text>`, (c.left+c.right)/2, c.Height-6, c.X.Title)
	}
	c.bottom -= labelRowHeight * float64(c.countLabelRows()-1)
	if c.ShowLegend {
		c.drawLegend()
	}
	c.drawBackground()
	for n, line := range c.Lines {
		c.drawLine(c.offsetLine(line, n))
	}
	c.writef(`</svg>`)
	return c.String()
}

// computeLeftMargin returns the width for the y axis labels. Wide charts share a minimum, so that they align.
func (c *canvas) computeLeftMargin() float64 {
	const wideChartMargin = 70
	charCount := 4
	for _, tick := range c.Y.computeTicks((c.bottom - c.top) / minTickSpacing) {
		charCount = max(charCount, len(c.Y.FormatTick(tick)))
	}
	if c.Width >= wideChartWidth {
		return max(wideChartMargin, 10+digitWidth*float64(charCount))
	}
	return 10 + digitWidth*float64(charCount)
}

const labelRowHeight = 16

// countLabelRows returns the rows over which the x labels must alternate, so that every category has one.
func (c *canvas) countLabelRows() int {
	const maxRowCount = 4
	rowCount := 1
	for _, label := range c.X.categories {
		slotWidth := (c.right - c.left) / float64(len(c.X.categories))
		rowCount = max(rowCount, int(math.Ceil(digitWidth*float64(len(label)+1)/slotWidth)))
	}
	return min(rowCount, maxRowCount)
}

func (c *canvas) drawLegend() {
	start := c.left
	if c.Width < wideChartWidth {
		start = 4
	}
	x := start
	for _, line := range c.Lines {
		width := 48 + charWidth*float64(len(line.Name))
		if x+width > c.Width && x > start {
			x, c.top = start, c.top+20
		}
		c.writef(`<path d="M%.1f %gh26" stroke="%s" stroke-dasharray="%s" stroke-width="3"/>`,
			x, c.top+7, line.Style.Colour, line.Style.Dashes)
		c.writef(`<text x="%.1f" y="%g">%s</text>`, x+31, c.top+12, line.Name)
		x += width
	}
	c.top += 26
}

func (c *canvas) drawBackground() {
	if len(c.Marks) > 0 {
		c.top += 14
	}
	for _, band := range c.Bands {
		c.writef(`<rect x="%.1f" y="%g" width="%.1f" height="%g" fill="#7a6a4f" opacity="0.13">`+
			`<title>%s</title></rect>`,
			c.scaleX(band.From), c.top, c.scaleX(band.To)-c.scaleX(band.From), c.bottom-c.top, band.Label)
	}
	for _, tick := range c.Y.computeTicks((c.bottom - c.top) / minTickSpacing) {
		colour := "#ddd"
		if tick == 0 && c.Y.highlightZero {
			colour = "#222"
		}
		c.writef(`<path d="M%g %.1fH%g" stroke="%s"/><text x="%g" y="%.1f" text-anchor="end">%s</text>`,
			c.left, c.scaleY(tick), c.right, colour, c.left-5, c.scaleY(tick)+5, c.Y.FormatTick(tick))
	}
	lastLabelEnds := make([]float64, c.countLabelRows())
	for index, tick := range c.X.computeTicks((c.right - c.left) / 70) {
		label := c.X.FormatTick(tick)
		halfWidth := digitWidth * float64(len(label)) / 2
		centerX := min(c.scaleX(tick), c.Width-halfWidth)
		row := index % len(lastLabelEnds)
		if centerX-halfWidth < lastLabelEnds[row] {
			continue
		}
		lastLabelEnds[row] = centerX + halfWidth
		c.writef(`<path d="M%.1f %gv4" stroke="#222"/>`, c.scaleX(tick), c.bottom)
		c.writef(`<text x="%.1f" y="%g" text-anchor="middle">%s</text>`,
			centerX, c.bottom+20+labelRowHeight*float64(row), label)
	}
	for n, mark := range c.Marks {
		end := c.Width
		if n+1 < len(c.Marks) {
			end = c.scaleX(c.Marks[n+1].X)
		}
		label := []rune(mark.Label)
		switch maxChars := int((end - c.scaleX(mark.X) - 6) / markCharWidth); {
		case maxChars < 2:
			label = nil
		case maxChars < len(label):
			label = append(label[:maxChars-1], '…')
		}
		c.writef(`<path d="M%.1f %gV%g" stroke="#888"/>`, c.scaleX(mark.X), c.top-16, c.bottom)
		c.writef(`<text x="%.1f" y="%g" fill="#555">%s</text>`, c.scaleX(mark.X)+4, c.top-4, string(label))
	}
}

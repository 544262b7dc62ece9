package chart

import (
	"encoding/xml"
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"
)

// svgDocument is the parsed SVG of a chart.
type svgDocument struct {
	Texts []struct {
		X       float64 `xml:"x,attr"`
		Anchor  string  `xml:"text-anchor,attr"`
		Content string  `xml:",chardata"`
	} `xml:"text"`
	Lines []struct{} `xml:"polyline"`
}

func (d svgDocument) findLabels(anchor string) (labels []string) {
	for _, text := range d.Texts {
		if text.Anchor == anchor {
			labels = append(labels, text.Content)
		}
	}
	return labels
}

func formatRounded(value float64) string { return fmt.Sprintf("%g", math.Round(1000*value)/1000) }

func newTestChart(values ...float64) Chart {
	line := Line{}
	for n, value := range values {
		line.Points = append(line.Points, Point{X: float64(n), Y: value})
	}
	c := Chart{Width: 400, Height: 200, Lines: []Line{line},
		X: Axis{Max: float64(len(values)), FormatTick: formatRounded}}
	c.Y = Axis{FormatTick: formatRounded}.FitRange(c.Lines)
	return c
}

func renderAndParse(t *testing.T, c Chart) (d svgDocument) {
	t.Helper()
	svg := c.RenderSVG()
	if err := xml.Unmarshal([]byte(svg), &d); err != nil || strings.Contains(svg, "NaN") ||
		strings.Contains(svg, "Inf") {
		t.Fatalf("invalid SVG (error %v): %s", err, svg)
	}
	return d
}

func TestAxisCoversValuesWithUniqueLabels(t *testing.T) {
	for _, values := range [][]float64{{0, 0}, {1e-5, 2e-5}, {45.7, 45.7}, {45.7, 45.70001}, {0, 1e9},
		{math.NaN(), 3}} {
		c := newTestChart(values...)
		labels := renderAndParse(t, c).findLabels("end")
		if len(labels) == 0 || len(slices.Compact(slices.Clone(labels))) < len(labels) || c.Y.Max < values[1] ||
			c.Y.Min > values[1] {
			t.Errorf("values %v: range [%v, %v], labels %q", values, c.Y.Min, c.Y.Max, labels)
		}
	}
}

func TestEmptyChartShowsPlaceholderWithoutAxes(t *testing.T) {
	for _, c := range []Chart{{Width: 400, Height: 200}, newTestChart(), newTestChart(math.NaN())} {
		if d := renderAndParse(t, c); len(d.findLabels("end")) > 0 ||
			!slices.Equal(d.findLabels("middle"), []string{"Nothing was measured"}) {
			t.Errorf("texts = %+v, expected only the placeholder", d.Texts)
		}
	}
}

func TestNaNSplitsLine(t *testing.T) {
	if d := renderAndParse(t, newTestChart(1, 2, math.NaN(), 3, math.NaN(), math.NaN(), 4, 5)); len(d.Lines) != 3 {
		t.Errorf("segment count = %d, expected 3", len(d.Lines))
	}
}

func TestNarrowAxisLabelsDoNotOverlap(t *testing.T) {
	c := newTestChart(1, 2)
	c.X = Axis{IsLog: true, Min: 0.01, Max: 1000, FormatTick: func(ms float64) string { return formatRounded(ms) + " millis" }}
	end := 0.0
	for _, text := range renderAndParse(t, c).Texts {
		if halfWidth := digitWidth * float64(len(text.Content)) / 2; text.Anchor == "middle" {
			if text.X-halfWidth < end-0.1 || text.X+halfWidth > c.Width+0.1 {
				t.Errorf("label %q overlaps the previous label or the edge", text.Content)
			}
			end = text.X + halfWidth
		}
	}
}

func TestDownsampleKeepsSpike(t *testing.T) {
	points := make([]Point, 10_000)
	points[4321].Y = 7
	if kept := downsample(points, 100); len(kept) > 100 || !slices.Contains(kept, Point{Y: 7}) {
		t.Errorf("kept %d points, expected at most 100 including the spike", len(kept))
	}
}

func TestTitleIsEscaped(t *testing.T) {
	c := newTestChart(1, 2)
	c.Title = `</text><script>"&` + "\x00"
	if actual := renderAndParse(t, c).Texts[0].Content; actual != `</text><script>"& ` {
		t.Errorf("title = %q", actual)
	}
}

func TestEveryCategoryIsLabelled(t *testing.T) {
	names := []string{"least-outstanding", "round-robin", "power-of-4", "least-cost", "leastconn"}
	c := newTestChart(1, 2, 3, 4, 5)
	c.X = NewCategoryAxis("", names)
	if labels := renderAndParse(t, c).findLabels("middle"); !slices.Equal(labels, names) {
		t.Errorf("labels = %q, expected %q", labels, names)
	}
}

func TestShareAxisEndsAtOne(t *testing.T) {
	if axis := (Axis{IsShare: true}).FitRange(newTestChart(0, 1).Lines); axis.Max != 1 {
		t.Errorf("Max = %g, expected 1", axis.Max)
	}
}

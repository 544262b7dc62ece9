// Package worldmap provides the map of a cluster: server positions, server states, and the script that draws
// them. The live page and the report share it.
package worldmap

import (
	_ "embed"
	"encoding/json"
	"math"
	"regexp"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/impatient-lab/impatient/scenarios"
)

var (
	//go:embed land.json
	landOutlines []byte
	//go:embed marks.js
	marksScript string
	//go:embed layout.js
	layoutScript string
	//go:embed map.js
	mapScript string
	//go:embed sequence.js
	sequenceScript string

	// Script is the JavaScript module that draws a [World] , a [Frame] and a sequence diagram. It has no imports, so it
	// can be inlined.
	Script = marksScript + StripImports(layoutScript+mapScript) + sequenceScript

	importLine = regexp.MustCompile(`(?m)^import .*$`)
)

// StripImports removes the import statements of module, so that it can be appended to its dependencies.
func StripImports(module string) string { return importLine.ReplaceAllString(module, "") }

// World is the static data of a map.
type World struct {
	Sites        []Site          `json:"sites"`
	Coordinators []int           `json:"coordinators"`     // the site index of each coordinator
	Land         json.RawMessage `json:"land,omitempty"`   // only if all sites have coordinates
	Groups       []Group         `json:"groups,omitempty"` // only in a fleet with zones or replicas
}

// Site is a server's position: longitude and latitude, or synthetic coordinates with a similar range.
type Site struct {
	Name   string  `json:"name"`
	Region string  `json:"region"`
	Zone   string  `json:"zone,omitempty"`
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
}

// NewWorld lays servers out by their coordinates or, if any has none, by their latencies.
func NewWorld(w *scenarios.Environment) World {
	world := World{Coordinators: w.Coordinators, Land: landOutlines}
	for _, s := range w.Servers {
		x, y := roundToHundredths(s.Lon), roundToHundredths(s.Lat)
		world.Sites = append(world.Sites, Site{s.Name, s.Region, s.Zone, x, y})
	}
	hasCoordinates := !slices.ContainsFunc(w.Servers, func(s scenarios.Server) bool { return !s.Located })
	world.Groups = groupServers(w.Servers, hasCoordinates)
	if !hasCoordinates {
		world.Land = nil
		for n, point := range embedByLatency(w) {
			world.Sites[n].X, world.Sites[n].Y = roundToHundredths(300*point[0]-150), roundToHundredths(110*point[1]-45)
		}
	}
	return world
}

func roundToHundredths(value float64) float64 { return math.Round(100*value) / 100 }

// embedByLatency maps servers into the unit square by pivot multidimensional scaling. It treats round trips as
// squared distances, which spreads out dense regions.
func embedByLatency(w *scenarios.Environment) [][2]float64 {
	const maxRoundTripMS = 600
	serverCount := len(w.Servers)
	pivotCount := min(serverCount, 50)
	squared := mat.NewDense(serverCount, pivotCount, nil)
	rowMean, columnMean, mean := make([]float64, serverCount), make([]float64, pivotCount), 0.0
	squared.Apply(func(n, pivot int, _ float64) float64 {
		pivotID := pivot * serverCount / pivotCount
		ms := min((w.RoundTrip(n, pivotID)+w.RoundTrip(pivotID, n))/2, maxRoundTripMS)
		rowMean[n] += ms / float64(pivotCount)
		columnMean[pivot] += ms / float64(serverCount)
		mean += ms / float64(serverCount*pivotCount)
		return ms
	}, squared)
	doubleCenter := func(n, pivot int, ms float64) float64 { return ms - rowMean[n] - columnMean[pivot] + mean }
	squared.Apply(doubleCenter, squared)
	points := slices.Repeat([][2]float64{{0.5, 0.5}}, serverCount)
	var svd mat.SVD
	var axes mat.Dense
	if serverCount == 1 || !svd.Factorize(squared, mat.SVDThinU) {
		return points
	}
	svd.UTo(&axes)
	for axis := range 2 {
		values := mat.Col(nil, axis, &axes)
		low, high := slices.Min(values), slices.Max(values)
		for n, value := range values {
			points[n][axis] = (value - low) / max(high-low, 1e-9)
		}
	}
	return points
}

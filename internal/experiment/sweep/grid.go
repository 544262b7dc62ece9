// Package sweep runs a scenario over a grid of sizes, utilisations, fault rates, other settings and seeds,
// and aggregates the results.
package sweep

import (
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/scenarios"
)

const maxRuns = 1_000_000

// Grid specifies the runs of a sweep. An empty list selects the scenario's value.
type Grid struct {
	Template     *scenarios.Template
	Overrides    scenarios.Overrides
	Servers      []int
	Utilisations []float64
	FaultRates   []float64
	Varied       []VariedSetting
	SeedCount    int            // consecutive, starting at the scenario's seed
	From         *time.Duration // start of measurement; by default, the end of a first phase named "start"

	Progress func(checkedCount, cells int) // optional; called during planning
}

// point is a cell before its scenario is resolved.
type point struct {
	overrides scenarios.Overrides
	settings  Settings
	baselines []baseline
	duration  time.Duration // set when the scenario is resolved
}

// baseline is the cell that differs from a point only in having the first value of the varied setting flag.
type baseline struct {
	flag      string
	cellIndex int
}

// axis is one dimension of the grid. Each setter applies one of its values.
type axis struct {
	variedFlag string // the flag, if the axis is a [Varied]
	setters    []func(*point)
}

// newListAxis returns an axis of the sorted, distinct values of list. If list is empty, the axis is a no-op.
func newListAxis[T int | float64](flag string, list []T) (a axis) {
	if len(list) == 0 {
		return axis{setters: []func(*point){func(*point) {}}}
	}
	for _, value := range slices.Compact(slices.Sorted(slices.Values(list))) {
		a.setters = append(a.setters, func(p *point) { p.overrides = p.overrides.With(flag, value) })
	}
	return a
}

func (v VariedSetting) newAxis() axis {
	a := axis{variedFlag: v.Flag}
	for _, value := range v.Values {
		a.setters = append(a.setters, func(p *point) {
			p.overrides, p.settings = v.Apply(p.overrides, value), p.settings.with(Setting{v.Flag, value})
		})
	}
	return a
}

func (g Grid) buildAxes() ([]axis, error) {
	axes := []axis{
		newListAxis("servers", g.Servers), newListAxis("utilisation", g.Utilisations),
		newListAxis("fault-rate", g.FaultRates),
	}
	hasList := map[string]bool{
		"servers": g.Servers != nil, "utilisation": g.Utilisations != nil, "fault-rate": g.FaultRates != nil,
	}
	for _, v := range g.Varied {
		if hasList[v.Flag] {
			return nil, newGivenAndVariedError(v.Flag)
		}
		axes = append(axes, v.newAxis())
	}
	return axes, ValidateVariedSettings(g.Varied, g.Overrides)
}

// expandVaried replaces each-server, each-zone and each-region with their names in the scenario's own fleet.
func (g Grid) expandVaried() (expanded []VariedSetting, err error) {
	if !slices.ContainsFunc(g.Varied, func(v VariedSetting) bool { return v.IsParam }) {
		return g.Varied, nil
	}
	o := g.Overrides
	if len(g.Servers) > 0 {
		o = o.With("servers", slices.Min(g.Servers))
	}
	scenario, _, err := g.Template.Resolve(o)
	if err != nil {
		return nil, err
	}
	scenario.Autoscale = nil
	env, err := scenario.BuildEnvironment()
	for _, v := range g.Varied {
		if err == nil {
			v, err = v.Expand(env.Servers)
		}
		expanded = append(expanded, v)
	}
	return expanded, err
}

// listPoints returns all combinations of the axes' values. The last axis varies fastest.
func (g Grid) listPoints() ([]point, error) {
	axes, err := g.buildAxes()
	if err != nil {
		return nil, err
	}
	cellCount := 1.0 // a float, to avoid overflow
	for _, a := range axes {
		cellCount *= float64(len(a.setters))
	}
	if g.SeedCount < 1 || float64(g.SeedCount)*cellCount > maxRuns {
		return nil, fmt.Errorf("a sweep needs 1 seed or more, and at most %d runs, not %d seeds on %.0f cells",
			maxRuns, g.SeedCount, cellCount)
	}
	points := make([]point, int(cellCount))
	for n := range points {
		p := &points[n]
		p.overrides = g.Overrides.With("fault-rate", g.Template.FaultRate(g.Overrides))
		stride := len(points) // index distance between adjacent values of an axis
		for _, a := range axes {
			stride /= len(a.setters)
			valueIndex := n / stride % len(a.setters)
			a.setters[valueIndex](p)
			if a.variedFlag != "" && valueIndex > 0 {
				p.baselines = append(p.baselines, baseline{a.variedFlag, n - valueIndex*stride})
			}
		}
	}
	return points, nil
}

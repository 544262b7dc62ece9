package scenarios

import (
	"cmp"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/input/tracefile"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// Each change of demand needs a new optimum, whose cost grows with the fleet. A trace file with more changes than
// these limits allow is downsampled.
const (
	maxChanges             = 10_000
	maxChangesTimesServers = 250_000
	maxStep                = 250 * time.Millisecond
)

// applyTrace scales a file's trace to the run's duration, and stores it in r.Demand.
func (r *resolver) applyTrace(trace *tracefile.Trace, env *Environment) error {
	matched, err := trace.Match(func(name string) error {
		_, err := env.findServers(name)
		return err
	}, &r.notes)
	if err != nil {
		return err
	}
	r.Demand = nil
	for _, fileSeries := range matched {
		fileSeries.Name = cmp.Or(fileSeries.Name, faults.AllServers)
		r.Demand = append(r.Demand, scaleSeries(fileSeries, r.Duration))
	}
	r.limitChanges(trace.Path, env)
	return nil
}

// limitChanges downsamples a trace that changes too often.
func (r *resolver) limitChanges(path string, env *Environment) {
	budget := max(min(maxChanges, maxChangesTimesServers/len(env.Servers)), int(r.Duration/maxStep))
	changeCount := len(listChangeTimes(r.Demand))
	if changeCount <= budget {
		return
	}
	step := chooseStep(r.Duration, budget)
	for n, series := range r.Demand {
		r.Demand[n] = series.downsample(step, r.Duration)
	}
	r.notify("%s: its %d changes are averaged over steps of %v of the run", path, changeCount, step)
}

func scaleSeries(fileSeries tracefile.Series, duration time.Duration) DemandSeries {
	series := DemandSeries{Name: fileSeries.Name, Origin: fileSeries.Origin}
	for n, share := range fileSeries.Starts {
		series.appendStep(min(time.Duration(math.Round(share*float64(duration))), duration-1), fileSeries.Factors[n])
	}
	return series
}

// appendStep replaces a last step with the same start, and skips a step that repeats the last factor.
func (d *DemandSeries) appendStep(start time.Duration, factor float64) {
	last := len(d.Starts) - 1
	switch {
	case last >= 0 && d.Starts[last] == start:
		d.Factors[last] = factor
	case last < 0 || d.Factors[last] != factor:
		d.Starts = append(d.Starts, start)
		d.Factors = append(d.Factors, factor)
	}
}

// chooseStep returns the shortest divisor of maxStep that splits duration into at most budget steps, or maxStep.
func chooseStep(duration time.Duration, budget int) time.Duration {
	for _, ms := range []time.Duration{1, 2, 5, 10, 25, 50, 125} {
		if duration/(ms*time.Millisecond) <= time.Duration(budget) {
			return ms * time.Millisecond
		}
	}
	return maxStep
}

// downsample averages d over equal steps, preserving the total demand of each.
func (d DemandSeries) downsample(step, end time.Duration) DemandSeries {
	averaged := DemandSeries{Name: d.Name, Origin: d.Origin}
	for from := time.Duration(0); from < end; {
		to := min(from+step, end)
		averaged.appendStep(from, d.meanBetween(from, to))
		if d.stepIndexAt(from) == len(d.Starts)-1 {
			break
		}
		from = max(to, d.Starts[d.stepIndexAt(from)+1].Truncate(step)) // skip steps with a constant factor
	}
	return averaged
}

// decodeDemand decodes inline series. Times and factors may be one string each, which parses much faster than a
// YAML list.
func (d *decoder) decodeDemand(list *node, path string) (trace []DemandSeries) {
	for _, n := range d.List(list) {
		d.Keys(n, "name", "at", "factors")
		series := DemandSeries{Name: d.Text(d.Need(n, "name")), Origin: path + ":" + strconv.Itoa(n.Line)}
		for _, field := range d.Fields(d.Need(n, "at")) {
			series.Starts = append(series.Starts, d.decodeTime(field))
		}
		for _, field := range d.Fields(d.Need(n, "factors")) {
			series.Factors = append(series.Factors, d.Number(field))
		}
		d.Check(n, series.validate())
		trace = append(trace, series)
	}
	return trace
}

func formatDemandSeries(series DemandSeries) string {
	times := make([]string, len(series.Starts))
	for n, start := range series.Starts {
		times[n] = yamltree.Seconds(start)
	}
	return fmt.Sprintf("name: %s, at: '%s', factors: '%s'",
		yamltree.Word(series.Name), strings.Join(times, " "), strings.Trim(fmt.Sprint(series.Factors), "[]"))
}

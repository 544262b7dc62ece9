package scenarios

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/topology"
)

const maxDemandFactor = 1e9

// DemandSeries multiplies the demand of some servers, by a factor that changes in steps.
type DemandSeries struct {
	Name string // a server, a row, a zone or a region, or [faults.AllServers]
	// Factors[n] applies from Starts[n] until the next start. Starts increase from 0.
	Starts  []time.Duration
	Factors []float64
	Origin  string // file and line, for messages
}

func (d DemandSeries) validate() error {
	if len(d.Starts) == 0 || len(d.Starts) != len(d.Factors) || d.Starts[0] != 0 {
		return errors.New("a series needs as many times as factors, and its first time is 0s")
	}
	for n, factor := range d.Factors {
		if n > 0 && d.Starts[n] <= d.Starts[n-1] {
			return fmt.Errorf("times must increase, but %v follows %v", d.Starts[n], d.Starts[n-1])
		}
		if !(factor >= 0 && factor <= maxDemandFactor) {
			return fmt.Errorf("a factor must be between 0 and %g, got %v", maxDemandFactor, factor)
		}
	}
	return nil
}

// stepIndexAt returns the index of the step that applies at now.
func (d DemandSeries) stepIndexAt(now time.Duration) int {
	next, _ := slices.BinarySearch(d.Starts, min(now, faults.Never-1)+1)
	return max(next-1, 0)
}

// truncate removes the steps that start at or after end.
func (d DemandSeries) truncate(end time.Duration) DemandSeries {
	stepCount := min(d.stepIndexAt(end-1)+1, len(d.Starts), len(d.Factors))
	d.Starts, d.Factors = d.Starts[:stepCount:stepCount], d.Factors[:stepCount:stepCount]
	return d
}

// meanBetween returns the time-weighted mean factor over [from, to).
func (d DemandSeries) meanBetween(from, to time.Duration) (mean float64) {
	for n := d.stepIndexAt(from); n < len(d.Starts) && d.Starts[n] < to; n++ {
		stepEnd := to
		if n+1 < len(d.Starts) {
			stepEnd = min(to, d.Starts[n+1])
		}
		mean += d.Factors[n] * (float64(stepEnd-max(from, d.Starts[n])) / float64(to-from))
	}
	return mean
}

// listChangeTimes returns the sorted, distinct times after 0 at which any series starts a step.
func listChangeTimes(trace []DemandSeries) (times []time.Duration) {
	for _, series := range trace {
		times = append(times, series.Starts[1:]...)
	}
	slices.Sort(times)
	return slices.Compact(times)
}

// boundTrace is a demand trace whose names have been matched to servers.
type boundTrace struct {
	byServer    [][]*DemandSeries
	changeTimes []time.Duration
}

// bindTrace matches s.Demand to servers. Without a demand trace, the result is empty.
func (s Scenario) bindTrace(env *Environment) (*boundTrace, error) {
	trace := &boundTrace{byServer: make([][]*DemandSeries, len(env.Servers))}
	for n, series := range s.Demand {
		servers, err := env.findServers(series.Name)
		if err = cmp.Or(err, series.validate()); err != nil {
			return nil, fmt.Errorf("%s: %w", cmp.Or(series.Origin, "the demand"), err)
		}
		for _, server := range servers {
			trace.byServer[server] = append(trace.byServer[server], &s.Demand[n])
		}
	}
	trace.changeTimes = listChangeTimes(s.Demand)
	return trace, nil
}

// findServers returns the indexes of the server, row, zone, region or group with this name.
func (env *Environment) findServers(name string) ([]int, error) {
	nodes, _ := env.Roster.Find([]string{name})
	servers := slices.DeleteFunc(nodes, func(id int) bool { return id >= len(env.Servers) })
	if len(servers) > 0 {
		return servers, nil
	}
	var knownNames []string
	for _, server := range env.Servers {
		knownNames = append(knownNames, topology.SiteNames(server)...)
	}
	return nil, fmt.Errorf("no server or region is named %q%s", name, spelling.FormatHint(name, knownNames))
}

func (env *Environment) getSeries(server int) []*DemandSeries {
	if env.trace == nil {
		return nil
	}
	return env.trace.byServer[server]
}

// DemandFactor returns the trace's multiplier of a server's demand, from now until the next change.
func (env *Environment) DemandFactor(server int, now time.Duration) float64 {
	factor := 1.0
	for _, series := range env.getSeries(server) {
		factor *= series.Factors[series.stepIndexAt(now)]
	}
	return min(factor, maxDemandFactor)
}

// NextDemandChange is the first time after now at which a DemandFactor changes, or [faults.Never].
func (env *Environment) NextDemandChange(now time.Duration) time.Duration {
	if env.trace == nil || now == faults.Never {
		return faults.Never
	}
	next, _ := slices.BinarySearch(env.trace.changeTimes, now+1)
	if next == len(env.trace.changeTimes) {
		return faults.Never
	}
	return env.trace.changeTimes[next]
}

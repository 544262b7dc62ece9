package faults

import (
	"cmp"
	"fmt"
	"slices"
	"time"
)

// RollingRestart restarts the listed servers in the order of the fleet, one every Interval of the fault. Each drains
// for Grace, is down for Downtime, and returns.
type RollingRestart []string

// Name implements [Kind].
func (RollingRestart) Name() string { return "rolling_restart" }

func (r RollingRestart) buildEffects(s faultContext) (effects []effect, err error) {
	switch {
	case s.For != 0 || s.Flap != 0:
		return nil, fmt.Errorf("`for` and `flap` are not allowed, got %v and %v; `interval` sets the pace", s.For, s.Flap)
	case s.Downtime <= 0 || s.Grace < 0 || s.Interval < 0:
		const format = "`downtime` must be above 0, and `grace` and `interval` at least 0; got %v, %v and %v"
		return nil, fmt.Errorf(format, s.Downtime, s.Grace, s.Interval)
	}
	all, err := s.applyToNamed(r, effect{})
	if err != nil {
		return nil, err
	}
	for n, id := range all[0].nodes {
		if id >= s.roster.serverCount {
			break
		}
		drain := Fault{At: s.At + time.Duration(n)*cmp.Or(s.Interval, s.Grace+s.Downtime), For: s.Grace}
		if s.Grace > 0 {
			effects = append(effects, effect{nodes: []int{id}, isDraining: true, nextInterval: drain.newIntervalIterator()})
		}
		stop := Fault{At: drain.At + s.Grace, For: s.Downtime}
		effects = append(effects, effect{nodes: []int{id}, isDown: true, nextInterval: stop.newIntervalIterator()})
	}
	return effects, s.requireServer(all[0].nodes, r)
}

func (r RollingRestart) nodeNames() []string { return r }

// FindEndTime returns the time at which the fault ends, or Never.
func (f Fault) FindEndTime(roster *Roster) time.Duration {
	names, isRollingRestart := f.Kind.(RollingRestart)
	if !isRollingRestart {
		return f.endTime()
	}
	ids, _ := roster.Find(names)
	serverCount, _ := slices.BinarySearch(ids, roster.serverCount)
	return f.At + time.Duration(max(serverCount-1, 0))*cmp.Or(f.Interval, f.Grace+f.Downtime) + f.Grace + f.Downtime
}

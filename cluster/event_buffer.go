package cluster

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

// eventBuffer collects one strategy's events, so that the cluster can emit them in a deterministic order.
type eventBuffer struct {
	run         *strategyRun
	options     *Options
	roster      *faults.Roster
	nodeCount   int
	tracedNames map[string]bool // nil means all
	getFault    func(timelineIndex int) faults.Fault

	mu     sync.Mutex
	events []Event
}

func newEventBuffer(c *Cluster, run *strategyRun) *eventBuffer {
	return &eventBuffer{
		run: run, options: &c.options, roster: c.topology.Roster, tracedNames: c.tracedNames, getFault: c.getTimelineFault,
		nodeCount: len(c.topology.Servers) + run.strategy.Coordinators,
	}
}

func resolveTracedNames(roster *faults.Roster, names []string) (map[string]bool, error) {
	if len(names) == 0 {
		return nil, nil
	}
	ids, err := roster.Find(names)
	if err != nil {
		return nil, fmt.Errorf("the servers to trace: %w", err)
	}
	traced := map[string]bool{}
	for _, id := range ids {
		traced[roster.Name(id)] = true
	}
	return traced, nil
}

// isTraced reports whether an event at now that involves the named nodes passes the options' filters.
func (j *eventBuffer) isTraced(now time.Duration, names ...string) bool {
	isInWindow := now >= j.options.TraceFrom && now <= cmp.Or(j.options.TraceTo, faults.Never)
	return isInWindow && (j.tracedNames == nil || slices.ContainsFunc(names, func(name string) bool { return j.tracedNames[name] }))
}

// add keeps every fault up to the window's end, since one that began earlier may still be active.
func (j *eventBuffer) add(now time.Duration, e Event) {
	isEarlyFault := e.Fault != "" && now <= cmp.Or(j.options.TraceTo, faults.Never)
	if !isEarlyFault && !j.isTraced(now, e.From, e.To, e.Server) {
		return
	}
	e.TimeS, e.Strategy = now.Seconds(), j.run.strategy.Name
	if !j.run.isRealTime && e.Outcome == "" {
		e.ParentID = j.run.runtime.Network.DeliveringID()
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	// A delivery is reported after its receiver has handled it, so it moves ahead of its effects.
	index := len(j.events)
	for n := index - 1; e.Event == "deliver" && n >= 0 &&
		(j.events[n].ParentID == e.ID || j.events[n].Outcome != ""); n-- {
		if j.events[n].ParentID == e.ID {
			index = n
		}
	}
	j.events = slices.Insert(j.events, index, e)
}

// flush passes the buffered events to Options.Watch and Options.Trace. On a nil buffer it does nothing.
func (j *eventBuffer) flush() error {
	if j == nil {
		return nil
	}
	j.mu.Lock()
	defer j.mu.Unlock()
	if j.options.TraceRequests != "" { // requests are simulated in batches, after the messages of the same interval
		slices.SortStableFunc(j.events, func(a, b Event) int { return cmp.Compare(a.TimeS, b.TimeS) })
	}
	for _, e := range j.events {
		if j.options.Watch != nil {
			j.options.Watch(e)
		}
		if j.options.Trace == nil {
			continue
		}
		if err := json.NewEncoder(j.options.Trace).Encode(e); err != nil {
			return fmt.Errorf("writing the trace: %w", err)
		}
	}
	j.events = j.events[:0]
	return nil
}

func (c *Cluster) flushEvents() (err error) {
	for _, sr := range c.runs {
		err = cmp.Or(err, sr.eventBuffer.flush())
	}
	return err
}

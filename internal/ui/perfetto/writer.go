// Package perfetto writes a run's events in the Chrome trace-event format, which ui.perfetto.dev opens. Each strategy
// is a process, and each server or coordinator is a thread.
package perfetto

import (
	"encoding/json"
	"fmt"
	"io"
	"time"

	"github.com/impatient-lab/impatient/cluster"
)

// sliceDurationUS is the width of an event that takes no time. An arrow can only join slices.
const sliceDurationUS = 10

// traceEvent has the fields of the format. Times are in microseconds.
type traceEvent struct {
	Name         string  `json:"name"`
	Category     string  `json:"cat,omitempty"`
	Phase        string  `json:"ph"`
	Time         float64 `json:"ts"`
	Duration     float64 `json:"dur,omitempty"`
	ProcessID    int     `json:"pid"`
	ThreadID     int     `json:"tid"`
	ID           uint64  `json:"id,omitempty"`
	BindingPoint string  `json:"bp,omitempty"`
	Args         any     `json:"args,omitempty"`
}

type track struct{ strategy, name string }

// Writer streams one trace. Its methods are not safe for concurrent use.
type Writer struct {
	out        io.Writer
	err        error
	hasEvent   bool
	processIDs map[string]int
	threadIDs  map[track]int
	sliceEnds  map[track]float64 // of the last slice, so that those of one instant do not overlap
	openFaults map[track][]openFault
	faultOrder []track
	counters   map[track]float64 // the last value written
}

type openFault struct {
	startTime float64
	servers   []string
}

// NewWriter returns a writer to out. The caller must call Finish.
func NewWriter(out io.Writer) *Writer {
	return &Writer{
		out: out, processIDs: map[string]int{}, threadIDs: map[track]int{}, sliceEnds: map[track]float64{},
		openFaults: map[track][]openFault{}, counters: map[track]float64{},
	}
}

func (w *Writer) write(e traceEvent) {
	separator := ",\n"
	if !w.hasEvent {
		separator, w.hasEvent = "{\"traceEvents\":[\n", true
	}
	data, err := json.Marshal(e)
	if err == nil && w.err == nil {
		_, err = fmt.Fprintf(w.out, "%s%s", separator, data)
	}
	if w.err == nil {
		w.err = err
	}
}

// locate returns an event on t, which it declares on first use. Processes and threads share one range of IDs.
func (w *Writer) locate(t track) traceEvent {
	if w.processIDs[t.strategy] == 0 {
		id := len(w.processIDs) + len(w.threadIDs) + 1
		w.processIDs[t.strategy] = id
		w.write(traceEvent{Name: "process_name", Phase: "M", ProcessID: id, Args: map[string]string{"name": t.strategy}})
	}
	e := traceEvent{ProcessID: w.processIDs[t.strategy], ThreadID: w.threadIDs[t]}
	if e.ThreadID == 0 && t.name != "" {
		e.ThreadID = len(w.processIDs) + len(w.threadIDs) + 1
		w.threadIDs[t] = e.ThreadID
		declaration := e
		declaration.Name, declaration.Phase, declaration.Args = "thread_name", "M", map[string]string{"name": t.name}
		w.write(declaration)
	}
	return e
}

// writeSlice writes e as a short slice on the track of node, and returns that.
func (w *Writer) writeSlice(e cluster.Event, node, name string) traceEvent {
	t := track{e.Strategy, node}
	slice := w.locate(t)
	slice.Name, slice.Category, slice.Phase, slice.Args = name, e.Event, "X", e
	slice.Time, slice.Duration = max(1e6*e.TimeS, w.sliceEnds[t]), sliceDurationUS
	w.sliceEnds[t] = slice.Time + sliceDurationUS + 1
	w.write(slice)
	return slice
}

// writeArrow writes one end of the arrow of message e, bound to slice.
func (w *Writer) writeArrow(e cluster.Event, slice traceEvent, phase string) {
	const strategyIDShift = 36 // message IDs repeat between strategies
	w.write(traceEvent{
		Name: e.Message, Category: "message", Phase: phase, BindingPoint: "e", Time: slice.Time + 1,
		ProcessID: slice.ProcessID, ThreadID: slice.ThreadID, ID: uint64(slice.ProcessID)<<strategyIDShift | e.ID,
	})
}

// AddEvent is a cluster.Options.Watch.
func (w *Writer) AddEvent(e cluster.Event) {
	switch t := (track{e.Strategy, "fault: " + e.Fault}); e.Event {
	case "send":
		w.writeArrow(e, w.writeSlice(e, e.From, "send "+e.Message), "s")
	case "deliver":
		w.writeArrow(e, w.writeSlice(e, e.To, "receive "+e.Message), "f")
	case "drop":
		w.writeArrow(e, w.writeSlice(e, e.To, fmt.Sprintf("drop %s (%s)", e.Message, e.Cause)), "f")
	case "route":
		w.writeSlice(e, e.Server, "route")
	case "request":
		w.writeSlice(e, e.From, "request: "+e.Outcome)
	case "pair-step":
		w.writeSlice(e, e.From, "pair step")
	case "fault-on", "fault-off":
		if len(e.Servers) == 1 { // churn and rolling restarts have a span for each server
			t.name += " (" + e.Servers[0] + ")"
		}
		if e.Event == "fault-off" {
			w.closeFault(t, 1e6*e.TimeS)
		} else {
			w.openFaults[t] = append(w.openFaults[t], openFault{1e6 * e.TimeS, e.Servers})
			w.faultOrder = append(w.faultOrder, t)
		}
	}
}

// closeFault writes the span of the latest open fault on t, so that equal faults nest.
func (w *Writer) closeFault(t track, endTime float64) {
	open := w.openFaults[t]
	if len(open) == 0 {
		return
	}
	fault, span := open[len(open)-1], w.locate(t)
	w.openFaults[t] = open[:len(open)-1]
	span.Name, span.Category, span.Phase, span.Args = t.name, "fault", "X", map[string]any{"servers": fault.servers}
	span.Time, span.Duration = fault.startTime, max(endTime-fault.startTime, 1)
	w.write(span)
}

// AddCounters writes the load and the queue length of the servers with these IDs, where they have changed.
func (w *Writer) AddCounters(c *cluster.Cluster, serverIDs []int) {
	for _, strategy := range c.Scenario().Strategies {
		snapshot, err := c.Snapshot(strategy)
		if err != nil {
			continue // it needs requests, and is not running
		}
		for _, id := range serverIDs {
			name := c.Topology().Servers[id].Name
			w.writeCounter(track{strategy, name + " load"}, c.Now(), "requests/s", snapshot.Nodes[id].Load)
			w.writeCounter(track{strategy, name + " queue"}, c.Now(), "requests", float64(snapshot.Nodes[id].Queued))
		}
	}
}

func (w *Writer) writeCounter(t track, now time.Duration, unit string, value float64) {
	if previous, isKnown := w.counters[t]; isKnown && previous == value {
		return
	}
	w.counters[t] = value
	e := w.locate(track{strategy: t.strategy})
	e.Name, e.Phase, e.Time, e.Args = t.name, "C", 1e6*now.Seconds(), map[string]float64{unit: value}
	w.write(e)
}

// Finish ends the faults that are still active at end, and the file.
func (w *Writer) Finish(end time.Duration) error {
	for _, t := range w.faultOrder {
		w.closeFault(t, 1e6*end.Seconds())
	}
	footer := "\n]}\n"
	if !w.hasEvent {
		footer = "{\"traceEvents\":[]}\n"
	}
	if w.err == nil {
		_, w.err = io.WriteString(w.out, footer)
	}
	return w.err
}

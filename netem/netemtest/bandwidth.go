package netemtest

import (
	"io"
	"slices"
	"time"
)

// Bandwidth limits each connection between a client and a broker to bytesPerSecond, from from to to. One name is a
// client or [Any], and the other a broker or [Broker]. The sender meets backpressure as on a slow link, so the broker
// may disconnect the client as a slow consumer. Fault changes do not wait for the traffic that it holds up.
func (n *Network) Bandwidth(from, to string, bytesPerSecond int) *Fault {
	n.t.Helper()
	d := n.endpoints.resolveDirection(from, to)
	switch {
	case bytesPerSecond < 1:
		n.t.Fatalf("netemtest: bandwidth must be at least 1 byte per second, got %d", bytesPerSecond)
	case d.from.isBroker == d.to.isBroker:
		n.t.Fatalf("netemtest: bandwidth limits the link between a client and a broker, got %q and %q", from, to)
	case d.to.isBroker && n.plane.isVirtual:
		n.t.Fatalf("netemtest: Bandwidth from a client would stop a bubble's clock, since nats.go holds a mutex " +
			"while it writes. Use New, or Explore with RealTime")
	}
	o := &outage{kind: outageBandwidth, target: d.from, other: d.to, bytesPerSecond: bytesPerSecond}
	return n.faults.addOutage("Bandwidth", o)
}

// findBandwidthLimit returns the lowest limit from one endpoint to another, or nil.
func (s *faultSet) findBandwidthLimit(from, to *endpoint) (lowest *outage) {
	for _, o := range s.outages {
		matches := o.kind == outageBandwidth && o.target.includes(from) && o.other.includes(to)
		if matches && (lowest == nil || o.bytesPerSecond < lowest.bytesPerSecond) {
			lowest = o
		}
	}
	return lowest
}

// isThrottled reports whether either direction of r has a bandwidth limit.
func (r *relay) isThrottled() bool {
	faults := r.plane.activeFaults.Load()
	return slices.ContainsFunc([][2]*endpoint{{r.peer, r.broker}, {r.broker, r.peer}},
		func(link [2]*endpoint) bool { return faults.findBandwidthLimit(link[0], link[1]) != nil })
}

// throttle paces one direction of a connection. One goroutine at a time may use it.
type throttle struct {
	relay    *relay
	from, to *endpoint
	busyEnd  time.Time // when the link has carried all admitted bytes
}

// admit waits until the link has carried a prefix of size bytes, and returns the length of that prefix.
func (t *throttle) admit(size int) int {
	const chunksPerSecond = 50
	limit := t.relay.plane.activeFaults.Load().findBandwidthLimit(t.from, t.to)
	if limit == nil || size == 0 {
		return size
	}
	limit.handle.triggered.Store(true)
	size = min(size, max(limit.bytesPerSecond/chunksPerSecond, 1))
	if now := time.Now(); now.Sub(t.busyEnd) > time.Second/chunksPerSecond { // an idle link saves up nothing
		t.busyEnd = now
	}
	t.busyEnd = t.busyEnd.Add(time.Duration(size) * time.Second / time.Duration(limit.bytesPerSecond))
	select {
	case <-time.After(time.Until(t.busyEnd)):
	case <-t.relay.closed:
	}
	return size
}

func (t *throttle) write(w io.Writer, data []byte) error {
	for len(data) > 0 {
		size := t.admit(len(data))
		if _, err := w.Write(data[:size]); err != nil {
			return err
		}
		data = data[size:]
	}
	return nil
}

// throttledReader passes on what it has read at the throttle's pace.
type throttledReader struct {
	throttle
	reader  io.Reader
	pending []byte
}

func (r *throttledReader) Read(buffer []byte) (int, error) {
	if len(r.pending) > 0 {
		size := copy(buffer, r.pending[:r.admit(min(len(buffer), len(r.pending)))])
		r.pending = r.pending[size:]
		return size, nil
	}
	size, err := r.reader.Read(buffer)
	if err != nil {
		return size, err
	}
	admitted := r.admit(size)
	r.pending = append(r.pending[:0], buffer[admitted:size]...)
	return admitted, nil
}

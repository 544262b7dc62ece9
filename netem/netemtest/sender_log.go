package netemtest

import (
	"slices"
	"sync"
)

// senderLog identifies the publisher of each message that one broker delivers, and the faults active at
// publish time. Messages are appended when written to the broker, and looked up by content on delivery.
//
// Equal payloads are ambiguous only where different faults apply to them. Before the second of two such
// messages is written, the log sends a marker on the affected connections: it waits until the broker
// has routed all earlier messages, then sends a PING. Messages delivered before the PONG were appended
// before the marker, and later ones after it. Between two markers, any entry with a matching payload
// therefore yields the correct faults.
type senderLog struct {
	plane *dataPlane

	writeMu        *bubbleMutex   // held to append entries and to send markers
	inFlightWrites sync.WaitGroup // writes of appended entries, which may run concurrently
	conns          []*brokerConn  // guarded by writeMu
	faults         *faultSet      // as of the last marker on all connections. Guarded by writeMu

	mu      sync.Mutex
	segment *segment // the current segment. Written with both locks held
}

// origin identifies the publisher of a message and the state at publish time.
type origin struct {
	sender   *endpoint
	sequence uint64 // position among the sender's messages
	subject  string
	faults   *faultSet
	isTagged bool // the relay added the size's leading zeros, not the client
}

// marker is a position in the log and the faults active at that position.
type marker struct {
	segment *segment
	index   int32
	faults  *faultSet
}

func newSenderLog(p *dataPlane) *senderLog {
	return &senderLog{plane: p, writeMu: newBubbleMutex(), faults: p.activeFaults.Load(), segment: newSegment(0, 0)}
}

func (l *senderLog) endMarker() marker {
	return marker{segment: l.segment, index: int32(len(l.segment.entries)), faults: l.faults}
}

// findAmbiguousConns returns the connections that need a marker before next is appended. The caller
// holds writeMu.
func (l *senderLog) findAmbiguousConns(next *frameMeta) (conns []*brokerConn) {
	if !l.segment.hasLinkFaults && len(next.origin.faults.links) == 0 {
		return nil
	}
	index, found := l.segment.findLatestByPayload(next.content)
	if !found {
		return nil
	}
	a, b := l.segment.entries[index].origin, next.origin
	if haveSameFaults(a, b) {
		return nil
	}
	for _, c := range l.conns {
		if c.hasSubscribed && c.lastMarkerIndex <= index && c.faultsDiffer(a, b) {
			conns = append(conns, c)
		}
	}
	return conns
}

// haveSameFaults reports whether the same faults apply to messages from a and b, for every receiver.
func haveSameFaults(a, b origin) bool {
	if a.faults != b.faults {
		return len(a.faults.links) == 0 && len(b.faults.links) == 0
	}
	for _, f := range a.faults.links {
		if !f.treatsSendersEqually(a.sender, b.sender) || f.distinguishesSubjects(a.subject, b.subject) {
			return false
		}
	}
	return true
}

// awaitRouting waits until the broker has queued all earlier writes for their subscribers.
func (l *senderLog) awaitRouting() {
	l.inFlightWrites.Wait()
	for _, c := range l.conns {
		c.awaitRouting()
	}
}

// sendMarkers sends a marker for the end of the log on conns. The caller holds writeMu.
func (l *senderLog) sendMarkers(conns []*brokerConn) []sentPing {
	l.awaitRouting()
	endMarker := l.endMarker()
	var pings []sentPing
	for _, c := range conns {
		if c.hasSubscribed {
			c.lastMarkerIndex = endMarker.index
			pings = append(pings, c.sendPing(endMarker))
		}
	}
	for _, p := range pings {
		p.awaitParsing()
	}
	return pings
}

func (l *senderLog) sendMarkersToAll() []sentPing {
	l.faults = l.plane.activeFaults.Load()
	return l.sendMarkers(l.conns)
}

// startSegment replaces the full segment, which is freed once all subscribers have passed its end.
func (l *senderLog) startSegment() {
	l.mu.Lock()
	l.segment = newSegment(segmentSize, len(l.segment.chains[byAllBytes]))
	l.mu.Unlock()
	l.sendMarkersToAll()
}

// flush sends a PING on each subscriber's connection. When its PONG arrives, that relay has received
// all messages written to the broker before the call.
func (l *senderLog) flush() []sentPing {
	if !l.writeMu.lockWithTimeout(defaultTimeout) { // the broker's process has just been paused
		return nil
	}
	defer l.writeMu.unlock()
	return l.sendMarkersToAll()
}

func (l *senderLog) remove(c *brokerConn) {
	l.writeMu.lock()
	defer l.writeMu.unlock()
	c.awaitRouting()
	l.conns = slices.DeleteFunc(l.conns, func(other *brokerConn) bool { return other == c })
}

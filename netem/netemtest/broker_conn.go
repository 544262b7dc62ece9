package netemtest

import (
	"net"
	"slices"
	"sync/atomic"
	"time"
)

// brokerConn is a relay's connection to a broker. It maintains that broker's senderLog.
type brokerConn struct {
	conn      net.Conn
	log       *senderLog
	output    *relayStream  // receives the frames that the broker sends
	client    *endpoint     // nil on a route
	keepalive *keepalive    // nil on a route
	ended     chan struct{} // closed at EOF from the broker

	noEcho, noHeaders atomic.Bool // from the client's CONNECT

	isRegistered bool // it is in log.conns. Accessed only by the writer goroutine

	// Guarded by log.writeMu once isRegistered is set.
	hasSubscribed     bool
	hasUnroutedWrites bool  // the broker may not have routed the last write yet
	isOpaque          bool  // the stream is not plain NATS, so the relay must not inject a PING
	lastMarkerIndex   int32 // index in log.segment

	// Guarded by log.mu.
	ackedMarker  marker // the last marker whose PONG was received
	pendingPings []ping
	queueGroups  map[string]string // queue group by SID
}

// ping is a PING to the broker that has no PONG yet.
type ping struct {
	relayPong        chan struct{} // closed on the PONG; nil if the peer sent the PING
	marker           marker
	unsubscribedSIDs []string // subscriptions that the client ended since its previous PING
}

func newBrokerConn(conn net.Conn, log *senderLog, output *relayStream) *brokerConn {
	return &brokerConn{
		conn: conn, log: log, output: output, ended: make(chan struct{}), queueGroups: map[string]string{},
	}
}

// write appends b to the log and sends it to the broker.
func (c *brokerConn) write(b *batch) error {
	metas, sentBytes := b.metas, 0
	if !c.isRegistered {
		// Send the handshake without the lock: the broker may query another client to authorize it.
		firstLogged := slices.IndexFunc(metas, func(meta frameMeta) bool {
			return meta.verb == verbMessage || meta.verb == verbSub
		})
		if firstLogged < 0 {
			c.recordFrames(metas)
			c.isOpaque = c.isOpaque || b.isOpaque
			return c.send(b.bytes)
		}
		c.recordFrames(metas[:firstLogged])
		metas, sentBytes = metas[firstLogged:], metas[firstLogged].offset
		if err := c.send(b.bytes[:sentBytes]); err != nil {
			return err
		}
		c.awaitReading()
	}

	l := c.log
	l.writeMu.lock()
	if !c.isRegistered {
		c.isRegistered = true
		l.conns = append(l.conns, c)
	}
	if l.faults != l.plane.activeFaults.Load() {
		l.sendMarkersToAll()
	}
	for metas = metas[c.recordFrames(metas):]; len(metas) > 0; metas = metas[c.recordFrames(metas):] {
		end := metas[0].offset
		c.hasUnroutedWrites = c.hasUnroutedWrites || end > sentBytes
		if err := c.send(b.bytes[sentBytes:end]); err != nil {
			l.writeMu.unlock()
			return err
		}
		sentBytes = end
		c.prepareLog(&metas[0])
	}
	c.hasUnroutedWrites, c.isOpaque = true, c.isOpaque || b.isOpaque
	l.inFlightWrites.Add(1)
	defer l.inFlightWrites.Done()
	l.writeMu.unlock()
	return c.send(b.bytes[sentBytes:])
}

// recordFrames records frames until one needs prepareLog, and returns the number recorded.
func (c *brokerConn) recordFrames(metas []frameMeta) int {
	l := c.log
	l.mu.Lock()
	defer l.mu.Unlock()
	for index := range metas {
		switch meta := &metas[index]; meta.verb {
		case verbMessage:
			if l.segment.isFull() || len(l.findAmbiguousConns(meta)) > 0 {
				return index
			}
			l.segment.add(meta.content, meta.origin, c)
		case verbSub:
			if !c.hasSubscribed {
				return index
			}
			c.recordSub(meta)
		case verbPing:
			c.pendingPings = append(c.pendingPings, ping{unsubscribedSIDs: meta.unsubscribedSIDs})
		default:
		}
	}
	return len(metas)
}

func (c *brokerConn) recordSub(meta *frameMeta) {
	if c.client == nil {
		return // messages on a route have no SID
	}
	delete(c.queueGroups, meta.sid)
	if meta.group != "" {
		c.queueGroups[meta.sid] = meta.group
	}
	c.log.segment.addCursor(c, meta.sid, c.log.endMarker().index)
}

func (c *brokerConn) prepareLog(meta *frameMeta) {
	l := c.log
	switch {
	case meta.verb == verbSub: // first subscription: earlier log entries must not reach it
		l.awaitRouting()
		l.mu.Lock()
		defer l.mu.Unlock()
		c.ackedMarker = l.endMarker()
		c.hasSubscribed, c.lastMarkerIndex = true, c.ackedMarker.index
	case l.segment.isFull():
		l.startSegment()
	default:
		l.sendMarkers(l.findAmbiguousConns(meta))
	}
}

// faultsDiffer reports whether different faults may apply to messages from a and b downstream of c.
func (c *brokerConn) faultsDiffer(a, b origin) bool {
	if c.client == nil || a.faults != b.faults {
		return true
	}
	broker := c.output.relay.broker
	return slices.ContainsFunc(a.faults.links, func(f *linkFault) bool {
		matchesA := f.matchesHop(hop{a.sender, c.client, broker})
		matchesB := f.matchesHop(hop{b.sender, c.client, broker})
		if matchesA && matchesB {
			return f.distinguishesSubjects(a.subject, b.subject)
		}
		return matchesA != matchesB
	})
}

// identifySender returns the origin of a message received from the broker. The sender is nil if the
// broker generated the message. The sequence is 0 unless the match is exact.
func (c *brokerConn) identifySender(f *frame) (from origin, fingerprint content) {
	mayBeInLog := mayBeFromClient(f, !c.noHeaders.Load())
	if mayBeInLog {
		fingerprint = hashContent(f, f.zeros)
	}
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	segment := c.ackedMarker.segment
	if segment == nil {
		return origin{faults: c.log.plane.activeFaults.Load()}, fingerprint
	}
	if !mayBeInLog {
		return origin{faults: c.ackedMarker.faults}, fingerprint
	}
	q := query{
		conn: c, sid: f.sid, content: fingerprint, startIndex: c.ackedMarker.index, endIndex: c.nextMarkerIndex(),
	}
	found, isExact := segment.find(&q)
	if found == nil {
		return origin{faults: c.ackedMarker.faults}, fingerprint
	}
	from = found.origin
	if !isExact {
		from.sequence = 0
	}
	return from, fingerprint
}

// nextMarkerIndex returns the exclusive end index of the log entries that c can receive now.
func (c *brokerConn) nextMarkerIndex() int32 {
	for i := range c.pendingPings {
		switch next := &c.pendingPings[i].marker; next.segment {
		case nil:
		case c.ackedMarker.segment:
			return next.index
		default:
			return segmentSize
		}
	}
	return segmentSize
}

func (c *brokerConn) send(bytes []byte) error {
	if len(bytes) == 0 {
		return nil
	}
	_, err := c.conn.Write(bytes)
	return err
}

func (c *brokerConn) isTCP() bool {
	_, ok := c.conn.(*net.TCPConn)
	return ok
}

// awaitReading waits until an in-process broker has processed all earlier writes. An empty write
// to a net.Pipe returns when the other side reads again.
func (c *brokerConn) awaitReading() {
	if !c.isTCP() {
		_, _ = c.conn.Write(nil) // a closed connection has nothing left to process
	}
}

// awaitRouting waits until the broker has queued all earlier writes for their subscribers.
func (c *brokerConn) awaitRouting() {
	if !c.hasUnroutedWrites {
		return
	}
	c.hasUnroutedWrites = false
	if c.isTCP() {
		c.sendPing(marker{}).awaitParsing()
	} else {
		c.awaitReading()
	}
}

// sentPing is a PING injected by the relay. Its PONG is not forwarded to the peer.
type sentPing struct {
	conn         *brokerConn
	pongReceived chan struct{} // closed when the PONG is received or can no longer arrive
}

func (c *brokerConn) sendPing(position marker) sentPing {
	p := sentPing{c, make(chan struct{})}
	c.log.mu.Lock()
	cannotPing := c.isOpaque || isClosed(c.ended)
	if !cannotPing {
		c.pendingPings = append(c.pendingPings, ping{relayPong: p.pongReceived, marker: position})
	}
	c.log.mu.Unlock()
	if cannotPing {
		close(p.pongReceived)
		return p
	}
	if c.keepalive != nil {
		c.keepalive.activate()
	}
	_ = c.send(pingFrame) // the reader also detects a closed connection
	return p
}

// awaitParsing waits until the broker has queued the PONG. Over TCP, only receiving the PONG shows
// that. If the PONG is blocked behind messages that the client does not read, it returns after a short wait.
func (p sentPing) awaitParsing() {
	if !p.conn.isTCP() {
		p.conn.awaitReading()
		return
	}
	p.awaitPong(time.Now().Add(defaultTimeout), p.conn.output.isStalled.Load)
}

// awaitPong waits for the PONG until deadline, or until shouldAbort returns true.
func (p sentPing) awaitPong(deadline time.Time, shouldAbort func() bool) {
	const pollInterval = 20 * time.Millisecond
	for !isClosed(p.pongReceived) {
		select {
		case <-p.pongReceived:
		case now := <-time.After(pollInterval):
			if shouldAbort() || now.After(deadline) {
				return
			}
		}
	}
}

// handlePong removes and returns the oldest pending PING.
func (c *brokerConn) handlePong() (acked ping) {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	if len(c.pendingPings) == 0 {
		return ping{}
	}
	acked, c.pendingPings[0] = c.pendingPings[0], ping{}
	c.pendingPings = c.pendingPings[1:]
	if acked.marker.segment != nil {
		c.ackedMarker = acked.marker
	}
	if acked.relayPong != nil {
		close(acked.relayPong)
	}
	return acked
}

// handleEOF releases the waiters of all pending PINGs.
func (c *brokerConn) handleEOF() {
	c.log.mu.Lock()
	defer c.log.mu.Unlock()
	close(c.ended)
	for _, p := range c.pendingPings {
		if p.relayPong != nil {
			close(p.relayPong)
		}
	}
	c.ackedMarker, c.pendingPings = marker{}, nil
}

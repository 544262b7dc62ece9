package netemtest

import (
	"math"
	"net"
)

// acceptRoute relays conn from one broker to another. It closes conn if they already have a route.
func (p *dataPlane) acceptRoute(from, to *broker, conn net.Conn) {
	p.mu.Lock()
	defer p.mu.Unlock()
	faults := p.activeFaults.Load()
	faults.recordSever(from.endpoint, to.endpoint)
	bothRunning := !p.isClosed && from.instance != nil && to.isUp()
	if !bothRunning || p.hasRoute(from.endpoint, to.endpoint) || faults.severs(from.endpoint, to.endpoint) {
		_ = conn.Close()
		return
	}
	targetConn, err := to.instance.server.dialRoute()
	if err != nil {
		_ = conn.Close()
		return
	}
	from.instance.wasUsed, to.instance.wasUsed = true, true
	r := newRelay(p, from.endpoint, to.endpoint, conn, targetConn)
	source := newBrokerConn(conn, from.instance.log, r.up)
	target := newBrokerConn(targetConn, to.instance.log, r.down)
	forward := &routeStream{relayStream: r.up, hop: hop{from: from.endpoint, to: to.endpoint}, from: source, to: target}
	reverse := &routeStream{
		relayStream: r.down, hop: hop{from: to.endpoint, to: from.endpoint}, from: target, to: source,
	}
	r.up.send, r.down.send = target.write, source.write
	r.start(forward.readBroker, forward.writeBroker, reverse.readBroker, reverse.writeBroker)
}

// routeStream is one direction of a route. It copies each message's origin from one broker's log to
// the other's, and preserves the tag.
type routeStream struct {
	*relayStream
	hop      hop
	from, to *brokerConn
	sequence uint64
}

func (r *routeStream) readBroker() {
	defer r.closeInput()
	defer r.from.handleEOF()
	r.read(&scanner{reader: r.from.conn, grammar: routeGrammar}, func() int { return math.MaxInt }, r.handleBrokerFrame)
}

func (r *routeStream) handleBrokerFrame(f *frame) {
	switch f.verb {
	case verbMessage:
		r.sequence++
		m := message{hop: r.hop, subject: r.internSubject(f), raw: f.raw, sequence: r.sequence}
		m.origin, m.content = r.from.identifySender(f)
		m.faults = m.origin.faults
		r.applyFaults(&m)
	case verbPong:
		if r.from.handlePong().relayPong == nil {
			r.forward(f.raw)
		}
	case verbPing, verbSub:
		r.ready.appendFrame(f.raw, frameMeta{verb: f.verb})
	default:
		r.forward(f.raw)
	}
}

func (r *routeStream) writeBroker() {
	r.write()
	r.relay.close()
	r.to.log.remove(r.to)
}

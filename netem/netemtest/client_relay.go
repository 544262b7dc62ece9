package netemtest

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"net"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats-server/v2/server"
)

// tlsHandshakeByte is the first byte of a TLS handshake.
const tlsHandshakeByte = 0x16

// clientRelay relays one client connection.
type clientRelay struct {
	*relay
	client       net.Conn
	toBroker     *brokerConn
	instance     *instance
	dialer       *dialer       // nil if the client connected through a port
	clientClosed chan struct{} // closed when the client has closed and its due messages are written
	brokerClosed chan struct{} // closed when the broker connection is closed

	subscriptions subscriptionSet
	downThrottle  throttle
	handshakeDone atomic.Bool // the client has received the plaintext PONG that ends its handshake
	usesTLS       atomic.Bool
	isLingering   atomic.Bool // the client has closed, but still has delayed messages
	isStale       atomic.Bool

	pingsMu       sync.Mutex
	pongCallbacks []func() // one per pending PING to the client; nil if the broker sent it

	// Accessed only by readClient.

	unsubscribedSIDs []string // since the last PING
	maxLineSize      int
	tagBuffer        []byte

	// Accessed only by readBroker.
	untagBuffer  []byte
	sawFirstPong bool
}

// startClientRelay starts a relay between the client and broker connections. The caller holds p.mu.
func (p *dataPlane) startClientRelay(c *endpoint, d *dialer, to *instance, client, broker net.Conn) *clientRelay {
	r := &clientRelay{
		relay:        newRelay(p, c, to.endpoint, client, broker),
		client:       client,
		instance:     to,
		dialer:       d,
		clientClosed: make(chan struct{}),
		brokerClosed: make(chan struct{}),

		maxLineSize: int(cmp.Or(to.options.MaxControlLine, server.MAX_CONTROL_LINE_SIZE)),
	}
	r.up.lingers, r.down.subscriptions = true, &r.subscriptions
	r.downThrottle = throttle{relay: r.relay, from: r.broker, to: r.peer}
	r.toBroker = newBrokerConn(broker, to.log, r.down)
	r.toBroker.client = c
	r.toBroker.keepalive = newKeepalive(to.options, r.pingClient, r.closeAsStale)
	r.up.send, r.down.send = r.sendToBroker, r.sendToClient
	// A blocked reader blocks its client. In a bubble that could stop the clock, and with a broker
	// process it could delay the PONG that a marker waits for.
	r.up.readerMayWrite = !p.isVirtual && !r.toBroker.isTCP()
	to.wasUsed = true
	r.start(r.readClient, r.writeBroker, r.readBroker, r.writeClient)
	return r
}

func (r *clientRelay) readClient() {
	defer close(r.clientClosed)
	input := &scanner{
		reader:         &throttledReader{relay: r.relay, from: r.peer, to: r.broker, reader: r.client},
		grammar:        clientGrammar,
		maxLineSize:    r.maxLineSize,
		maxPayloadSize: int(cmp.Or(r.instance.options.MaxPayload, server.MAX_PAYLOAD_SIZE)),
	}
	r.up.read(input, r.clientBufferSize, r.handleClientFrame)
	lingers := r.unsubscribeIfLingering()
	r.up.closeInput()
	if lingers {
		<-r.up.requestFlush()
	} else if !r.isFrozen(r.plane.activeFaults.Load()) {
		<-r.brokerClosed
	}
}

// clientBufferSize returns the maximum number of bytes buffered from the client. It is unbounded in a
// bubble: nats.go holds the connection's mutex while it writes, and waiting for a mutex stops the clock.
func (r *clientRelay) clientBufferSize() int {
	switch {
	case r.plane.isVirtual:
		return math.MaxInt
	case r.isFrozen(r.plane.activeFaults.Load()):
		return frozenClientBufferSize
	}
	return streamBufferSize
}

// unsubscribeIfLingering reports whether a closed client's connection must stay open for delayed
// messages. If so, it ends the client's subscriptions, which would consume a queue group's messages.
func (r *clientRelay) unsubscribeIfLingering() bool {
	r.up.mu.Lock()
	defer r.up.mu.Unlock()
	if r.up.delayed.Len() == 0 {
		return false
	}
	r.isLingering.Store(true)
	for _, sid := range r.subscriptions.listSIDs() {
		r.up.forward(fmt.Appendf(nil, "UNSUB %s\r\n", sid))
	}
	return true
}

func (r *clientRelay) handleClientFrame(f *frame) {
	switch f.verb {
	case verbMessage:
		r.handlePublish(f)
	case verbPing:
		r.up.ready.appendFrame(f.raw, frameMeta{verb: verbPing, unsubscribedSIDs: r.unsubscribedSIDs})
		r.unsubscribedSIDs = nil
	case verbPong:
		if onPong := r.popOldestPing(); onPong != nil {
			onPong()
		} else {
			r.up.forward(f.raw)
		}
	case verbSub:
		r.subscriptions.add(string(f.sid))
		r.up.ready.appendFrame(f.raw, frameMeta{verb: verbSub, sid: string(f.sid), group: f.queueKey()})
	case verbUnsub:
		r.subscriptions.unsubscribe(string(f.sid), f.maxMessages)
		if f.maxMessages == 0 && len(r.up.delayed.faults.links) > 0 {
			r.unsubscribedSIDs = append(r.unsubscribedSIDs, string(f.sid))
		}
		r.up.forward(f.raw)
	case verbConnect:
		r.parseConnect(f.raw[len("CONNECT"):])
		r.up.forward(f.raw)
	case verbOpaque:
		if f.raw[0] == tlsHandshakeByte && r.instance.options.TLSConfig != nil {
			r.peer.usesTLS.Store(true)
			r.usesTLS.Store(true)
		}
		r.up.ready.isOpaque = true
		r.up.forward(f.raw)
	default:
		r.up.forward(f.raw)
	}
}

func (r *clientRelay) parseConnect(arguments []byte) {
	options := struct{ Echo, Headers bool }{Echo: true}
	_ = json.Unmarshal(arguments, &options) // the broker reports invalid JSON
	r.toBroker.noEcho.Store(!options.Echo)
	r.toBroker.noHeaders.Store(!options.Headers || r.instance.options.NoHeaderSupport)
}

func (r *clientRelay) handlePublish(f *frame) {
	argumentsSize := f.sizeOffset + f.sizeDigits - f.subjectOffset()
	zeros := computeTagZeros(f, r.peer, r.maxLineSize-argumentsSize)
	r.tagBuffer = appendTagged(r.tagBuffer[:0], f, zeros)
	from := origin{
		sender:   r.peer,
		sequence: r.peer.publishCount.Add(1),
		subject:  r.up.internSubject(f),
		faults:   r.up.delayed.faults,
		isTagged: zeros > 0,
	}
	r.up.applyFaults(&message{
		hop:      hop{from: r.peer, to: r.broker},
		subject:  from.subject,
		raw:      r.tagBuffer,
		sequence: from.sequence,
		faults:   from.faults,
		content:  hashContent(f, f.zeros+zeros),
		origin:   from,
	})
}

func (r *clientRelay) writeBroker() {
	defer close(r.brokerClosed)
	defer r.toBroker.keepalive.stop()
	r.up.write()
	r.toBroker.log.remove(r.toBroker)
	if r.dialer == nil {
		// A client that has half-closed its TCP connection still receives its responses.
		waitForAll(r.toBroker.sendPing(marker{}).pongReceived)
	}
	_ = r.toBroker.conn.Close()
}

func (r *clientRelay) readBroker() {
	defer r.down.closeInput()
	defer r.toBroker.handleEOF()
	input := &scanner{reader: r.toBroker.conn, grammar: brokerGrammar}
	r.down.read(input, func() int { return streamBufferSize }, r.handleBrokerFrame)
	if r.isStale.Load() {
		r.down.inject([]byte("-ERR 'Stale Connection'\r\n"), frameMeta{})
	}
}

func (r *clientRelay) handleBrokerFrame(f *frame) {
	switch f.verb {
	case verbMessage:
		r.handleDelivery(f)
	case verbPing:
		r.handleBrokerPing(f)
	case verbPong:
		acked := r.toBroker.handlePong()
		switch {
		case acked.relayPong != nil:
		case r.sawFirstPong:
			r.down.queuePong(r.newDelayedPong(acked.unsubscribedSIDs))
		default:
			r.sawFirstPong = true
			r.down.ready.appendFrame(f.raw, frameMeta{verb: verbPong})
		}
	case verbInfo:
		info := r.addClientIP(f.raw)
		if o := r.instance.options; r.dialer != nil && r.dialer.isApplication && o.TLSConfig != nil && !o.AllowNonTLS {
			// nats-server waives its requirement for an in-process connection.
			info = bytes.Replace(info, []byte(`"tls_available":true`), []byte(`"tls_required":true`), 1)
		}
		r.down.forward(info)
		if r.sawFirstPong {
			r.down.ready.infoBytes += len(info)
		}
		if bytes.Contains(f.raw, []byte(`"ldm":true`)) {
			r.instance.announceLameDuck()
		}
	default:
		r.down.forward(f.raw)
	}
}

func (r *clientRelay) handleDelivery(f *frame) {
	from, _ := r.toBroker.identifySender(f)
	m := message{
		hop:            hop{from: cmp.Or(from.sender, anyBroker), to: r.peer, via: r.broker},
		subject:        r.down.internSubject(f),
		raw:            f.raw,
		sid:            f.sid,
		sequence:       from.sequence,
		faults:         from.faults,
		origin:         from,
		isNoResponders: hasPrefix(f.header, "NATS/1.0 503"),
	}
	if m.sequence == 0 {
		m.sequence = r.peer.nextSequence(m.hop.from)
	}
	if from.isTagged || from.sender == nil {
		r.untagBuffer = appendUntagged(r.untagBuffer[:0], f)
		m.raw = r.untagBuffer
	}
	r.down.applyFaults(&m)
}

// addClientIP adds the client_ip field that the broker would send to a direct TCP client.
func (r *clientRelay) addClientIP(info []byte) []byte {
	address, overTCP := r.client.RemoteAddr().(*net.TCPAddr)
	if !overTCP || bytes.Contains(info, []byte(`"client_ip":`)) {
		return info
	}
	return bytes.Replace(info, []byte("{"), fmt.Appendf(nil, `{"client_ip":"%s",`, address.IP), 1)
}

func (r *clientRelay) writeClient() {
	defer r.close()
	r.down.write()
}

func (r *clientRelay) sendToBroker(b *batch) error {
	r.toBroker.keepalive.recordActivity()
	return r.toBroker.write(b)
}

func (r *clientRelay) sendToClient(b *batch) error {
	r.recordPings(b.metas)
	return r.downThrottle.write(r.client, b.bytes)
}

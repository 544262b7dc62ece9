package netemtest

import (
	"errors"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// fastReconnectWait is the default delay between reconnect attempts.
const fastReconnectWait = 5*time.Millisecond + 1 // the extra nanosecond distinguishes it from a test's value

// errRefused contains "connection refused", which nats.go matches to detect that no server is available.
var errRefused = errors.New("netemtest: connection refused: the broker is unreachable")

// dialer connects an in-process nats.Conn to a broker. Connections from one nats.Options value share a dialer.
type dialer struct {
	connector    *clientConnector
	client       *endpoint
	broker       *endpoint     // the brokers that it may use
	options      *nats.Options // final by the first dial
	retry        chan struct{} // interrupts the reconnect delay, in a bubble
	isRegistered bool          // in connector.dialers, from the first dial. Guarded by dataPlane.mu

	isApplication bool // it comes from [Network.Options], and so keeps the application's settings

	mu     sync.Mutex
	conns  []*nats.Conn   // empty until trackConn
	relays []*clientRelay // includes all open ones
}

// configure routes a connection through d, and replaces the nats.go defaults that would slow a test down.
func (d *dialer) configure(o *nats.Options) error {
	d.options, o.InProcessServer = o, d
	if o.Name == "" {
		o.Name = d.client.name
	}
	if o.MaxReconnect == nats.DefaultMaxReconnect {
		o.MaxReconnect = -1
	}
	if o.ReconnectWait == nats.DefaultReconnectWait {
		o.ReconnectWait = fastReconnectWait
	}
	if o.ReconnectJitter == nats.DefaultReconnectJitter {
		o.ReconnectJitter, o.ReconnectJitterTLS = 0, 0
	}
	if o.CustomReconnectDelayCB == nil && d.connector.plane.isVirtual {
		o.CustomReconnectDelayCB = d.waitBeforeReconnect
	}
	return nil
}

// trackConn lets the network wait for conn to reconnect, and close it.
func (d *dialer) trackConn(conn *nats.Conn) {
	d.mu.Lock()
	d.conns = append(d.conns, conn)
	d.mu.Unlock()
	if d.connector.plane.hasEnded() {
		conn.Close()
	}
}

func (d *dialer) listConns() []*nats.Conn {
	d.mu.Lock()
	defer d.mu.Unlock()
	return slices.Clone(d.conns)
}

func (d *dialer) reconnectsImmediately() bool {
	hasCustomDelay := d.options.CustomReconnectDelayCB != nil && !d.connector.plane.isVirtual
	return d.options.ReconnectWait == fastReconnectWait && !hasCustomDelay
}

// waitBeforeReconnect backs off linearly, and returns early when an outage ends. Every attempt costs real
// time, and without backoff a virtual hour would have 720,000.
func (d *dialer) waitBeforeReconnect(attempts int) (remaining time.Duration) {
	if !d.reconnectsImmediately() {
		return d.options.ReconnectWait
	}
	select {
	case <-d.retry:
	case <-time.After(min(time.Duration(attempts)*fastReconnectWait, time.Second)):
	}
	return 0
}

func (d *dialer) listLiveRelays() []*clientRelay {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.relays = slices.DeleteFunc(d.relays, func(r *clientRelay) bool { return isClosed(r.closed) })
	return slices.Clone(d.relays)
}

// InProcessConn implements nats.InProcessConnProvider.
func (d *dialer) InProcessConn() (net.Conn, error) {
	c := d.connector
	c.plane.mu.Lock()
	defer c.plane.mu.Unlock()
	if !d.isRegistered {
		d.isRegistered = true
		c.dialers = append(c.dialers, d)
	}
	target := d.selectBroker()
	if target == nil {
		c.brokers.recordRefusal(d.client, d.broker)
		return nil, errRefused
	}
	toBroker, err := target.server.dial(false)
	if err != nil {
		return nil, errRefused
	}
	clientSide, relaySide := net.Pipe()
	r := c.plane.startClientRelay(d.client, d, target, relaySide, toBroker)
	d.mu.Lock()
	defer d.mu.Unlock()
	d.relays = append(d.relays, r)
	return clientConn{clientSide, r}, nil
}

// selectBroker returns an available broker, or nil. It excludes frozen links, since nats.go holds its mutex
// throughout a handshake. The caller holds dataPlane.mu.
func (d *dialer) selectBroker() *instance {
	faults := d.connector.plane.activeFaults.Load()
	if faults.hasOutage(d.client, outageFreeze) {
		return nil
	}
	return d.connector.brokers.selectInstance(d.client, func(b *endpoint) bool {
		return d.broker.includes(b) && !faults.hasOutage(b, outageFreeze)
	})
}

func (d *dialer) flush(r *clientRelay) {
	if !r.usesTLS.Load() {
		r.flushClient()
		return
	}
	if r.isFrozen(r.plane.activeFaults.Load()) || r.isThrottled() {
		return
	}
	for _, conn := range d.listConns() {
		_ = conn.FlushTimeout(defaultTimeout) // a closing connection has nothing to flush
	}
}

// isSettled reports whether each connection is closed, connected through an open relay, or unable to reconnect.
func (d *dialer) isSettled() bool {
	connectedCount, isReconnecting := 0, false
	for _, conn := range d.listConns() {
		if conn.IsConnected() {
			connectedCount++
		} else if !conn.IsClosed() {
			isReconnecting = true
		}
	}
	if hasStaleConn := d.options.InProcessServer == d && connectedCount > len(d.listLiveRelays()); hasStaleConn ||
		!isReconnecting {
		return !hasStaleConn
	}
	d.connector.plane.mu.Lock()
	defer d.connector.plane.mu.Unlock()
	return d.selectBroker() == nil
}

// clientConn is the client's side of the pipe to its relay.
type clientConn struct {
	net.Conn
	relay *clientRelay
}

// Close returns when the broker connection is closed too, as it would without a relay.
func (c clientConn) Close() error {
	err := c.Conn.Close()
	waitForAll(c.relay.clientClosed)
	return err
}

package netemtest

import (
	"fmt"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
)

// slowReconnectTimeout is how long a fault change waits for a client with a custom reconnect delay.
const slowReconnectTimeout = time.Second

// clientConnector connects clients to the brokers, in-process through dialers or over TCP through ports.
type clientConnector struct {
	t         TB
	plane     *dataPlane
	brokers   *brokerSet
	endpoints *endpointRegistry
	dialers   []*dialer // guarded by plane.mu
}

func (c *clientConnector) connect(client, broker *endpoint, options []nats.Option) *nats.Conn {
	c.t.Helper()
	d := c.newDialer(client, broker)
	conn, err := nats.Connect("", slices.Concat([]nats.Option{d.configure}, options)...)
	if err != nil {
		c.t.Fatalf("netemtest: connecting %q: %v", client.name, err)
		return nil
	}
	d.trackConn(conn)
	return conn
}

func (c *clientConnector) newDialer(client, broker *endpoint) *dialer {
	client.hasConnected.Store(true)
	return &dialer{connector: c, client: client, broker: broker, retry: make(chan struct{}, 1)}
}

func (c *clientConnector) listDialers() []*dialer {
	c.plane.mu.Lock()
	defer c.plane.mu.Unlock()
	return slices.Clone(c.dialers)
}

// ensurePort creates the port of client if it has none. The caller holds faultController.changeMu.
func (c *clientConnector) ensurePort(client *endpoint) (err error) {
	if client.port != nil {
		return nil
	}
	client.port, err = newPort(&c.plane.goroutines, func(conn net.Conn) { c.acceptConn(client, conn) })
	if err == nil {
		c.updatePorts()
	}
	return err
}

// updatePorts listens on the ports of the clients that can reach a broker, and closes the other listeners.
func (c *clientConnector) updatePorts() {
	for _, client := range c.endpoints.listClients() {
		if client.port == nil {
			continue
		}
		c.plane.mu.Lock()
		isReachable := c.brokers.selectInstance(client, anyBroker.includes) != nil
		c.plane.mu.Unlock()
		if !isReachable {
			client.port.closeListener()
		} else if err := client.port.openListener(); err != nil {
			reportError(c.t, fmt.Errorf("listening for client %q: %w", client.name, err))
		}
	}
}

// acceptConn relays a TCP connection to a broker, or closes it if no broker is available.
func (c *clientConnector) acceptConn(client *endpoint, conn net.Conn) {
	c.plane.mu.Lock()
	defer c.plane.mu.Unlock()
	faults := c.plane.activeFaults.Load()
	target := c.brokers.selectInstance(client, func(b *endpoint) bool { return !faults.hasOutage(b, outageFreeze) })
	if target == nil {
		target = c.brokers.selectInstance(client, anyBroker.includes)
	}
	if target == nil {
		c.brokers.recordRefusal(client, anyBroker)
		_ = conn.Close()
		return
	}
	toBroker, err := target.server.dial(true)
	if err != nil {
		_ = conn.Close()
		return
	}
	c.plane.startClientRelay(client, nil, target, conn, toBroker)
}

// flush waits until every message published by an in-process client is delivered, dropped or queued by a fault.
func (c *clientConnector) flush() {
	c.flushDialers()
	c.brokers.flush()
	c.flushDialers() // so that the clients have read their deliveries
}

func (c *clientConnector) flushDialers() {
	var group sync.WaitGroup
	for _, d := range c.listDialers() {
		for _, r := range d.listLiveRelays() {
			group.Go(func() { d.flush(r) })
		}
	}
	group.Wait()
}

// awaitReconnects waits for the in-process clients to detect a closed connection, and to reconnect if they can.
func (c *clientConnector) awaitReconnects() {
	started := time.Now()
	for _, d := range c.listDialers() {
		notify(d.retry)
		isBlocked := func(r *clientRelay) bool { return r.isFrozen(c.plane.activeFaults.Load()) || r.isThrottled() }
		if slices.ContainsFunc(d.listLiveRelays(), isBlocked) {
			continue // nats.go may be blocked in a write, with its mutex held
		}
		timeout := slowReconnectTimeout
		if d.reconnectsImmediately() {
			timeout = defaultTimeout
		}
		waitUntil(timeout-time.Since(started), d.isSettled)
	}
}

func (c *clientConnector) closeAll() {
	faults := c.plane.activeFaults.Load()
	c.plane.closeRelays(func(r *relay) bool { return r.isFrozen(faults) || r.isThrottled() }) // a client may be blocked in a write
	for _, d := range c.listDialers() {
		for _, conn := range d.listConns() {
			conn.Close()
		}
		notify(d.retry)
	}
	c.plane.closeRelays(func(r *relay) bool { return !r.peer.isBroker })
	for _, client := range c.endpoints.listClients() {
		if client.port != nil {
			client.port.release()
		}
	}
}

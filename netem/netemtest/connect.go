package netemtest

import "github.com/nats-io/nats.go"

// Connect returns a connection that is closed when the test ends. Several connections may share a name.
// Unless options override it, the connection reconnects immediately and indefinitely. In a cluster,
// clients are distributed over the brokers, and fail over to the next.
func (n *Network) Connect(name string, options ...nats.Option) *nats.Conn {
	n.t.Helper()
	return n.clients.connect(n.endpoints.resolveClient(name), anyBroker, options)
}

// ConnectTo is like [Network.Connect], but pins the connection to broker, such as "broker-1".
func (n *Network) ConnectTo(name, broker string, options ...nats.Option) *nats.Conn {
	n.t.Helper()
	return n.clients.connect(n.endpoints.resolveClient(name), n.endpoints.resolveBroker(broker), options)
}

// Options returns options that make an application's nats.Connect call reach this network as the client name,
// regardless of its URL. They need no socket, so they work in a [Bubble]. They change none of the application's
// policies, such as when it reconnects, and the broker's TLS requirement applies. Pass them after any
// nats.ConnectHandler; otherwise the network cannot close the connection when the test ends.
func (n *Network) Options(name string) []nats.Option {
	n.t.Helper()
	client := n.endpoints.resolveClient(name)
	return []nats.Option{func(o *nats.Options) error {
		d := n.clients.newDialer(client, anyBroker)
		userCallback := o.ConnectedCB
		o.ConnectedCB = func(conn *nats.Conn) {
			d.trackConn(conn)
			if userCallback != nil {
				userCallback(conn)
			}
		}
		d.isApplication, d.options, o.InProcessServer = true, o, d
		return nil
	}}
}

// URL returns a loopback address. Every connection to it, from any process, belongs to the client name.
// In a cluster it forwards to a running broker. While there is none, it refuses connections.
func (n *Network) URL(name string) string {
	n.t.Helper()
	client := n.endpoints.resolveClient(name)
	if n.plane.isVirtual {
		n.t.Fatalf("netemtest: URL needs a real socket, which would stop a bubble's clock. Use Connect")
	}
	client.hasConnected.Store(true)
	n.faults.changeMu.lock()
	defer n.faults.changeMu.unlock()
	if err := n.clients.ensurePort(client); err != nil {
		n.t.Fatalf("netemtest: %v", err)
		return ""
	}
	return "nats://" + client.port.address
}

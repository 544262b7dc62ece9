package netemtest

import "slices"

type outageKind uint8

const (
	outageDisconnect outageKind = iota
	outageFreeze
	outageStop
	outageKill
	outageLameDuck
	outageSever
	outageBandwidth
)

// outage is a fault of a whole client, broker or route.
type outage struct {
	handle         *Fault
	kind           outageKind
	target         *endpoint
	other          *endpoint // the other end of a severed route, or the receiver under a bandwidth limit
	bytesPerSecond int
}

func (o *outage) affects(target *endpoint, kinds []outageKind) bool {
	return slices.Contains(kinds, o.kind) && o.target.includes(target)
}

func (o *outage) severs(a, b *endpoint) bool {
	if o.kind != outageSever || a == b {
		return false
	}
	forward := o.target.includes(a) && o.other.includes(b)
	reverse := o.target.includes(b) && o.other.includes(a)
	return forward || reverse
}

func (s *faultSet) severs(a, b *endpoint) bool {
	return slices.ContainsFunc(s.outages, func(o *outage) bool { return o.severs(a, b) })
}

// Disconnect closes the connections of the client name, and refuses new ones. Healing it waits for
// the connections from [Network.Connect] to reconnect.
func (n *Network) Disconnect(name string) *Fault {
	n.t.Helper()
	if e := n.endpoints.resolve(name); e.isBroker {
		n.t.Fatalf("netemtest: Disconnect needs a client, but %q is a broker; use Stop or Freeze", name)
	}
	return n.faults.addOutage("Disconnect", &outage{kind: outageDisconnect, target: n.endpoints.resolveClient(name)})
}

// Freeze blocks all traffic, including pings, on the connections of a client or a broker, and leaves
// them open. Either side may time out. Healing it releases the blocked traffic in order. With [Binary],
// a frozen broker's process is paused by SIGSTOP.
func (n *Network) Freeze(name string) *Fault {
	n.t.Helper()
	return n.faults.addOutage("Freeze", &outage{kind: outageFreeze, target: n.endpoints.resolve(name)})
}

// Stop shuts down broker, such as "broker-2", as SIGINT would. Healing it restarts the broker with
// its existing files, and waits until it has rejoined the cluster.
func (n *Network) Stop(broker string) *Fault {
	n.t.Helper()
	return n.faults.addOutage("Stop", &outage{kind: outageStop, target: n.endpoints.resolveBroker(broker)})
}

// Kill sends SIGKILL to the process of broker, so it neither notifies its peers nor flushes state. It
// requires [Binary]. Healing is as for [Network.Stop].
func (n *Network) Kill(broker string) *Fault {
	n.t.Helper()
	if n.config.binary == nil {
		n.t.Fatalf("netemtest: Kill needs a process: pass the Binary option to New, or use Stop")
	}
	return n.faults.addOutage("Kill", &outage{kind: outageKill, target: n.endpoints.resolveBroker(broker)})
}

// Sever closes the route between two brokers of a cluster, and refuses a new one. Both detect this
// immediately, and remove each other's subscriptions. One name may be [Broker], for all routes of the
// other. Healing it waits for the route to reconnect.
func (n *Network) Sever(one, other string) *Fault {
	n.t.Helper()
	o := &outage{kind: outageSever, target: n.endpoints.resolveBroker(one), other: n.endpoints.resolveBroker(other)}
	if !n.brokers.isCluster() || one == other && one != Broker {
		n.t.Fatalf("netemtest: Sever needs two brokers of a Cluster, got %v and %v", o.target, o.other)
	}
	return n.faults.addOutage("Sever", o)
}

// StopBroker shuts down the broker, or all brokers of a cluster. Healing it restarts them at the same
// addresses.
func (n *Network) StopBroker() *Fault { return n.Stop(Broker) }

// Restart stops the broker and starts it again.
func (n *Network) Restart() { n.StopBroker().Heal() }

// LameDuck puts broker, such as "broker-1", into lame duck mode, and returns when it has notified its
// clients. The broker refuses new clients, closes the existing ones after one second, and stops.
// Healing it restarts the broker.
func (n *Network) LameDuck(broker string) *Fault {
	n.t.Helper()
	return n.faults.addOutage("LameDuck", &outage{kind: outageLameDuck, target: n.endpoints.resolveBroker(broker)})
}

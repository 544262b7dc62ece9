package netemtest

import "slices"

// faultController serializes fault changes, and applies them to the relays, brokers and clients.
type faultController struct {
	t        TB
	plane    *dataPlane
	brokers  *brokerSet
	clients  *clientConnector
	reporter *faultReporter

	changeMu *bubbleMutex // held throughout a change. Acquired before plane.mu
	active   []*Fault
}

func (c *faultController) add(f *Fault) *Fault {
	f.controller = c
	if r, isTrial := c.t.(*trial); isTrial {
		r.recordFault(f)
	}
	c.applyChange(f, func(*Fault) bool { return false })
	return f
}

func (c *faultController) addOutage(method string, o *outage) *Fault {
	arguments := o.target.String()
	if o.other != nil {
		arguments += ", " + o.other.String()
	}
	o.handle = &Fault{call: method + "(" + arguments + ")", outage: o}
	return c.add(o.handle)
}

// applyChange activates added, if it is not nil, and heals the faults for which shouldHeal returns true. The
// change is ordered after the test's earlier publishes and before its later ones.
func (c *faultController) applyChange(added *Fault, shouldHeal func(*Fault) bool) {
	c.t.Helper()
	c.changeMu.lock()
	defer c.changeMu.unlock()
	isNoOp := added == nil && !slices.ContainsFunc(c.active, shouldHeal)
	if c.plane.isClosed || isNoOp {
		return
	}
	c.clients.flush()

	previous := c.plane.activeFaults.Load()
	next := &faultSet{version: previous.version + 1}
	var kept, healed []*Fault
	for _, f := range c.active {
		if shouldHeal(f) {
			healed = append(healed, f)
		} else {
			kept = append(kept, f)
		}
	}
	if added != nil {
		kept = append(kept, added)
	}
	for _, f := range kept {
		next.add(f)
	}
	for _, f := range healed {
		if f.link != nil {
			f.link.healedVersion.Store(next.version)
		}
	}
	c.active = kept
	c.brokers.resumeProcesses(next)
	c.plane.activeFaults.Store(next)

	c.brokers.flush() // releases the waiting messages
	if !slices.Equal(previous.outages, next.outages) {
		c.applyOutages(previous, next)
	}
	c.clients.flush()
	c.reporter.reportHealed(healed)
}

// applyOutages updates the brokers, ports and connections to match the outages in current.
func (c *faultController) applyOutages(previous, current *faultSet) {
	c.clients.updatePorts()
	c.plane.closeRelays(func(r *relay) bool {
		current.recordOutage(r.peer, outageDisconnect)
		current.recordSever(r.peer, r.broker)
		return current.hasOutage(r.peer, outageDisconnect) || current.severs(r.peer, r.broker)
	})
	needsRejoin := slices.ContainsFunc(previous.outages, func(o *outage) bool {
		return o.kind == outageSever && !slices.Contains(current.outages, o)
	})
	for _, b := range c.brokers.members {
		started := c.brokers.applyOutages(b, current)
		needsRejoin = needsRejoin || started
	}
	if needsRejoin && c.brokers.isCluster() {
		reportError(c.t, c.brokers.awaitCluster())
	}
	c.clients.updatePorts()
	c.clients.awaitReconnects()
}

// listUnreported returns the deferred and the active faults. The caller holds changeMu.
func (c *faultController) listUnreported() []*Fault {
	return slices.Concat(c.reporter.deferred, c.active)
}

package netemtest

import "sync/atomic"

// Fault is a handle to a fault. Faults stack, and each is healed independently.
type Fault struct {
	controller  *faultController
	call        string // the call that added it, for log messages
	triggered   atomic.Bool
	isFromStorm atomic.Bool // it was generated at random, so it need not trigger

	// Exactly one of these is set.
	link   *linkFault
	outage *outage
}

// Heal ends the fault, and immediately releases the messages that it held or delayed. It is idempotent.
func (f *Fault) Heal() {
	f.controller.t.Helper()
	f.controller.applyChange(nil, func(other *Fault) bool { return other == f })
}

// Acted reports whether the fault has triggered, that is, affected a message or a connection. It
// first flushes the connections from [Network.Connect].
func (f *Fault) Acted() bool {
	if !f.triggered.Load() && !f.controller.plane.hasEnded() {
		f.controller.clients.flush()
	}
	return f.triggered.Load()
}

// Reset heals every fault.
func (n *Network) Reset() {
	n.t.Helper()
	n.faults.applyChange(nil, func(*Fault) bool { return true })
}

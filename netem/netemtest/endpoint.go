package netemtest

import (
	"strconv"
	"sync"
	"sync/atomic"
)

// Wildcard names.
const (
	// Any matches every client.
	Any = "*"
	// Broker matches the broker, or every broker of a cluster. As a receiver, it matches every message that
	// a client publishes. As a sender, it matches the messages that the broker generates: all JetStream
	// output, and no-responders notices. Any does not include it.
	Broker = "$broker"
)

// endpoint is a named broker, or all connections of a named client.
type endpoint struct {
	id       int // seeds the random faults of its links
	name     string
	isBroker bool

	publishCount  atomic.Uint64
	receiveCounts sync.Map    // *atomic.Uint64 by sender; see nextSequence
	hasConnected  atomic.Bool // it has been given a connection or an address
	usesTLS       atomic.Bool // one of its connections uses TLS

	port *port // guarded by faultController.changeMu
}

var (
	anyClient = &endpoint{name: Any}
	anyBroker = &endpoint{name: Broker, isBroker: true}
)

// includes reports whether e is other, or a wildcard that matches other.
func (e *endpoint) includes(other *endpoint) bool {
	if other == nil {
		return false
	}
	isWildcard := e == anyClient || e == anyBroker
	return e == other || isWildcard && e.isBroker == other.isBroker
}

// nextSequence assigns a sequence number to a message to e whose publish sequence is unknown: one that
// the broker generated or rewrote.
func (e *endpoint) nextSequence(sender *endpoint) uint64 {
	counter, found := e.receiveCounts.Load(sender)
	if !found {
		counter, _ = e.receiveCounts.LoadOrStore(sender, new(atomic.Uint64))
	}
	sequence := counter.(*atomic.Uint64).Add(1)
	if sender.isBroker {
		return sequence
	}
	return -sequence // counts down from the maximum, to avoid the sender's publish sequences
}

// String returns the name as Go source code.
func (e *endpoint) String() string {
	switch e {
	case anyClient:
		return "Any"
	case anyBroker:
		return "Broker"
	}
	return strconv.Quote(e.name)
}

package netem

import (
	"encoding/binary"
	"time"
)

// maxHeldMessages limits the held messages per receiver, like a socket buffer.
const maxHeldMessages = 4096

// handleArrival processes a message that is due. It reports whether the message was delivered or
// dropped, which is false if it is held or the broker fails.
func (n *Network) handleArrival(m *message, due time.Duration) (isFinished bool) {
	n.fetchPayload(m)
	if n.err != nil {
		return false
	}
	if !m.wasHeld {
		n.counts.ThroughNATS++
	}
	switch {
	case m.dropCause != "":
		n.finishMessage(m, m.dropCause)
	case n.rules.IsCut(m.link, m.via...):
		n.finishMessage(m, Partitioned)
	case !n.rules.IsHeld(m.link, m.via...):
		n.finishMessage(m, n.deliver(m, due))
	case n.heldCounts[m.link.To] == maxHeldMessages:
		n.finishMessage(m, Overflowed)
	default:
		n.holdMessage(m)
		return false
	}
	return true
}

// fetchPayload receives m's payload from NATS. Each wait for the broker costs several goroutine switches,
// so if it must wait, it receives all pending frames.
func (n *Network) fetchPayload(m *message) {
	for m.payload == nil && n.err == nil && n.pipe.hasFrame() {
		n.receiveFromBroker()
	}
	if m.payload != nil {
		return
	}
	for !n.inBroker.isEmpty() && n.err == nil {
		n.receiveFromBroker()
	}
}

func (n *Network) holdMessage(m *message) {
	m.wasHeld = true
	n.held = append(n.held, m)
	n.heldCounts[m.link.To]++
}

// deliver calls Config.Deliver without the lock, so that the receiver may call Send.
func (n *Network) deliver(m *message, due time.Duration) Outcome {
	if n.config.Watch != nil {
		n.deliveringID.Store(m.id)
		defer n.deliveringID.Store(0)
	}
	n.mu.Unlock()
	outcome := n.config.Deliver(m.link, due, m.payload)
	n.mu.Lock()
	if outcome == Delivered {
		n.addToDigest(m, due)
	}
	return outcome
}

func (n *Network) addToDigest(m *message, due time.Duration) {
	var header [16]byte
	binary.LittleEndian.PutUint64(header[0:], uint64(due))
	binary.LittleEndian.PutUint32(header[8:], uint32(m.link.To))
	binary.LittleEndian.PutUint32(header[12:], uint32(m.link.From))
	_, _ = n.digest.Write(header[:])
	_, _ = n.digest.Write(m.payload)
}

// finishMessage counts m's outcome, emits its event and recycles m.
func (n *Network) finishMessage(m *message, outcome Outcome) {
	if outcome == Delivered {
		n.counts.Delivered++
	} else {
		n.counts.Dropped++
		n.counts.DroppedBy[outcome]++
		n.dropped = n.dropped.Plus(measureVolume(m.payload))
	}
	n.emitEvent(m, outcome, m.payload)
	n.recycleMessage(m)
}

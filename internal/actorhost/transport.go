package actorhost

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/netem"
)

// send counts a message on the actors' side, and passes it to the network.
func (r *Runtime) send(link netem.Link, payload []byte) {
	if r.config.RealTime {
		r.sendMu.Lock()
		defer r.sendMu.Unlock()
	}
	r.sent = r.sent.Plus(measureVolume(payload))
	r.Network.Send(link, payload)
}

func (r *Runtime) deliver(link netem.Link, due time.Duration, payload []byte) netem.Outcome {
	p := r.nodes[link.To].process
	if p == nil {
		return netem.Down
	}
	delivery, err := r.decode(link.From, payload)
	if err != nil {
		return netem.Corrupt
	}
	r.received = r.received.Plus(measureVolume(payload))
	r.nodes[link.To].receivedCount++
	p.post(delivery, due)
	return netem.Delivered
}

// MaxReceivedCount returns the highest number of messages that one node has received.
func (r *Runtime) MaxReceivedCount() (count int64) {
	for id := range r.nodes {
		count = max(count, r.nodes[id].receivedCount)
	}
	return count
}

func (r *Runtime) decode(from int, payload []byte) (*actors.Delivery, error) {
	if !r.config.ReuseMessages {
		m, err := r.codec.Decode(payload)
		return &actors.Delivery{From: from, Message: m}, err
	}
	m, err := r.codec.DecodeInPlace(payload)
	r.delivery = actors.Delivery{From: from, Message: m}
	return &r.delivery, err
}

func measureVolume(payload []byte) netem.Volume {
	return netem.Volume{Messages: 1, Bytes: int64(len(payload))}
}

// ReadMessageCounters returns the current counters of the actors and of the network.
func (r *Runtime) ReadMessageCounters() (MessageCounters, error) {
	r.sendMu.Lock()
	defer r.sendMu.Unlock()
	traffic, err := r.Network.Traffic()
	return MessageCounters{Sent: r.sent, Received: r.received, Traffic: traffic, Counts: r.Network.Counts()}, err
}

// MessageCounters holds independent counts of one strategy's messages at one instant.
type MessageCounters struct {
	Sent, Received netem.Volume  // as counted at the actors
	Traffic        netem.Traffic // as counted by the connections to the broker
	Counts         netem.Counts  // as the results report them
}

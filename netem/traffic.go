package netem

// Volume is a number of messages, and the bytes of their payloads.
type Volume struct {
	Messages, Bytes int64
}

// Plus returns the sum of two volumes.
func (v Volume) Plus(other Volume) Volume {
	return Volume{v.Messages + other.Messages, v.Bytes + other.Bytes}
}

func (v Volume) minus(other Volume) Volume {
	return Volume{v.Messages - other.Messages, v.Bytes - other.Bytes}
}

func measureVolume(payload []byte) Volume { return Volume{1, int64(len(payload))} }

// Traffic lets a caller check its message counts against the NATS client's. If sent is the volume
// passed to Send, and accepted is the volume that Config.Deliver accepted, then
//
//	Published = sent + Duplicates
//	Received  = Published
//	Received  = accepted + Dropped + InFlight
type Traffic struct {
	// Published and Received are the statistics of the two connections to the broker, excluding the
	// handshake and the sequence numbers.
	Published, Received Volume
	// Duplicates, Dropped and InFlight explain the difference between sent and accepted.
	Duplicates, Dropped, InFlight Volume
}

// Traffic waits until all published frames have been received, and returns the volumes.
// It changes no delivery. Call it between calls of Run.
func (n *Network) Traffic() (Traffic, error) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for n.err == nil && !n.inBroker.isEmpty() {
		n.receiveFromBroker()
	}
	traffic := Traffic{Duplicates: n.duplicates, Dropped: n.dropped}
	traffic.Published, traffic.Received = n.pipe.readPayloadVolumes()
	for m := range n.inFlight {
		traffic.InFlight = traffic.InFlight.Plus(measureVolume(m.payload))
	}
	return traffic, n.err
}

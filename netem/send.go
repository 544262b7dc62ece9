package netem

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/netem/internal/messagerng"
)

const (
	// minDelay lets time advance even where the latency is zero.
	minDelay = 50 * time.Microsecond
	// baseJitterFraction is the maximum jitter of a healthy link, as a fraction of its delay.
	baseJitterFraction = 0.05
)

// Send publishes a copy of payload now, and schedules the time at which it will be delivered or
// dropped. If the broker fails, Run reports it.
func (n *Network) Send(link Link, payload []byte) {
	n.mu.Lock()
	defer n.mu.Unlock()
	now := n.Now()
	sequence := n.sentCounts[link.From]
	n.sentCounts[link.From]++

	via, hasBroker := n.findBrokers(link)
	decision := n.rules.DecideFaults(n.config.Seed, link, sequence, now, via...)
	random := messagerng.NewStream(^n.config.Seed, link.From, link.To, sequence) // independent of the faults' stream
	delay, hasRoute := SumDelays(n.config.Delay, link, via)
	dropCause := getDropCause(decision, hasRoute)
	if !hasBroker {
		dropCause = NoBroker
	}
	due := now + decision.Delay + addBaseJitter(delay, &random)
	if decision.Corrupted && len(payload) > 0 {
		payload = flipRandomBit(payload, &random)
	}
	n.publish(link, via, payload, due, dropCause)

	if decision.Duplicated && dropCause == "" {
		n.duplicates = n.duplicates.Plus(measureVolume(payload))
		n.publish(link, via, payload, now+decision.DuplicateDelay+addBaseJitter(delay, &random), "")
	}
}

func (n *Network) findBrokers(link Link) (via []int, ok bool) {
	if n.config.FindBrokers == nil {
		return nil, true
	}
	return n.config.FindBrokers(link.From, link.To)
}

// SumDelays returns the sum of getDelay over the path from link.From through via to link.To, and whether all its legs
// exist.
func SumDelays(getDelay func(from, to int) (time.Duration, bool), link Link, via []int) (time.Duration, bool) {
	total, hasRoute, from := time.Duration(0), true, link.From
	for _, broker := range via {
		delay, exists := getDelay(from, broker)
		total, hasRoute, from = total+delay, hasRoute && exists, broker
	}
	delay, exists := getDelay(from, link.To)
	return total + delay, hasRoute && exists
}

// IsOpen reports whether a message on link can arrive under the active rules.
func (n *Network) IsOpen(link Link) bool {
	n.mu.Lock()
	defer n.mu.Unlock()
	via, hasBroker := n.findBrokers(link)
	_, hasRoute := SumDelays(n.config.Delay, link, via)
	return hasBroker && hasRoute && !n.rules.isBlocked(link, via)
}

// getDropCause returns "" for a message that may be delivered.
func getDropCause(decision FaultDecision, hasRoute bool) Outcome {
	switch {
	case !hasRoute:
		return NoRoute
	case decision.Throttled:
		return Throttled
	case decision.Lost:
		return Lost
	}
	return ""
}

// addBaseJitter adds a healthy link's jitter to delay.
func addBaseJitter(delay time.Duration, random *messagerng.Stream) time.Duration {
	jitter := time.Duration(float64(delay) * baseJitterFraction * random.Float64())
	return max(delay+jitter, minDelay)
}

func flipRandomBit(payload []byte, random *messagerng.Stream) []byte {
	bit := int(random.Float64() * float64(8*len(payload)))
	flipped := slices.Clone(payload)
	flipped[bit/8] ^= 1 << (bit % 8)
	return flipped
}

// publish sends a message to NATS, even one that will be dropped, and schedules its arrival.
func (n *Network) publish(link Link, via []int, payload []byte, due time.Duration, dropCause Outcome) {
	n.counts.Sent++
	m := n.newMessage()
	m.link, m.via = link, via
	m.id = uint64(n.counts.Sent)
	m.dropCause = dropCause
	if n.err == nil {
		n.err = n.pipe.publishFrame(link.To, payload)
	}
	n.inBroker.push(m)
	n.schedule(event{due: due, message: m})
	n.emitEvent(m, Sent, payload)
	for n.err == nil && n.pipe.isFull() {
		n.receiveFromBroker()
	}
}

// receiveFromBroker waits for the oldest pending frame, and stores its payload in its message.
func (n *Network) receiveFromBroker() {
	m := n.inBroker.pop()
	m.payload, n.err = n.pipe.receivePayload()
}

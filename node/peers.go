package node

import (
	"time"

	"github.com/impatient-lab/impatient/internal/deploy"
)

// The subject kinds of heartbeats. A heartbeat is acknowledging if its sender receives the addressee's.
const (
	heartbeatKind    = "alive"
	acknowledgedKind = "alive-ack"
)

// peerTracker records heartbeats. A peer is reachable if messages pass in both directions.
type peerTracker struct {
	self              int
	interval, timeout time.Duration
	startTime         time.Time
	lastSent          time.Time
	lastHeard         []time.Time // by node, including self
	lastAcknowledged  []time.Time
}

func newPeerTracker(nodeCount, self int) *peerTracker {
	return &peerTracker{
		self: self, interval: deploy.HeartbeatInterval(nodeCount), timeout: deploy.PeerTimeout(nodeCount),
		lastHeard: make([]time.Time, nodeCount), lastAcknowledged: make([]time.Time, nodeCount),
	}
}

func (t *peerTracker) isHeard(id int, now time.Time) bool {
	return now.Sub(t.lastHeard[id]) < t.timeout
}

func (t *peerTracker) isStarting(now time.Time) bool { return now.Sub(t.startTime) < t.timeout }

func (t *peerTracker) countReachable(now time.Time) (count int) {
	for id, acknowledged := range t.lastAcknowledged {
		if id != t.self && now.Sub(acknowledged) < t.timeout {
			count++
		}
	}
	return count
}

// handleHeartbeat replies at once to a peer that was silent, so that both sides notice a heal within a round trip.
func (a *Agent) handleHeartbeat(from int, kind string) {
	now := time.Now()
	wasHeard := a.peers.isHeard(from, now)
	a.peers.lastHeard[from] = now
	if kind == acknowledgedKind {
		a.peers.lastAcknowledged[from] = now
	}
	if !wasHeard && from != a.id {
		a.sendHeartbeat(from)
	}
}

// sendHeartbeats is called on every tick. The heartbeat to the agent's own name reveals a duplicate agent, and
// a subscription that the broker has dropped.
func (a *Agent) sendHeartbeats() {
	now := time.Now()
	a.sendHeartbeat(a.id)
	if now.Sub(a.peers.lastSent) < a.peers.interval-incarnationUnit/2 {
		return
	}
	a.peers.lastSent = now
	for id := range a.membership.names {
		if id != a.id {
			a.sendHeartbeat(id)
		}
	}
	if !a.peers.isHeard(a.id, now) && !a.peers.isStarting(now) {
		a.transport.Resubscribe()
	}
}

func (a *Agent) sendHeartbeat(to int) {
	kind := heartbeatKind
	if a.peers.isHeard(to, time.Now()) {
		kind = acknowledgedKind
	}
	a.publish(to, formatSubject(a.config.Subject, a.membership.tokens[to], a.membership.tokens[a.id], kind),
		a.encodeHeader())
}

package netemtest

import (
	"fmt"
	"strings"
	"sync"
)

// maxRecentEvents is the number of events logged when a test fails.
const maxRecentEvents = 50

// outcome is the result for a message on one hop.
type outcome string

const (
	outcomeDelivered   outcome = "delivered"
	outcomeWaiting     outcome = "waiting"
	outcomeLost        outcome = "loss"
	outcomePartitioned outcome = "partition"
	outcomeClosed      outcome = "down"
)

// Counts holds the message counters of a link. A message counts once for each subscription that the
// broker sent it to, and a duplicate counts as one more. A message dropped before it reaches the
// broker counts only on the link to the broker.
type Counts struct {
	Delivered, Dropped int
	Waiting            int // delayed, held or frozen
}

// Counts returns the counters of the link between from and to, which are names as in [Links]. It first
// flushes the connections from [Network.Connect], so it includes all their publishes.
func (n *Network) Counts(from, to string) Counts {
	d := n.endpoints.resolveDirection(from, to)
	n.clients.flush()
	return n.plane.traffic.sumCounts(d)
}

func (t *trafficStats) sumCounts(d direction) (total Counts) {
	t.mu.Lock()
	defer t.mu.Unlock()
	for destination, row := range t.hops {
		for _, counts := range row {
			if counts.from != nil && d.includesHop(hop{counts.from, destination.to, destination.via}) {
				total.Delivered += counts.Delivered
				total.Dropped += counts.Dropped
				total.Waiting += counts.Waiting
			}
		}
	}
	return total
}

// messageRun is a run of consecutive messages with the same hop and subject.
type messageRun struct {
	hop          hop
	subject      string
	messageCount int
	wasWaiting   bool
}

type event struct {
	hop     hop
	subject string
	outcome outcome
}

// trafficStats counts messages and keeps a ring buffer of recent events.
type trafficStats struct {
	mu           sync.Mutex
	hops         map[hopDestination]countsBySender
	recentEvents [maxRecentEvents]event
	eventCount   int
	waitingCount int // on all hops
}

// countsBySender holds the counters of the hops to one destination, indexed by sender ID. This is
// faster than a map of all hops, which has 40,000 keys with 200 clients.
type countsBySender []hopCounts

type hopCounts struct {
	from *endpoint
	Counts
}

// hopDestination is a hop without its sender.
type hopDestination struct {
	to, via   *endpoint
	fromRoute bool
}

func (t *trafficStats) countsFor(h hop) *Counts {
	destination := hopDestination{h.to, h.via, h.from.isBroker && h.to.isBroker}
	row, index := t.hops[destination], max(h.from.id, -h.from.id)
	if index >= len(row) {
		row = append(row, make(countsBySender, index+1-len(row))...)
		t.hops[destination] = row
	}
	row[index].from = h.from
	return &row[index].Counts
}

func (t *trafficStats) recordEvent(e event, repeatCount int) {
	onRoute := e.hop.from.isBroker && e.hop.to.isBroker
	if onRoute && strings.HasPrefix(e.subject, "$") {
		return // internal cluster traffic would evict the test's events
	}
	t.eventCount += max(repeatCount-maxRecentEvents, 0)
	for range min(repeatCount, maxRecentEvents) {
		t.recentEvents[t.eventCount%maxRecentEvents] = e
		t.eventCount++
	}
}

func (t *trafficStats) recordWaiting(m *message) {
	t.mu.Lock()
	defer t.mu.Unlock()
	t.recordEvent(event{m.hop, m.subject, outcomeWaiting}, 1)
	t.countsFor(m.hop).Waiting++
	t.waitingCount++
}

func (t *trafficStats) hasWaiting() bool {
	t.mu.Lock()
	defer t.mu.Unlock()
	return t.waitingCount > 0
}

func (t *trafficStats) recordDrop(m *message, reason outcome, wasWaiting bool) {
	t.record(reason, messageRun{hop: m.hop, subject: m.subject, messageCount: 1, wasWaiting: wasWaiting})
}

func (t *trafficStats) record(result outcome, runs ...messageRun) {
	if len(runs) == 0 {
		return
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	for _, r := range runs {
		t.recordEvent(event{r.hop, r.subject, result}, r.messageCount)
		counts := t.countsFor(r.hop)
		if r.wasWaiting {
			counts.Waiting -= r.messageCount
			t.waitingCount -= r.messageCount
		}
		if result == outcomeDelivered {
			counts.Delivered += r.messageCount
		} else {
			counts.Dropped += r.messageCount
		}
	}
}

func (t *trafficStats) formatRecentEvents() string {
	t.mu.Lock()
	defer t.mu.Unlock()
	var text strings.Builder
	for n := max(t.eventCount-maxRecentEvents, 0); n < t.eventCount; n++ {
		e := t.recentEvents[n%maxRecentEvents]
		fmt.Fprintf(&text, "%6d  %q -> %q  %q  %s\n", n+1, e.hop.from.name, e.hop.to.name, e.subject, e.outcome)
	}
	return text.String()
}

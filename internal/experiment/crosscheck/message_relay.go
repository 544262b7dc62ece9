package crosscheck

import (
	"math/rand/v2"
	"net/url"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/brokerroute"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// messageRelay emulates the network between agents. It intercepts each message on its way through NATS, applies the
// delay and the faults of its path, and forwards it.
type messageRelay struct {
	world     *scenarios.Environment
	seed      uint64
	idByName  map[string]int
	startTime time.Time
	forward   func(link netem.Link, m *nats.Msg)

	mu             sync.Mutex
	rules          netem.Rules
	routes         *brokerroute.Routes
	sentCounts     []uint64    // by node
	firstSendTimes []time.Time // by node, of a message to a peer
}

func newMessageRelay(world *scenarios.Environment, nodeCount int, seed uint64) *messageRelay {
	r := &messageRelay{
		world: world, seed: seed, idByName: map[string]int{}, startTime: time.Now(),
		routes:     brokerroute.Assign(world.Topology, faults.NewTimeline(world.Roster, seed)),
		sentCounts: make([]uint64, nodeCount), firstSendTimes: make([]time.Time, nodeCount),
	}
	for id := range nodeCount {
		r.idByName[world.Roster.Name(id)] = id
	}
	return r
}

// isAgentReady reports whether the agent has had time to find its peers and to start its actor.
func (r *messageRelay) isAgentReady(id int) bool {
	const startupTime = 2 * time.Second
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.sentCounts) == 1 || r.sentCounts[id] > 0 && time.Since(r.firstSendTimes[id]) > startupTime
}

func (r *messageRelay) applyChange(change faults.Change, timeline *faults.Timeline) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.routes = brokerroute.Assign(r.world.Topology, timeline)
	for _, rule := range change.AddedRules {
		r.rules.Add(rule)
	}
	for _, rule := range change.RemovedRules {
		r.rules.Remove(rule)
	}
}

// parseLink parses an agent's subject, which has the form SUBJECT.TO.FROM.KIND.
func (r *messageRelay) parseLink(subject string) (link netem.Link, ok bool) {
	tokens := strings.Split(subject, ".")
	if len(tokens) != 4 {
		return link, false
	}
	toName, _ := url.PathUnescape(tokens[1])
	fromName, _ := url.PathUnescape(tokens[2])
	to, toExists := r.idByName[toName]
	from, fromExists := r.idByName[fromName]
	return netem.Link{From: from, To: to, Topic: tokens[3]}, toExists && fromExists
}

func (r *messageRelay) getDelay(from, to int) (time.Duration, bool) {
	return computeOneWayDelay(r.world.RoundTrip(from, to))
}

func (r *messageRelay) relayMessage(m *nats.Msg) {
	link, ok := r.parseLink(m.Subject)
	if !ok || link.From == link.To { // an agent receives its own messages directly
		return
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.sentCounts[link.From]++; r.sentCounts[link.From] == 1 {
		r.firstSendTimes[link.From] = time.Now()
	}
	via, hasBroker := r.routes.FindBrokers(link.From, link.To)
	delay, hasLink := netem.SumDelays(r.getDelay, link, via)
	decision := r.rules.DecideFaults(r.seed, link, r.sentCounts[link.From], time.Since(r.startTime), via...)
	if !hasBroker || !hasLink || decision.Lost || decision.Throttled {
		return
	}
	if decision.Corrupted && len(m.Data) > 0 {
		m.Data[rand.IntN(len(m.Data))] ^= 1 << rand.IntN(8)
	}
	time.AfterFunc(delay+decision.Delay, func() { r.deliver(link, via, m) })
	if decision.Duplicated {
		time.AfterFunc(delay+decision.DuplicateDelay, func() { r.deliver(link, via, m) })
	}
}

func (r *messageRelay) deliver(link netem.Link, via []int, m *nats.Msg) {
	r.mu.Lock()
	isCut := r.rules.IsCut(link, via...)
	r.mu.Unlock()
	if !isCut {
		r.forward(link, m)
	}
}

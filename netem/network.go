package netem

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/cespare/xxhash/v2"
)

// Config describes a network.
type Config struct {
	Name  string // one token of the subjects, which are impatient.RUN.NAME.NODE
	Nodes int
	Seed  uint64
	// RealTime selects the wall clock. Otherwise virtual time advances from event to event.
	RealTime bool
	// Delay returns the one-way delay of a healthy link, and whether the link exists.
	Delay func(from, to int) (time.Duration, bool)
	// FindBrokers, if set, returns the brokers through which a message passes, and false if it can reach none. Delay
	// and the rules then apply to each leg. Brokers are numbered after the nodes.
	FindBrokers func(from, to int) ([]int, bool)
	// Deliver receives a payload from NATS, and returns Delivered or the cause of its drop.
	Deliver func(link Link, due time.Duration, payload []byte) Outcome
	// Watch, if set, is called for every event. It must not call the network.
	Watch func(Event)
	// Private declares that the broker has no other users. The subjects are then NUMBER.NODE,
	// which the broker and its client parse faster.
	Private bool
}

// Network carries messages between numbered nodes, each through NATS, and runs timers.
// In virtual time the same calls and seed give the same deliveries in the same order.
// One goroutine calls Run; any may call the other methods.
type Network struct {
	config       Config
	virtualNow   atomic.Int64
	startTime    atomic.Pointer[time.Time] // set in real time only
	deliveringID atomic.Uint64             // see DeliveringID
	wakeup       chan struct{}             // wakes Run in real time

	mu         sync.Mutex // guards all that follows
	pipe       *pipe
	queue      eventQueue
	rules      Rules
	sentCounts []uint64 // by sender
	err        error    // the broker's failure

	inBroker   messageQueue // published, and not yet received from the subscription
	held       []*message   // arrived while a rule held their link
	heldCounts []int        // by receiver
	freeList   []*message   // reused to reduce garbage collection

	counts     Counts
	duplicates Volume
	dropped    Volume
	digest     *xxhash.Digest
}

// New connects a network to a broker.
func New(broker *Broker, config Config) (*Network, error) {
	p, err := openPipe(broker, broker.newSubjectPrefix(config), config.Nodes)
	if err != nil {
		return nil, err
	}
	return &Network{
		config:     config,
		wakeup:     make(chan struct{}, 1),
		pipe:       p,
		sentCounts: make([]uint64, config.Nodes),
		heldCounts: make([]int, config.Nodes),
		counts:     Counts{DroppedBy: map[Outcome]int64{}},
		digest:     xxhash.New(),
	}, nil
}

// Close closes the network's connections.
func (n *Network) Close() { n.pipe.close() }

// UpdateRules adds the rules in on, removes those in off, and releases the messages that are no longer held.
func (n *Network) UpdateRules(on, off []*Rule) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for _, rule := range off {
		n.rules.Remove(rule)
	}
	for _, rule := range on {
		n.rules.Add(rule)
	}
	n.held = slices.DeleteFunc(n.held, func(m *message) bool {
		if n.rules.IsHeld(m.link, m.via...) {
			return false
		}
		n.heldCounts[m.link.To]--
		n.schedule(event{due: n.Now(), message: m})
		return true
	})
}

// DeliveringID returns the ID of the message that Config.Deliver is handling, or 0.
func (n *Network) DeliveringID() uint64 { return n.deliveringID.Load() }

// Counts returns a snapshot of the message counters.
func (n *Network) Counts() Counts {
	n.mu.Lock()
	defer n.mu.Unlock()
	counts := n.counts
	counts.DroppedBy = maps.Clone(counts.DroppedBy)
	for range n.inFlight {
		counts.InFlight++
	}
	return counts
}

// inFlight yields the messages that are held or have not yet arrived.
func (n *Network) inFlight(yield func(*message) bool) {
	for _, m := range n.held {
		if !yield(m) {
			return
		}
	}
	for _, e := range n.queue.events {
		if e.message != nil && !yield(e.message) {
			return
		}
	}
}

// Digest is a hash of every delivery so far: its time, its link and its bytes, in order.
func (n *Network) Digest() uint64 {
	n.mu.Lock()
	defer n.mu.Unlock()
	return n.digest.Sum64()
}

func (n *Network) emitEvent(m *message, outcome Outcome, payload []byte) {
	if n.config.Watch != nil {
		n.config.Watch(Event{Link: m.link, Time: n.Now(), ID: m.id, Outcome: outcome, Payload: payload})
	}
}

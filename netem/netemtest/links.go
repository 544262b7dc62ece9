package netemtest

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Links adds faults that apply to messages. Subscriptions and pings are unaffected, so connections
// stay up. A fault between from and to applies in that direction only. Each name is a client name,
// [Any], [Broker], or a broker name such as "broker-1".
//
// A fault between clients never applies to a client's messages to itself. A fault from "broker-1" to a
// client applies to every message that this broker delivers, regardless of the publisher.
type Links struct {
	network  *Network
	patterns []string
}

// linkFault is one fault of [Links].
type linkFault struct {
	handle      *Fault
	effect      effect
	probability float64
	duration    time.Duration
	patterns    []string

	matchesHop func(hop) bool
	// treatsSendersEqually reports whether the fault applies equally to clients a and b, for every receiver.
	treatsSendersEqually func(a, b *endpoint) bool
	involvesClient       func(client *endpoint) bool
	isBetweenClients     bool

	healedVersion   atomic.Uint64          // the version of the first set without it, or 0
	matched         atomic.Bool            // a message has matched its link and subjects
	bypassedSubject atomic.Pointer[string] // subject of an unmatched message that the test may have meant
}

// matches reports whether m is on the fault's link and matches its patterns, either before or after
// subject mapping.
func (f *linkFault) matches(m *message) bool {
	if !f.matchesHop(m.hop) {
		return false
	}
	wasMapped := m.origin.sender != nil && m.origin.subject != m.subject
	return f.matchesSubject(m.subject) || wasMapped && f.matchesSubject(m.origin.subject)
}

// hasReleased reports whether the fault defers delivery and is healed in current.
func (f *linkFault) hasReleased(current *faultSet) bool {
	healedVersion := f.healedVersion.Load()
	return f.effect.defersDelivery() && healedVersion != 0 && healedVersion <= current.version
}

// isNoOp reports whether the fault's probability or duration is zero.
func (f *linkFault) isNoOp() bool {
	hasAmount := f.effect != effectCut && f.effect != effectHold
	return hasAmount && f.probability == 0 && f.duration == 0
}

func (f *linkFault) matchesSubject(subject string) bool {
	matches := func(pattern string) bool { return server.SubjectMatchesFilter(subject, pattern) }
	return len(f.patterns) == 0 || slices.ContainsFunc(f.patterns, matches)
}

func (f *linkFault) distinguishesSubjects(subject, other string) bool {
	return subject != other && f.matchesSubject(subject) != f.matchesSubject(other)
}

// On returns links whose faults apply only to subjects that match patterns, which may contain the
// wildcards * and >. If the broker maps a subject to another, either one matches.
func (n *Network) On(patterns ...string) Links {
	n.t.Helper()
	for _, pattern := range patterns {
		if !server.IsValidSubject(pattern) {
			n.t.Fatalf("netemtest: invalid subject pattern %q", pattern)
		}
	}
	return Links{n, slices.Clone(patterns)}
}

// Partition drops all messages between groups, in both directions. Groups may contain clients and
// brokers; endpoints in no group still reach all others. A single group of clients is partitioned from
// all other clients, and a single group of brokers from all other brokers.
func (l Links) Partition(groups ...[]string) *Fault {
	l.network.t.Helper()
	sides := l.assignSides(groups)
	side := func(p *endpoint) int {
		switch {
		case sides[p] != 0:
			return sides[p]
		case p.isBroker:
			return sides[anyBroker]
		}
		return sides[anyClient]
	}
	areSeparated := func(a, b *endpoint) bool { return side(a) != 0 && side(b) != 0 && side(a) != side(b) }
	f := &linkFault{
		effect:               effectCut,
		involvesClient:       func(client *endpoint) bool { return side(client) != 0 },
		treatsSendersEqually: func(a, b *endpoint) bool { return side(a) == side(b) },
		isBetweenClients:     true,
		matchesHop: func(h hop) bool {
			if h.via == nil {
				return areSeparated(h.from, h.to)
			}
			fromOtherSide := !h.from.isBroker && areSeparated(h.from, h.to)
			return fromOtherSide || areSeparated(h.via, h.to)
		},
	}
	for p := range sides {
		if p.isBroker {
			f.isBetweenClients = false
		}
	}
	return l.add(fmt.Sprintf("Partition(%q)", groups), f)
}

// assignSides numbers the groups from 1. If there is only one, all other endpoints of its kinds form side 2.
func (l Links) assignSides(groups [][]string) map[*endpoint]int {
	l.network.t.Helper()
	sides, opposite := map[*endpoint]int{}, map[*endpoint]bool{}
	for index, group := range groups {
		for _, name := range group {
			p := l.network.endpoints.resolve(name)
			if sides[p] != 0 && sides[p] != index+1 {
				l.network.t.Fatalf("netemtest: %q is in two groups; partition groups must be disjoint", name)
			}
			sides[p] = index + 1
			opposite[anyBroker] = opposite[anyBroker] || p.isBroker
			opposite[anyClient] = opposite[anyClient] || !p.isBroker
		}
	}
	for wildcard, isOpposite := range opposite {
		if len(groups) == 1 && isOpposite && sides[wildcard] == 0 {
			sides[wildcard] = 2
		}
	}
	return sides
}

// Cut drops all messages in one direction.
func (l Links) Cut(from, to string) *Fault {
	return l.addDirected("Cut", from, to, &linkFault{effect: effectCut})
}

// Delay delays each message by d, preserving order.
func (l Links) Delay(from, to string, d time.Duration) *Fault {
	return l.addDirected("Delay", from, to, &linkFault{effect: effectDelay, duration: max(d, 0)})
}

// Jitter delays each message by a random duration of up to d, which reorders messages.
func (l Links) Jitter(from, to string, d time.Duration) *Fault {
	return l.addDirected("Jitter", from, to, &linkFault{effect: effectJitter, duration: max(d, 0)})
}

// Loss drops each message with the given probability.
func (l Links) Loss(from, to string, probability float64) *Fault {
	l.network.t.Helper()
	f := &linkFault{effect: effectLoss, probability: l.validateProbability(probability)}
	return l.addDirected("Loss", from, to, f)
}

// Duplicate delivers each message twice with the given probability.
func (l Links) Duplicate(from, to string, probability float64) *Fault {
	l.network.t.Helper()
	f := &linkFault{effect: effectDuplicate, probability: l.validateProbability(probability)}
	return l.addDirected("Duplicate", from, to, f)
}

// Reorder lets the sender's next message overtake each message with the given probability. A message
// waits at most 100 ms to be overtaken.
func (l Links) Reorder(from, to string, probability float64) *Fault {
	l.network.t.Helper()
	f := &linkFault{effect: effectReorder, probability: l.validateProbability(probability)}
	return l.addDirected("Reorder", from, to, f)
}

// Hold queues messages. Healing it releases them in order.
func (l Links) Hold(from, to string) *Fault {
	return l.addDirected("Hold", from, to, &linkFault{effect: effectHold})
}

func (l Links) validateProbability(probability float64) float64 {
	l.network.t.Helper()
	if !(probability >= 0 && probability <= 1) {
		l.network.t.Fatalf("netemtest: probability must be in [0, 1], got %v", probability)
	}
	return probability
}

func (l Links) addDirected(name, from, to string, f *linkFault) *Fault {
	d := l.network.endpoints.resolveDirection(from, to)
	f.matchesHop = func(h hop) bool {
		toItself := h.from == h.to && !d.from.isBroker
		return d.includesHop(h) && !toItself
	}
	f.treatsSendersEqually = func(a, b *endpoint) bool {
		fromA, fromB := d.from.includes(a), d.from.includes(b)
		mayBeToItself := a != b && (d.to.includes(a) || d.to.includes(b))
		return !fromA && !fromB || fromA && fromB && !mayBeToItself
	}
	f.involvesClient = func(client *endpoint) bool { return d.from.includes(client) || d.to.includes(client) }
	f.isBetweenClients = !d.from.isBroker && !d.to.isBroker
	return l.add(fmt.Sprintf("%s(%v, %v)", name, d.from, d.to), f)
}

func (l Links) add(call string, f *linkFault) *Fault {
	if len(l.patterns) > 0 {
		call = fmt.Sprintf(`On("%s").%s`, strings.Join(l.patterns, `", "`), call)
	}
	f.patterns = l.patterns
	f.handle = &Fault{call: call, link: f}
	return l.network.faults.add(f.handle)
}

// direction is the set of hops from one name to another.
type direction struct{ from, to *endpoint }

func (d direction) includesHop(h hop) bool {
	return d.to.includes(h.to) && (d.from.includes(h.from) || d.from == h.via)
}

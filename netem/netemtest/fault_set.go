package netemtest

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/netem/internal/messagerng"
)

// faultSet is the faults active between two changes. It is immutable, so a message can reference the
// set under which it was published.
type faultSet struct {
	version uint64 // incremented by each change
	links   []*linkFault
	outages []*outage
}

func (s *faultSet) add(f *Fault) {
	if f.link != nil {
		s.links = append(s.links, f.link)
	} else {
		s.outages = append(s.outages, f.outage)
	}
}

// hasOutage reports whether target has an outage of one of kinds.
func (s *faultSet) hasOutage(target *endpoint, kinds ...outageKind) bool {
	return slices.ContainsFunc(s.outages, func(o *outage) bool { return o.affects(target, kinds) })
}

// hop is one step of a message's path: client to broker, broker to broker, or broker to client. On the
// last of these, from is the publisher or [Broker], and via is the delivering broker.
type hop struct {
	from, to, via *endpoint
}

// effect is what a link fault does to a message.
type effect uint8

const (
	effectCut effect = iota
	effectLoss
	effectDuplicate
	effectHold
	effectReorder
	effectDelay
	effectJitter
)

// defersDelivery reports whether the effect queues messages, which healing then releases.
func (e effect) defersDelivery() bool { return e >= effectHold }

// faultDecision is the combined effect of a faultSet on one message.
type faultDecision struct {
	cut        bool
	held       bool
	lost       bool
	duplicated bool
	reordered  bool // it waits for the sender's next message
	delay      time.Duration
	copyDelay  time.Duration
}

func (d faultDecision) delayFor(isCopy bool) time.Duration {
	if isCopy {
		return d.copyDelay
	}
	return d.delay
}

// reflectsEffect reports whether e changed the outcome for the message.
func (d faultDecision) reflectsEffect(e effect) bool {
	switch {
	case e == effectCut:
		return d.cut
	case e == effectLoss:
		return d.lost
	case d.cut || d.lost:
		return false
	case e == effectDuplicate:
		return d.duplicated
	case e == effectHold:
		return d.held
	case e == effectReorder:
		return d.reordered
	}
	return d.delay > 0
}

// decideFaults is a deterministic function of seed and of the hop, subject and sequence of m. Faults that
// are healed in current no longer defer m.
func (s *faultSet) decideFaults(m *message, seed uint64, current *faultSet) (decision faultDecision) {
	notLost, notDuplicated, notReordered := 1.0, 1.0, 1.0 // probabilities
	var delay, jitter time.Duration
	for _, f := range s.links {
		if !f.matches(m) || f.hasReleased(current) {
			continue
		}
		switch f.effect {
		case effectCut:
			decision.cut = true
		case effectHold:
			decision.held = true
		case effectLoss:
			notLost *= 1 - f.probability
		case effectDuplicate:
			notDuplicated *= 1 - f.probability
		case effectReorder:
			notReordered *= 1 - f.probability
		case effectDelay:
			delay += f.duration
		case effectJitter:
			jitter += f.duration
		}
	}
	rng := messagerng.NewStream(seed, m.hop.from.id, m.hop.to.id, m.sequence)
	decision.lost = rng.Float64() >= notLost
	decision.duplicated = rng.Float64() >= notDuplicated
	decision.reordered = rng.Float64() >= notReordered
	decision.copyDelay = delay + time.Duration(rng.Float64()*float64(jitter))
	decision.delay = delay + time.Duration(rng.Float64()*float64(jitter))
	return decision
}

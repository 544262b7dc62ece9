package exchange

import (
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// pendingOffer is this server's offer that another exchange has preempted. Its Reply is valid until deadline.
type pendingOffer struct {
	partner    int
	exchangeID messages.Version
	deadline   time.Duration
}

// take clears the offer if a Reply matches it, and reports whether that Reply is in time.
func (p *pendingOffer) take(from int, exchangeID messages.Version, now time.Duration) bool {
	if p.partner != from || p.exchangeID != exchangeID {
		return false
	}
	isInTime := now <= p.deadline
	*p = pendingOffer{}
	return isInTime
}

// queuedOffer is a received offer that waits for the current exchange to end.
type queuedOffer struct {
	offer       *messages.Offer // nil if the queue is empty
	from        int
	arrivalTime time.Duration
}

// CanStart reports whether an exchange with the given urgency can start now.
func (x *Exchanger) CanStart(isUrgent bool) bool {
	return x.state == stateIdle || x.canPreempt(isUrgent)
}

// canPreempt lets an urgent exchange replace one that is not urgent.
func (x *Exchanger) canPreempt(isUrgent bool) bool { return isUrgent && !x.isUrgent }

// SendOffer starts an exchange with partner, in place of any current one.
func (x *Exchanger) SendOffer(partner int, isUrgent bool) {
	m := &messages.Offer{
		Exchange: x.server.Owner.NextVersion(), Urgent: isUrgent, Owners: x.listOwners(), SendTime: x.env.Now(),
	}
	x.beginExchange(partner, m)
	x.sender.Send(partner, m)
	x.startWait(stateAwaitingReply, x.env.RoundTrip(partner)+x.maxQueueTime(partner))
}

func (x *Exchanger) beginExchange(partner int, m *messages.Offer) {
	if x.state == stateAwaitingReply {
		x.pending = pendingOffer{x.partner, x.exchangeID, x.deadline}
	}
	x.partner = partner
	x.exchangeID = m.Exchange
	x.isUrgent = m.Urgent
}

func (x *Exchanger) handleOffer(from int, m *messages.Offer) {
	now := x.env.Now()
	// When two servers send each other offers at the same time, the offer of the lower ID wins.
	isCrossed := x.state == stateAwaitingReply && x.partner == from
	isDuplicate := x.partner == from && x.exchangeID == m.Exchange && !isCrossed
	endsBeforeReply := x.state == stateAwaitingReply && !isCrossed && now+x.estimateRoundTrip(from) < x.expectedEnd
	canQueue := x.expectedEnd < now+x.maxQueueTime(from) && x.queued.offer == nil && !isCrossed
	switch {
	case isDuplicate:
	case x.CanStart(m.Urgent), endsBeforeReply, isCrossed && from < x.id:
		x.acceptOffer(from, m)
	case canQueue:
		x.queued = queuedOffer{m, from, now}
	default:
		x.refuseOffer(from, m)
	}
}

// maxQueueTime is how long an offer may be queued. It is well below the round trip of a new offer.
func (x *Exchanger) maxQueueTime(peer int) time.Duration { return x.estimateRoundTrip(peer) / 3 }

func (x *Exchanger) processQueuedOffer() {
	q := x.queued
	if q.offer == nil {
		return
	}
	queueTime := x.env.Now() - q.arrivalTime
	isExpired := queueTime > x.maxQueueTime(q.from)
	if !isExpired && x.state != stateIdle {
		return
	}
	x.queued.offer = nil
	q.offer.SendTime += queueTime // excludes it from the sender's lag estimate
	if isExpired {
		x.refuseOffer(q.from, q.offer)
	} else {
		x.acceptOffer(q.from, q.offer)
	}
}

func (x *Exchanger) refuseOffer(from int, m *messages.Offer) {
	x.sender.Send(from, &messages.Refuse{Exchange: m.Exchange, SendTime: m.SendTime})
}

func (x *Exchanger) acceptOffer(from int, m *messages.Offer) {
	x.beginExchange(from, m)
	x.snapshotLoadVector(append(x.listOwners(), m.Owners...))
	x.sender.Send(from, &messages.Reply{
		Exchange: m.Exchange, Load: x.env.Load(), LoadVector: x.loadVector, SendTime: m.SendTime,
	})
	x.startWait(stateAwaitingCommit, x.env.RoundTrip(from))
}

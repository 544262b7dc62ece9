// Package exchange runs the paper's Algorithm 2, the pair step, as a protocol between two hosts, i and j:
//
//	i -> j          Offer     the owners in i's load vector
//	j -> i          Reply     j's load vector, load function and latencies; or Refuse
//	i -> owners     Move      the result of Algorithm 2
//	i -> j          Commit    the same moves, for j to expect
//	owners -> i, j  Announce
//
// j's load vector must not change between its Reply and the Commit. An Offer does not bind i, so i may accept a near
// partner while it waits for a distant one. Every wait has a timeout. Package gossip chooses the partners.
package exchange

import (
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

type state int

const (
	stateIdle state = iota
	stateAwaitingReply
	stateAwaitingCommit
)

// Timeout is the timer that ends a wait. Only the latest value is valid.
type Timeout int

// Exchanger is one server's side of the protocol, as i or as j.
type Exchanger struct {
	// RoutePenalty is the fraction of a pair's cost that a route must save to justify its messages.
	RoutePenalty float64

	env    actors.Env
	sender table.Sender
	server *table.Server
	id     int

	// The current exchange, or in stateIdle the last one.
	state       state
	partner     int
	exchangeID  messages.Version
	isUrgent    bool
	loadVector  []messages.HostShare // as passed to the pair step
	expectedEnd time.Duration        // when the response should arrive
	deadline    time.Duration        // when timer fires
	timer       Timeout

	lastReplyID messages.Version // the exchange of the last Reply received
	pending     pendingOffer
	queued      queuedOffer
	ownerBuffer []int // avoids an allocation for each exchange
}

// New returns an Exchanger with a new server. Both send their messages through sender.
func New(env actors.Env, sender table.Sender, config table.Config) *Exchanger {
	config.AnnounceImmediately = true
	return &Exchanger{env: env, sender: sender, server: table.NewServer(env, sender, config), id: env.ID()}
}

// Server returns the server whose load is exchanged.
func (x *Exchanger) Server() *table.Server { return x.server }

// HandleTick evicts expired suspects, and passes the tick to the server.
func (x *Exchanger) HandleTick() {
	x.server.Owner.EvictSuspects(func(int) bool { return true })
	x.server.HandleTick()
}

// HandleMessage handles the protocol's messages, and passes any other to the server.
func (x *Exchanger) HandleMessage(from int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Move:
		x.applyMove(m)
	case *messages.Offer:
		x.handleOffer(from, m)
	case *messages.Refuse:
		x.server.Owner.RecordRoundTrip(from, m.SendTime)
		x.endWait(stateAwaitingReply, from, m.Exchange)
	case *messages.Reply:
		x.handleReply(from, m)
	case *messages.Commit:
		x.handleCommit(from, m)
	default:
		x.server.HandleMessage(from, message)
	}
	x.processQueuedOffer()
}

// HandleTimeout reports whether timer ended a wait.
func (x *Exchanger) HandleTimeout(timer Timeout) bool {
	if timer != x.timer || x.state == stateIdle {
		return false
	}
	x.state = stateIdle
	x.processQueuedOffer()
	return true
}

func (x *Exchanger) handleReply(from int, m *messages.Reply) {
	x.server.Owner.RecordRoundTrip(from, m.SendTime)
	if m.Exchange == x.lastReplyID {
		return // a duplicate
	}
	x.lastReplyID = m.Exchange
	wasPending := x.pending.take(from, m.Exchange, x.env.Now())
	if x.endWait(stateAwaitingReply, from, m.Exchange) || wasPending && x.state != stateAwaitingCommit {
		x.runPairStep(from, m)
	} else {
		x.sender.Send(from, &messages.Commit{Exchange: m.Exchange}) // releases the partner from a stale offer
	}
}

func (x *Exchanger) handleCommit(from int, m *messages.Commit) {
	x.applyLocalMoves(m.Moves)
	if x.endWait(stateAwaitingCommit, from, m.Exchange) {
		x.expectMoves(m.Moves)
	}
}

// startWait enters the next state, with a timeout for a response that takes healthyDuration on a healthy network.
func (x *Exchanger) startWait(next state, healthyDuration time.Duration) {
	timeout := x.server.Owner.Timeout(healthyDuration)
	x.state = next
	x.deadline = x.env.Now() + timeout
	x.expectedEnd = x.env.Now() + x.estimateRoundTrip(x.partner)
	x.timer++
	x.env.After(timeout, x.timer)
}

// endWait reports whether a response matches the current wait, and if so enters stateIdle.
func (x *Exchanger) endWait(expected state, from int, exchangeID messages.Version) bool {
	isMatch := x.state == expected && x.partner == from && x.exchangeID == exchangeID
	if isMatch {
		x.state = stateIdle
	}
	return isMatch
}

func (x *Exchanger) estimateRoundTrip(node int) time.Duration {
	return x.env.RoundTrip(node) + x.server.Owner.Lag()
}

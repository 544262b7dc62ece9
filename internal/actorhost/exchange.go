package actorhost

import (
	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// Exchange is a pair step as its server reported it, and the moves that the server actually sent.
type Exchange struct {
	actors.Exchange
	Server int
	hosts  [2]balance.Host
	Moves  []messages.Move
}

// Reset starts a new exchange. It copies step, since the server may reuse its memory.
func (x *Exchange) Reset(server int, step actors.Exchange) {
	x.Server, x.Partner = server, step.Partner
	x.hosts = [2]balance.Host{*step.I, *step.J}
	x.I, x.J = &x.hosts[0], &x.hosts[1]
	x.Before = append(x.Before[:0], step.Before...)
	x.After = append(x.After[:0], step.After...)
	x.Moves = x.Moves[:0]
}

// RecordSent records a message that the server sends after its step. The pair's moves are in the
// Commit, and every other owner gets a Move.
func (x *Exchange) RecordSent(m messages.Message) {
	switch m := m.(type) {
	case *messages.Move:
		if !x.InPair(m.Owner) {
			x.Moves = append(x.Moves, *m)
		}
	case *messages.Commit:
		for _, move := range m.Moves {
			if x.InPair(move.Owner) {
				x.Moves = append(x.Moves, move)
			}
		}
	}
}

// InPair reports whether id is one of the two servers.
func (x *Exchange) InPair(id int) bool { return id == x.Server || id == x.Partner }

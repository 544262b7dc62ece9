package exchange

import (
	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

// buildMoves converts a pair step into one Move for each owner whose load changes.
func (x *Exchanger) buildMoves(step *actors.Exchange, partnerVector []messages.HostShare) (moves []messages.Move) {
	for n, s := range step.After {
		move := messages.Move{Owner: s.Owner, From: x.id, To: step.Partner, Load: s.LoadJ - step.Before[n].LoadJ}
		sourceVector := x.loadVector
		if move.Load < 0 {
			move.From, move.To, move.Load = move.To, move.From, -move.Load
			sourceVector = partnerVector
		}
		if move.Load > table.Epsilon*(s.LoadI+s.LoadJ) {
			move.Version = findHostShare(sourceVector, s.Owner).Version
			moves = append(moves, move)
		}
	}
	return moves
}

// applyMove applies m at most once, because that changes the version that m must match.
func (x *Exchanger) applyMove(m *messages.Move) {
	owner := &x.server.Owner
	if source := owner.FindShare(m.From); source == nil || source.Version != m.Version {
		return
	}
	if demand := x.env.Demand(); demand != 0 && m.To != m.From && !owner.IsSuspect(m.To) {
		owner.Migrate(m, m.Load/demand)
	}
}

func (x *Exchanger) applyLocalMoves(moves []messages.Move) {
	for n, move := range moves {
		if move.Owner == x.id {
			x.applyMove(&moves[n])
		}
	}
}

// expectMoves counts the tenants' moves as applied until they have had time to confirm, so that the next exchange
// need not wait for a distant owner.
func (x *Exchanger) expectMoves(moves []messages.Move) {
	for n, move := range moves {
		if move.Owner != x.id {
			version := findHostShare(x.loadVector, move.Owner).Version
			x.server.Host.ExpectMove(&moves[n], version, x.server.Owner.ResponseTimeout(move.Owner))
		}
	}
}

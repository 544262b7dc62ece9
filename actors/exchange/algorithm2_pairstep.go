package exchange

import (
	"math"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// minRelativeGain is the fraction of a pair's cost that an exchange must save to be applied.
const minRelativeGain = 1e-7

// runPairStep runs Algorithm 2 on both load vectors, sends the resulting moves to the owners, and commits.
func (x *Exchanger) runPairStep(partner int, m *messages.Reply) {
	partnerModel := table.NewCostModel(m.Load, x.env.Penalty())
	step := actors.Exchange{Partner: partner, I: &x.server.Host.Model, J: &partnerModel}
	step.Before = x.joinLoadVectors(m.LoadVector)
	step.After = balance.PairStep(step.I, step.J, step.Before)
	if x.RoutePenalty > 0 {
		applyRoutePenalty(&step, x.RoutePenalty)
	}
	x.env.Exchanged(step)

	var moves []messages.Move
	if computeCost(&step, step.After) < computeCost(&step, step.Before)*(1-minRelativeGain) {
		moves = x.buildMoves(&step, m.LoadVector)
		if stepCount := countMigrationSteps(&step); stepCount > 1 {
			x.stageMoves(moves, stepCount)
		}
	}
	for n, move := range moves {
		if move.Owner != x.id && move.Owner != partner {
			x.sender.Send(move.Owner, &moves[n])
		}
	}
	x.applyLocalMoves(moves)
	x.expectMoves(moves)
	x.sender.Send(partner, &messages.Commit{Exchange: m.Exchange, Moves: moves})
}

// joinLoadVectors builds the input of the pair step. An owner with a pending move on either host is pinned: each of
// its two loads becomes a share with no link to the other host.
func (x *Exchanger) joinLoadVectors(partnerVector []messages.HostShare) []balance.PairShare {
	owners := x.listOwners()
	for _, remote := range partnerVector {
		owners = append(owners, remote.Owner)
	}
	x.snapshotLoadVector(owners)
	noLink := math.Inf(1)
	shares := make([]balance.PairShare, 0, len(x.loadVector)+2)
	for _, local := range x.loadVector {
		remote := findHostShare(partnerVector, local.Owner)
		s := balance.PairShare{
			Owner: local.Owner, LoadI: local.Load, LoadJ: remote.Load,
			LatencyI: local.Latency, LatencyJ: remote.Latency,
		}
		if !local.Pending && !remote.Pending {
			shares = append(shares, s)
			continue
		}
		shares = append(shares,
			balance.PairShare{Owner: s.Owner, LoadI: s.LoadI, LatencyI: s.LatencyI, LatencyJ: noLink},
			balance.PairShare{Owner: s.Owner, LoadJ: s.LoadJ, LatencyI: noLink, LatencyJ: s.LatencyJ})
	}
	return shares
}

func computeCost(step *actors.Exchange, shares []balance.PairShare) float64 {
	return balance.PairCost(step.I, step.J, shares)
}

func sumLoads(shares []balance.PairShare) (loadI, loadJ float64) {
	for _, s := range shares {
		loadI += s.LoadI
		loadJ += s.LoadJ
	}
	return loadI, loadJ
}

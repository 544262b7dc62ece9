package observer

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/actorhost"
	"github.com/impatient-lab/impatient/messages"
)

// CheckExchange checks that both the reported step and the sent moves conserve load and do not raise the pair's cost.
func (c *Checker) CheckExchange(now time.Duration, x *actorhost.Exchange) {
	fail := func(format string, args ...any) {
		c.addViolation(invariantPairStep, now, []int{x.Server, x.Partner}, format, args...)
	}
	before := balance.PairCost(x.I, x.J, x.Before)
	limit := before * (1 + roundingError)
	if reported := balance.PairCost(x.I, x.J, x.After); !(reported <= limit) {
		fail("the pair's cost rose from %v to %v", before, reported)
	}
	for n, h := range x.Before {
		total := h.LoadI + h.LoadJ
		isConserved := n < len(x.After) && math.Abs(x.After[n].LoadI+x.After[n].LoadJ-total) <= roundingError*total
		if !isConserved {
			fail("the load of owner %d was not conserved", h.Owner)
		}
	}
	if len(x.Moves) == 0 {
		return
	}
	shares := x.After[:0] // After has been checked, so its buffer can be reused
	shares = append(shares, x.Before...)
	for _, move := range x.Moves {
		if !applyMove(x, move, shares) {
			fail("owner %d was asked to move %v from host %d to %d, which its shares do not allow",
				move.Owner, move.Load, move.From, move.To)
			return
		}
	}
	if after := balance.PairCost(x.I, x.J, shares); !(after <= limit) {
		fail("the moves that were sent raise the pair's cost from %v to %v", before, after)
	}
}

// applyMove applies move to the owner's share, and reports false if the load or the link is missing.
func applyMove(x *actorhost.Exchange, move messages.Move, shares []balance.PairShare) bool {
	isWithinPair := x.InPair(move.From) && x.InPair(move.To) && move.From != move.To
	if !isWithinPair || !(move.Load >= 0) {
		return false
	}
	for n := range shares {
		h := &shares[n]
		from, to, roundTrip := &h.LoadI, &h.LoadJ, h.LatencyJ
		if move.From == x.Partner {
			from, to, roundTrip = &h.LoadJ, &h.LoadI, h.LatencyI
		}
		isReachable := !math.IsInf(roundTrip, 1)
		hasEnoughLoad := move.Load <= *from+roundingError*(*from+*to)
		if h.Owner == move.Owner && isReachable && hasEnoughLoad {
			moved := min(move.Load, *from)
			*from -= moved
			*to += moved
			return true
		}
	}
	return false
}

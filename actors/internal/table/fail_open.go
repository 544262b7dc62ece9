package table

import (
	"math"

	"github.com/impatient-lab/impatient/messages"
)

// Load that does not fit locally is certain to fail. So a server that cannot serve, or that receives no message from
// any server that could, fails open: it keeps routing that load to the suspects that had it.

// UpdateFailOpen recomputes the maximum local fraction, and publishes the table if it has changed.
func (s *Server) UpdateFailOpen() {
	isIsolated := s.env.Now()-s.lastPeerMessage > s.config.Timing.FailureTimeout/2
	hasNoAlternative := s.Host.MaxLoad() == 0 || !s.config.DisableSpill && isIsolated
	maxLocalFraction := math.Inf(1)
	if demand := s.env.Demand(); hasNoAlternative && demand > 0 && s.Owner.totalLostFraction() > 0 {
		tenantLoad := s.Load() - s.LocalFraction()*demand
		maxLocalFraction = max(s.Host.MaxLoad()-tenantLoad, 0) / demand
	}
	if maxLocalFraction != s.Owner.maxLocalFraction {
		s.Owner.maxLocalFraction = maxLocalFraction
		s.Owner.publish()
	}
}

func (s *Server) recordPeerMessage(from int) {
	if s.Owner.IsSuspect(from) {
		return // only an ack clears the suspicion
	}
	s.lastPeerMessage = s.env.Now()
	if !math.IsInf(s.Owner.maxLocalFraction, 1) {
		s.UpdateFailOpen()
	}
}

// SetFailOpenWeights sets the fraction that each suspect has lost to its weight divided by totalWeight.
func (o *Owner) SetFailOpenWeights(weights []messages.Route, totalWeight float64) {
	for n := range o.shares {
		if s := &o.shares[n]; s.IsSuspect {
			s.lostFraction = FindFraction(weights, s.Host) / totalWeight
		}
	}
}

// failOpenFraction is the part of the local share that is routed to suspects.
func (o *Owner) failOpenFraction() float64 {
	if math.IsInf(o.maxLocalFraction, 1) {
		return 0
	}
	return min(max(o.stagedFraction(o.FindShare(o.id))-o.maxLocalFraction, 0), o.totalLostFraction())
}

func (o *Owner) totalLostFraction() (total float64) {
	for n := range o.shares {
		total += o.shares[n].lostFraction
	}
	return total
}

// routedFraction is the fraction that is routed to the host of s, including migrations and failing open.
func (o *Owner) routedFraction(s *Share, failOpenFraction float64) float64 {
	fraction := o.stagedFraction(s)
	switch {
	case failOpenFraction == 0:
		return fraction
	case s.Host == o.id:
		return fraction - failOpenFraction
	}
	return fraction + failOpenFraction*s.lostFraction/o.totalLostFraction()
}

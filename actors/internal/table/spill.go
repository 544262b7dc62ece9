package table

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

const (
	// spillUtilisation is the fraction of its maximum load above which a server spills displaced load.
	spillUtilisation = 0.8
	// minGrowth is the relative growth of a share's load above which the growth is spilled.
	minGrowth = 0.02
	// minSpillRatio is the smallest part of the excess load that gets a route.
	minSpillRatio = 0.1
	// A search for spare capacity probes the initialProbeCount nearest servers, then doubles that up to maxProbeCount.
	initialProbeCount = 4
	maxProbeCount     = 64
)

// spillState is the state of the fallback that moves displaced load to the nearest hosts with spare capacity.
type spillState struct {
	// displacedFraction is local only because its host, or the whole table, was lost.
	displacedFraction float64
	probedCount       int  // the nearest servers that this search has covered
	isRetry           bool // the previous search failed
	timer             spillTimer

	isRestricted  bool // only hosts with a fraction in allowedRoutes may get load
	allowedRoutes []messages.Route
}

// spillTimer starts the next round of a search. Only the latest value is valid.
type spillTimer int

// RestrictSpill allows spilling only to the hosts that have a fraction in routes.
func (s *Server) RestrictSpill(routes []messages.Route) {
	s.spill.isRestricted, s.spill.allowedRoutes = true, routes
}

// DisplacedFraction is the fraction for which the server is searching spare capacity.
func (s *Server) DisplacedFraction() float64 { return s.spill.displacedFraction }

// spillGrowth relieves an overloaded host, which may be this server, of the load beyond its share's plannedLoad.
// Demand grows, for example, when the users of a failed server fail over to this one.
func (s *Server) spillGrowth(host int) {
	share, demand := s.Owner.FindShare(host), s.env.Demand()
	if s.config.DisableSpill || s.config.DisableGrowthSpill || share == nil || s.Owner.IsMigrating(host) {
		return
	}
	load := share.Fraction * demand
	if load <= share.plannedLoad*(1+minGrowth) {
		return
	}
	grownFraction := (load - share.plannedLoad) / demand
	share.plannedLoad = load
	if host != s.id {
		s.Owner.shift(host, s.id, grownFraction)
	}
	s.addDisplacedFraction(grownFraction)
}

// addDisplacedFraction publishes the table after fraction has moved to the local share, and restarts the search.
func (s *Server) addDisplacedFraction(fraction float64) {
	s.HasDiverged = true
	s.Owner.publish()
	s.StartSpill(s.spill.displacedFraction + fraction)
}

// StartSpill searches spare capacity for the part of displacedFraction that does not fit locally.
func (s *Server) StartSpill(displacedFraction float64) {
	if s.config.DisableSpill {
		return
	}
	s.spill.displacedFraction = displacedFraction
	s.spill.probedCount = 0
	s.spill.isRetry = false
	s.probeNextNeighbours()
}

// probeNextNeighbours runs one round of the search, or ends it.
func (s *Server) probeNextNeighbours() {
	spill := &s.spill
	spill.timer++
	if s.excessLoad() == 0 {
		spill.displacedFraction = 0
		return
	}
	endRank := min(max(2*spill.probedCount, initialProbeCount), maxProbeCount, s.env.Members()-1)
	if spill.probedCount == endRank {
		s.endFailedSearch()
		return
	}
	var timeout time.Duration
	for ; spill.probedCount < endRank; spill.probedCount++ {
		if host := s.env.Neighbour(spill.probedCount); s.canSpillTo(host) {
			s.SendProbe(host)
			timeout = s.Owner.ResponseTimeout(host)
		}
	}
	s.env.After(min(timeout, s.config.Timing.FailureTimeout), spill.timer)
}

// endFailedSearch schedules a retry if the server is overloaded. Otherwise the load stays local.
func (s *Server) endFailedSearch() {
	if !s.IsOverloaded() {
		s.spill.displacedFraction = 0
		return
	}
	delay := s.config.Timing.FailureTimeout // until then, hosts count the load of its previous incarnation
	if s.spill.isRetry {
		delay = s.config.Timing.SuspectTTL()
	}
	s.spill.isRetry = true
	s.spill.probedCount = 0
	s.env.After(delay, s.spill.timer)
}

func (s *Server) canSpillTo(host int) bool {
	hasLink := !math.IsInf(s.env.LatencyTo(host), 1)
	isDrained := s.spill.isRestricted && FindFraction(s.spill.allowedRoutes, host) == 0
	return hasLink && !s.Owner.IsSuspect(host) && !isDrained
}

// excessLoad is the displaced load above spillUtilisation.
func (s *Server) excessLoad() float64 {
	movableFraction := min(s.spill.displacedFraction, s.LocalFraction())
	if movableFraction < Epsilon {
		return 0
	}
	demand := s.env.Demand()
	excess := min(movableFraction*demand, s.Load()-spillUtilisation*s.Host.MaxLoad())
	if excess <= Epsilon*demand {
		return 0
	}
	return excess
}

// spillTo moves excess load to a host that has reported spare capacity.
func (s *Server) spillTo(host int, hostSpare float64) {
	excess := s.excessLoad()
	if excess == 0 || !s.canSpillTo(host) {
		return
	}
	load := computeSpillLoad(excess, s.Host.MaxLoad()-s.Load(), hostSpare)
	fraction := min(load/s.env.Demand(), s.LocalFraction())
	if fraction < Epsilon {
		return
	}
	fraction = s.Owner.shift(s.id, host, fraction)
	s.Owner.FindShare(host).spilledFraction += fraction
	s.spill.displacedFraction -= fraction
	s.Owner.publish()
}

// computeSpillLoad returns the part of excess that goes to one host. It takes at most half of hostSpare, since
// another owner may be spilling too, and leaves the host at least as much spare capacity as the owner.
func computeSpillLoad(excess, localSpare, hostSpare float64) float64 {
	load := min(excess, (hostSpare-max(localSpare, 0))/2)
	if load < minSpillRatio*excess {
		return 0
	}
	return load
}

package gossip

import "github.com/impatient-lab/impatient/messages"

// The estimate decomposes the certificate, balance.LowerBound, by server. With each host's best price as its price,
// the cost minus that bound is a sum of terms that each server can compute locally. Each server then averages its
// terms with those that it receives.

const (
	// localWeight is the weight of the local terms in each period's average. A lower weight would cover more
	// servers, with more delay.
	localWeight = 2.0 / 3
	// maxGap caps the estimate. Above it, the bound is uninformative.
	maxGap = 100
)

// gapEstimator averages the local terms with the peers' estimates of one period.
type gapEstimator struct {
	estimate  messages.GapEstimate
	peerSum   messages.GapEstimate
	peerCount float64
}

func (e *gapEstimator) addPeerEstimate(peer messages.GapEstimate) {
	if peer.Cost > 0 { // otherwise the peer has no estimate yet
		e.peerSum.Cost += peer.Cost
		e.peerSum.Saving += peer.Saving
		e.peerCount++
	}
}

// endPeriod computes a new estimate, and discards the peers' estimates.
func (e *gapEstimator) endPeriod(local messages.GapEstimate) {
	if e.peerCount > 0 {
		local.Cost = localWeight*local.Cost + (1-localWeight)*e.peerSum.Cost/e.peerCount
		local.Saving = localWeight*local.Saving + (1-localWeight)*e.peerSum.Saving/e.peerCount
	}
	*e = gapEstimator{estimate: local}
}

func (e *gapEstimator) gap() float64 {
	saving := e.estimate.Saving
	optimum := e.estimate.Cost - saving
	switch {
	case saving == 0:
		return 0
	case saving >= maxGap*optimum:
		return maxGap
	}
	return saving / optimum
}

// updateGapEstimate ends the estimator's period, and reports the gap to the observer.
func (g *gossiper) updateGapEstimate() {
	bestPrice := g.server.Price()
	if len(g.prices.candidates) > 0 {
		bestPrice = min(bestPrice, g.prices.candidates[0].cost())
	}
	g.gapEstimator.endPeriod(messages.GapEstimate{
		Cost: g.computeHostingCost(), Saving: g.computeMaxSaving(bestPrice), BestPrice: bestPrice,
	})
	g.env.EstimateGap(g.gapEstimator.gap())
}

// computeHostingCost returns this host's part of the fleet's cost.
func (g *gossiper) computeHostingCost() float64 {
	cost := g.server.Host.Model.Cost(g.server.Load())
	for _, tenant := range g.server.Host.Tenants() {
		if tenant.Load > 0 {
			cost += tenant.Load * g.env.LatencyFrom(tenant.Owner)
		}
	}
	return cost
}

// computeMaxSaving sums this server's terms: as a host that could shed load at bestPrice, and as an owner that could
// move its shares at that price.
func (g *gossiper) computeMaxSaving(bestPrice float64) float64 {
	saving := g.server.Host.Model.MaxSaving(g.server.Load(), bestPrice)
	for _, s := range g.server.Owner.Shares() {
		if s.Host == g.id || s.Fraction == 0 {
			continue
		}
		if hostBestPrice := g.hostPrices.findOrAdd(s.Host).bestPrice; hostBestPrice > 0 {
			saving += s.Fraction * g.env.Demand() * max(hostBestPrice+s.LatencyMS-bestPrice, 0)
		}
	}
	return saving
}

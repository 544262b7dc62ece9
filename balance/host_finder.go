package balance

import "math"

// hostFinder finds the host with the minimum marginal cost, price plus latency, for each owner.
type hostFinder struct {
	prices         []float64 // by host; +Inf for one that is down
	previousPrices []float64 // as of just before the last setPrices
	index          hostIndex
}

// candidate is a host and an owner's marginal cost there. The host is -1 if there is none.
type candidate struct {
	host int
	cost float64
}

// hostIndex lets a hostFinder avoid scanning every host. It caches bounds across calls of setPrices.
type hostIndex interface {
	// supports reports whether the index can be reused for p.
	supports(p *Problem) bool
	// setPrices retains prices, which may rise until the next call and must stay readable during it.
	setPrices(p *Problem, prices []float64)
	// search returns the owner's cheapest candidate if it costs less than best, and best otherwise.
	search(owner int, best candidate) candidate
	// quickSearch is like search, but faster, and may miss a cheaper candidate.
	quickSearch(owner int, best candidate) candidate
}

// setPrices starts a round of searches at prices. Callers may then raise an element of m.prices, but not lower it.
func (m *hostFinder) setPrices(p *Problem, prices []float64) {
	m.prices, m.previousPrices = m.previousPrices[:0], m.prices
	for j, price := range prices {
		if p.Hosts[j] == nil {
			m.prices = append(m.prices, math.Inf(1))
		} else {
			m.prices = append(m.prices, min(price, p.effectivePenalty()))
		}
	}
	switch {
	case m.index != nil && m.index.supports(p):
	case p.Latency == nil && p.Oracle != nil:
		m.index = newOracleIndex(p.Oracle, len(prices))
	default:
		m.index = newBlockIndex(len(prices))
	}
	m.index.setPrices(p, m.prices)
}

// findCheapest returns owner's cheapest host among those that cost less than limit, or -1.
func (m *hostFinder) findCheapest(owner int, limit float64) (host int, cost float64) {
	best := m.index.search(owner, m.localCandidate(owner, limit))
	return best.host, best.cost
}

// findCheaper is like findCheapest, but faster, and may miss the cheapest host.
func (m *hostFinder) findCheaper(owner int, limit float64) (host int, cost float64) {
	best := m.index.quickSearch(owner, m.localCandidate(owner, limit))
	return best.host, best.cost
}

func (m *hostFinder) localCandidate(owner int, limit float64) candidate {
	if m.prices[owner] < limit {
		return candidate{owner, m.prices[owner]}
	}
	return candidate{-1, limit}
}

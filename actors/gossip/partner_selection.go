package gossip

import (
	"math"

	"github.com/impatient-lab/impatient/messages"
)

// A saving is a fraction of a request's marginal cost. A server acts on immediateSaving after any event, and on
// periodicSaving at each tick. It acts on a smaller saving with a probability proportional to the saving.
const (
	immediateSaving = 0.1
	periodicSaving  = 0.03
)

// backoffTimer fires when the limiter allows the next offer.
type backoffTimer struct{}

// hostCost is the marginal cost of this owner's requests on a host, including the round trip.
type hostCost struct {
	host int
	cost float64
}

// tryExchange starts or suggests an exchange, if one has an expected saving above minSaving.
func (g *gossiper) tryExchange(minSaving float64) {
	local := hostCost{g.id, g.server.Price()}
	// A host that rejects its local users' requests handles that before its tenants' suggestions.
	isUrgent := local.cost >= g.env.Penalty() && g.hasLocalDemand()
	// While it is in an exchange, an owner can still suggest one between two other hosts.
	isBusy := !g.exchanger.CanStart(isUrgent)
	isLimited := g.limiter.isLimited(g.env.Now())
	if isBusy && isLimited {
		return
	}
	if !isBusy && !isUrgent && g.followSuggestion() {
		return
	}
	source, target := hostCost{g.id, 0}, hostCost{g.id, math.Inf(1)}
	if !isBusy {
		target = local
		// By the triangle inequality, a saving for this server is also one for its tenants.
		if g.server.Load() > 0 {
			source = local
		}
	}
	source = g.selectSource(source)
	target = g.selectTarget(source, target)
	hasSaving := source.cost-target.cost > minSaving*source.cost
	switch {
	case !hasSaving && !isBusy:
		g.followSuggestion()
	case !hasSaving:
	case isLimited && !isUrgent:
		g.setBackoffTimer()
	default:
		g.requestExchange(source, target)
	}
}

func (g *gossiper) hasLocalDemand() bool { return g.server.LocalFraction() > 0 && g.env.Demand() > 0 }

// followSuggestion sends the suggested offer, and reports whether there was a suggestion less than a period old.
func (g *gossiper) followSuggestion() bool {
	suggestion := g.suggestion
	g.suggestion = nil
	if suggestion == nil || g.env.Now()-g.suggestionTime >= g.period {
		return false
	}
	g.exchanger.SendOffer(suggestion.Partner, suggestion.Urgent)
	return true
}

func (g *gossiper) setBackoffTimer() {
	if !g.isBackoffTimerSet {
		g.isBackoffTimerSet = true
		g.env.After(g.limiter.nextOfferTime-g.env.Now(), backoffTimer{})
	}
}

// requestExchange sends an Offer if this server is source or target, and otherwise a Suggest to source.
func (g *gossiper) requestExchange(source, target hostCost) {
	isUrgent := source.cost >= g.env.Penalty()
	switch g.id {
	case source.host:
		g.exchanger.SendOffer(target.host, isUrgent)
	case target.host:
		g.exchanger.SendOffer(source.host, isUrgent)
	default:
		g.env.Send(source.host, &messages.Suggest{Partner: target.host, Urgent: isUrgent})
	}
	now := g.env.Now()
	g.prices.markTried(target.host, now)
	g.hostPrices.findOrAdd(source.host).price = 0
	g.limiter.recordOffer(now, g.env.Rand())
}

// selectSource returns the remote share with the highest marginal cost, or source if none exceeds it.
func (g *gossiper) selectSource(source hostCost) hostCost {
	shares := g.server.Owner.Shares()
	for n := range shares {
		s := &shares[n]
		if s.Host == g.id || s.Fraction == 0 || g.env.Demand() == 0 {
			continue
		}
		price := g.hostPrices.findOrAdd(s.Host).price
		if cost := price + s.LatencyMS; price > 0 && cost > source.cost {
			source = hostCost{s.Host, cost}
		}
	}
	return source
}

// selectTarget returns the candidate with the highest weighted saving over source, or target if none exceeds it.
func (g *gossiper) selectTarget(source, target hostCost) hostCost {
	halfWeightMS := math.Inf(1) // the latency between two other hosts is unknown
	if source.cost >= g.env.Penalty() {
		halfWeightMS = overloadHalfWeightLatencyMS
	} else if source.host == g.id {
		halfWeightMS = halfWeightLatencyMS
	}
	now := g.env.Now()
	maxSaving := max(source.cost-target.cost, 0)
	for n := range g.prices.candidates {
		c := &g.prices.candidates[n]
		saving := source.cost - c.cost()
		if saving <= maxSaving {
			break // the candidates are sorted by cost
		}
		if c.isTried || c.host == source.host {
			continue
		}
		weightedSaving := saving * c.weight(now, halfWeightMS)
		if weightedSaving > maxSaving && !g.server.Owner.IsSuspect(c.host) {
			target, maxSaving = hostCost{c.host, c.cost()}, weightedSaving
		}
	}
	return target
}

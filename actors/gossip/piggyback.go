package gossip

import (
	"slices"

	"github.com/impatient-lab/impatient/messages"
)

// Send implements [table.Sender]. It piggybacks price samples and the gap estimate on the messages that have fields
// for them.
func (g *gossiper) Send(to int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Announce:
		m.PriceSamples, m.GapEstimate = g.buildPriceSamples(), g.gapEstimator.estimate
	case *messages.Ack:
		m.PriceSamples, m.GapEstimate = g.buildPriceSamples(), g.gapEstimator.estimate
	case *messages.Probe:
		m.PriceSamples, m.GapEstimate = g.buildPriceSamples(), g.gapEstimator.estimate
	case *messages.Prices:
		m.PriceSamples, m.GapEstimate = g.buildPriceSamples(), g.gapEstimator.estimate
	case *messages.Commit:
		m.PriceSamples = g.buildPriceSamples()
	case *messages.Refuse:
		m.PriceSamples = g.buildPriceSamples()
	}
	g.env.Send(to, message)
}

// buildPriceSamples returns the local price and the forwarded ones. The slice is valid until the next call.
func (g *gossiper) buildPriceSamples() []messages.PriceSample {
	g.sampleBuffer = append(g.sampleBuffer[:0], messages.PriceSample{Server: g.id, Price: g.server.Price()})
	g.sampleBuffer = g.prices.appendForwarded(g.sampleBuffer, g.env.Now())
	return g.sampleBuffer
}

// observeMessage records the parts of a message that partner selection and the gap estimate use.
func (g *gossiper) observeMessage(from int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Announce:
		g.gapEstimator.addPeerEstimate(m.GapEstimate)
		g.recordPrices(from, m.PriceSamples)
	case *messages.Ack:
		g.gapEstimator.addPeerEstimate(m.GapEstimate)
		g.recordPrices(from, m.PriceSamples)
		if g.server.Owner.FindShare(from) != nil {
			g.hostPrices.findOrAdd(from).bestPrice = m.GapEstimate.BestPrice
		}
	case *messages.Commit:
		g.recordPrices(from, m.PriceSamples)
	case *messages.Prices:
		g.gapEstimator.addPeerEstimate(m.GapEstimate)
		g.recordPrices(from, m.PriceSamples)
	case *messages.Probe:
		g.gapEstimator.addPeerEstimate(m.GapEstimate)
		g.recordPrices(from, m.PriceSamples)
	case *messages.Refuse:
		g.recordPrices(from, m.PriceSamples)
		g.prices.markTried(from, g.env.Now())
		g.limiter.recordRefusal()
	case *messages.Reply:
		g.limiter.resetBackoff()
	case *messages.Suggest:
		g.suggestion = m
		g.suggestionTime = g.env.Now()
	}
}

func (g *gossiper) recordPrices(from int, samples []messages.PriceSample) {
	sendTime := g.env.Now() - g.env.RoundTrip(from)/2
	for _, s := range samples {
		if s.Server == g.id {
			continue
		}
		isDirect := s.Server == from
		g.prices.add(candidate{host: s.Server, price: s.Price, sampleTime: sendTime - s.Age, isIndirect: !isDirect})
		if isDirect && g.server.Owner.FindShare(from) != nil {
			g.hostPrices.findOrAdd(from).price = s.Price
		}
	}
}

// pruneHostPrices removes the hosts that are no longer in the routing table.
func (g *gossiper) pruneHostPrices() {
	owner := &g.server.Owner
	g.hostPrices = slices.DeleteFunc(g.hostPrices, func(p hostPrice) bool { return owner.FindShare(p.host) == nil })
}

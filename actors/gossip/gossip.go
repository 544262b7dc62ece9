// Package gossip implements the two strategies that choose partners for package exchange: `gossip-uniform`, the
// paper's Algorithm 3, chooses at random, and `gossip` chooses by the prices that it receives.
package gossip

import (
	"math"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/exchange"
	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

const (
	// A server whose price changes by largePriceChange in one period sends maxProbeRate probes per period. While
	// the price is steady, the rate decays by probeRateDecay each period, to minProbeRate.
	largePriceChange = 0.15
	maxProbeRate     = 1.5
	minProbeRate     = 0.2
	probeRateDecay   = 0.8
	// burstProbeCount probes are sent at a start, and when a host fails.
	burstProbeCount = 10
)

// thresholds sets the smallest gains that gossip acts on.
type thresholds struct {
	minSaving float64
	// While prices change, a small gain would not last, so the route penalty is higher.
	steadyRoutePenalty, volatileRoutePenalty float64
}

var (
	exactThresholds = thresholds{minSaving: 0.0005, steadyRoutePenalty: 2.5e-5, volatileRoutePenalty: 0.005}
	// measuredThresholds stays above the noise of estimated prices.
	measuredThresholds = thresholds{minSaving: 0.02, steadyRoutePenalty: 0.001, volatileRoutePenalty: 0.015}
)

// routePenalty returns the route penalty for a price volatility in [0, 1].
func (t thresholds) routePenalty(volatility float64) float64 {
	return max(t.steadyRoutePenalty, t.volatileRoutePenalty*volatility)
}

// NewPriceStrategy returns `gossip`. isMeasured is true if demand and speed are noisy estimates.
func NewPriceStrategy(config table.Config, isMeasured bool) actors.Strategy {
	kinds := config.ListMessageKinds("offer", "refuse", "reply", "commit", "move", "probe", "prices", "suggest")
	return actors.Strategy{
		Name:        "gossip",
		Description: "Servers exchange load in pairs, and choose partners by the prices that they hear",
		Sends:       kinds,
		Server:      func(env actors.Env) actor.Actor { return newGossiper(env, config, isMeasured) },
		Colour:      "#0072b2",
		Default:     true,
		// The last part of a gap closes slowly in a full fleet, and more slowly when an exchange takes seconds.
		Recovers: &actors.Recovery{Gap: 0.05, DelayedGap: 0.15},
	}
}

// gossiper chooses partners by price. As an owner it knows the marginal cost of each share, and it receives other
// servers' prices. If one is cheaper, latency included, an exchange between it and the share's host lowers the cost.
type gossiper struct {
	env        actors.Env
	id         int
	period     time.Duration
	thresholds thresholds
	exchanger  *exchange.Exchanger
	server     *table.Server

	prices       priceCache
	hostPrices   hostPrices
	sampleBuffer []messages.PriceSample
	gapEstimator gapEstimator

	probeRate float64 // probes per period
	lastPrice float64

	limiter           offerLimiter
	isBackoffTimerSet bool

	suggestion     *messages.Suggest // from a tenant
	suggestionTime time.Duration
}

func newGossiper(env actors.Env, config table.Config, isMeasured bool) *gossiper {
	g := &gossiper{
		env:        env,
		id:         env.ID(),
		period:     config.Timing.Period,
		thresholds: exactThresholds,
		prices:     priceCache{env: env, period: config.Timing.Period},
		probeRate:  maxProbeRate,
		limiter:    newOfferLimiter(),
	}
	if isMeasured {
		g.thresholds = measuredThresholds
	}
	g.exchanger = exchange.New(env, g, config)
	g.exchanger.RoutePenalty = g.thresholds.routePenalty(1)
	g.server = g.exchanger.Server()
	return g
}

func (g *gossiper) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		g.server.Start()
		g.sendProbes(burstProbeCount)
	case table.Tick:
		g.handleTick()
	case table.LivenessCheck:
		if g.server.HandleLivenessCheck() {
			g.sendProbes(burstProbeCount)
			g.tryExchange(immediateSaving)
		}
	case backoffTimer:
		g.isBackoffTimerSet = false
		g.tryExchange(immediateSaving)
	case exchange.Timeout:
		if g.exchanger.HandleTimeout(m) {
			g.tryExchange(immediateSaving)
		}
	case *actors.Delivery:
		g.observeMessage(m.From, m.Message)
		g.exchanger.HandleMessage(m.From, m.Message)
		if _, isAck := m.Message.(*messages.Ack); isAck {
			g.pruneHostPrices()
		}
		g.tryExchange(immediateSaving)
	default:
		g.server.HandleTimer(m)
	}
}

func (g *gossiper) handleTick() {
	g.exchanger.HandleTick()
	g.pruneHostPrices()
	g.prices.expire(g.env.Now())
	g.updateGapEstimate()

	price := g.server.Price()
	volatility := min(math.Abs(price-g.lastPrice)/(price*largePriceChange), 1)
	g.probeRate = max(g.probeRate*probeRateDecay, minProbeRate, maxProbeRate*volatility)
	g.lastPrice = price
	recentVolatility := (g.probeRate - minProbeRate) / maxProbeRate
	g.exchanger.RoutePenalty = g.thresholds.routePenalty(recentVolatility)

	rng := g.env.Rand()
	g.limiter.bucket.refill()
	g.sendProbes(int(g.limiter.limitProbeRate(g.probeRate) + rng.Float64()))
	g.tryExchange(max(g.thresholds.minSaving, periodicSaving*rng.Float64()))
}

// sendProbes requests prices from count peers. A peer's probability is proportional to 1/rank by latency, so most
// are near, but any pair is possible.
func (g *gossiper) sendProbes(count int) {
	memberCount := g.env.Members()
	for range min(count, memberCount-1) {
		rank := int(math.Pow(float64(memberCount), g.env.Rand().Float64())) - 1
		g.server.SendProbe(g.env.Neighbour(min(rank, memberCount-2)))
	}
}

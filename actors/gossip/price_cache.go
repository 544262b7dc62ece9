package gossip

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

const (
	priceCacheSize  = 24
	priceTTLPeriods = 4
	// A message carries up to maxForwardedPrices prices of other servers, younger than forwardTTLPeriods.
	maxForwardedPrices = 4
	forwardTTLPeriods  = 2
)

// priceCache holds the hosts with the lowest known cost for this server's requests. Its size does not depend on the
// size of the fleet.
type priceCache struct {
	env        actors.Env
	period     time.Duration
	candidates []candidate // sorted by cost
}

func (p *priceCache) findIndex(host int) int {
	for n := range p.candidates {
		if p.candidates[n].host == host {
			return n
		}
	}
	return -1
}

// add stores c if it is newer than the host's entry and among the cheapest. It sets c.latencyMS.
func (p *priceCache) add(c candidate) {
	isFull := len(p.candidates) == priceCacheSize
	oldIndex := p.findIndex(c.host)
	switch {
	case oldIndex >= 0 && p.candidates[oldIndex].sampleTime >= c.sampleTime:
		return
	case oldIndex >= 0:
		c.latencyMS = p.candidates[oldIndex].latencyMS
		p.candidates = slices.Delete(p.candidates, oldIndex, oldIndex+1)
	case isFull && c.price >= p.candidates[priceCacheSize-1].cost():
		return
	default:
		c.latencyMS = p.env.LatencyTo(c.host)
	}
	index := len(p.candidates)
	for index > 0 && p.candidates[index-1].cost() > c.cost() {
		index--
	}
	if index < priceCacheSize {
		kept := p.candidates[:min(len(p.candidates), priceCacheSize-1)]
		p.candidates = slices.Insert(kept, index, c)
	}
}

// markTried excludes host from selection until a price newer than now arrives.
func (p *priceCache) markTried(host int, now time.Duration) {
	if index := p.findIndex(host); index >= 0 {
		p.candidates[index].isTried = true
		p.candidates[index].sampleTime = now
	}
}

func (p *priceCache) expire(now time.Duration) {
	ttl := priceTTLPeriods * p.period
	p.candidates = slices.DeleteFunc(p.candidates, func(c candidate) bool { return now-c.sampleTime > ttl })
}

// appendForwarded appends the cheapest recent prices to samples, which holds the local price.
func (p *priceCache) appendForwarded(samples []messages.PriceSample, now time.Duration) []messages.PriceSample {
	for n := 0; n < len(p.candidates) && len(samples) <= maxForwardedPrices; n++ {
		c := &p.candidates[n]
		if age := now - c.sampleTime; !c.isTried && age < forwardTTLPeriods*p.period {
			samples = append(samples, messages.PriceSample{Server: c.host, Price: c.price, Age: age})
		}
	}
	return samples
}

// hostPrice holds the prices that a host in the routing table has sent.
type hostPrice struct {
	host      int
	price     float64 // 0 if it is unknown, or an exchange may have changed it
	bestPrice float64 // from the host's GapEstimate
}

type hostPrices []hostPrice

// findOrAdd returns the entry of host. The pointer is valid until the next call.
func (p *hostPrices) findOrAdd(host int) *hostPrice {
	for n := range *p {
		if (*p)[n].host == host {
			return &(*p)[n]
		}
	}
	*p = append(*p, hostPrice{host: host})
	return &(*p)[len(*p)-1]
}

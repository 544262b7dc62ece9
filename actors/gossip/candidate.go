package gossip

import "time"

const (
	// halfWeightAge is the age of a price at which its weight is halved.
	halfWeightAge = 330 * time.Millisecond
	// An exchange takes a round trip, so a partner's weight is halved at these latencies.
	halfWeightLatencyMS         = 100
	overloadHalfWeightLatencyMS = 50
	// An indirect price has reached many other servers too, so its host's spare capacity is probably taken.
	indirectPriceWeight = 0.3
)

// candidate is a host that an owner might send load to.
type candidate struct {
	host       int
	price      float64
	latencyMS  float64
	sampleTime time.Duration
	isIndirect bool // the price came through another server
	isTried    bool // since the price was received
}

// cost is the marginal cost of a request on the host, including the round trip.
func (c *candidate) cost() float64 { return c.price + c.latencyMS }

// weight is the factor, in [0, 1], by which the candidate's saving is discounted.
func (c *candidate) weight(now time.Duration, halfWeightMS float64) float64 {
	return c.ageWeight(now) / c.distanceDivisor(halfWeightMS) * c.originWeight()
}

func (c *candidate) ageWeight(now time.Duration) float64 {
	return 1 / (1 + float64(now-c.sampleTime)/float64(halfWeightAge))
}

func (c *candidate) distanceDivisor(halfWeightMS float64) float64 {
	return 1 + c.latencyMS/halfWeightMS
}

func (c *candidate) originWeight() float64 {
	if c.isIndirect {
		return indirectPriceWeight
	}
	return 1
}

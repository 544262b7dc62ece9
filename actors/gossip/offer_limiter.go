package gossip

import (
	"math/rand/v2"
	"time"
)

// A high offer rate helps at a cold start, or after a sudden change. Under continuous faults, most results are stale
// at once. So a server earns tokens for bursts in steady state, and can run out of them.

const (
	tokensPerPeriod = 0.75
	bucketCapacity  = 30

	// The minimum interval between two offers, with and without a token. A random backoff is added, which doubles
	// with each consecutive refusal: where servers are dense, many choose the same host.
	burstInterval      = 20 * time.Millisecond
	steadyInterval     = 100 * time.Millisecond
	maxBackoffExponent = 4

	// maxSteadyProbeRate is the maximum number of probes per period without a token.
	maxSteadyProbeRate = 0.7
)

// tokenBucket counts the offers that may use burstInterval.
type tokenBucket struct {
	tokens float64 // in [0, bucketCapacity]
}

func (b *tokenBucket) hasToken() bool { return b.tokens >= 1 }
func (b *tokenBucket) takeToken()     { b.tokens = max(b.tokens-1, 0) }
func (b *tokenBucket) refill()        { b.tokens = min(b.tokens+tokensPerPeriod, bucketCapacity) }

// offerLimiter limits the rate of offers and suggestions with a token bucket and exponential backoff.
type offerLimiter struct {
	bucket          tokenBucket
	backoffExponent int // consecutive refusals, at most maxBackoffExponent
	nextOfferTime   time.Duration
}

func newOfferLimiter() offerLimiter { return offerLimiter{bucket: tokenBucket{bucketCapacity}} }

func (l *offerLimiter) isLimited(now time.Duration) bool { return now < l.nextOfferTime }

func (l *offerLimiter) recordRefusal() {
	l.backoffExponent = min(l.backoffExponent+1, maxBackoffExponent)
}
func (l *offerLimiter) resetBackoff() { l.backoffExponent = 0 }

// recordOffer takes a token, and sets nextOfferTime.
func (l *offerLimiter) recordOffer(now time.Duration, rng *rand.Rand) {
	interval := steadyInterval
	if l.bucket.hasToken() {
		interval = burstInterval
	}
	l.bucket.takeToken()
	l.nextOfferTime = now + interval + time.Duration(rng.Int64N(int64(interval<<l.backoffExponent)))
}

func (l *offerLimiter) limitProbeRate(rate float64) float64 {
	if l.bucket.hasToken() {
		return rate
	}
	return min(rate, maxSteadyProbeRate)
}

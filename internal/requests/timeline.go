package requests

import (
	"math"
	"time"
)

// BucketDuration is the interval that one [Bucket] covers.
const BucketDuration = 250 * time.Millisecond

// Bucket aggregates the completed requests that were issued in one interval.
type Bucket struct {
	Count, Failed, Late int64
	TotalLatencyMS      float64
}

// timeline holds the time series of completed requests, and their digest.
type timeline struct {
	buckets []Bucket
	digest  uint64
}

func (t *timeline) record(r *request, outcome Outcome, latencyMS float64, isLate bool) {
	index := int(r.issueTime / BucketDuration)
	for len(t.buckets) <= index {
		t.buckets = append(t.buckets, Bucket{})
	}
	bucket := &t.buckets[index]
	bucket.Count++
	if outcome == Succeeded {
		bucket.TotalLatencyMS += latencyMS
	} else {
		bucket.Failed++
	}
	if isLate {
		bucket.Late++
	}
	// A sum is independent of the order in which requests complete.
	identity := uint64(r.origin)<<32 | uint64(r.attemptCount)<<8 | uint64(outcome)
	t.digest += mixBits(mixBits(mixBits(uint64(r.issueTime))^identity) ^ math.Float64bits(latencyMS))
}

// mixBits is a bijective hash in which every input bit affects the low output bits.
func mixBits(x uint64) uint64 {
	const multiplier = 0x9e3779b97f4a7c15 // 2^64 divided by the golden ratio
	x *= multiplier
	return x ^ x>>32
}

// Digest returns a hash of each completed request's origin, issue time, attempt count, outcome and latency.
func (h *History) Digest() uint64 { return h.timeline.digest }

// Buckets returns the buckets that cover [from, to). Their number does not depend on the requests.
func (h *History) Buckets(from, to time.Duration) []Bucket {
	first, end := int(from/BucketDuration), int((min(to, h.end)+BucketDuration-1)/BucketDuration)
	buckets := make([]Bucket, max(end-first, 0))
	if first < len(h.timeline.buckets) {
		copy(buckets, h.timeline.buckets[first:])
	}
	return buckets
}

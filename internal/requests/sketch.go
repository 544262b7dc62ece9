package requests

import (
	"math"

	"github.com/DataDog/sketches-go/ddsketch/mapping"
)

// sketchMapping maps a latency to a DDSketch bin whose value is within 0.5% of it.
var sketchMapping, _ = mapping.NewCubicallyInterpolatedMapping(0.005)

// The range of a sketch.
const minLatencyMS, maxLatencyMS = 1e-6, 1e13

var (
	firstBin = sketchMapping.Index(minLatencyMS)
	binCount = sketchMapping.Index(maxLatencyMS) - firstBin + 1
)

// sketch counts latencies by bin. Its range is fixed because it is cleared at every sample, and the library's
// store would spend most of its time regrowing.
type sketch struct {
	counts    []int64 // nil until the first add
	low, high int     // the bins in use are [low, high)
}

func latencyToBin(ms float64) int { return sketchMapping.Index(ms+minLatencyMS) - firstBin }

func binToLatency(bin int) float64 { return sketchMapping.Value(bin + firstBin) }

func (s *sketch) add(bin int, count int64) {
	if s.high == 0 {
		s.low = bin
		if s.counts == nil {
			s.counts = make([]int64, binCount)
		}
	}
	s.counts[bin] += count
	s.low, s.high = min(s.low, bin), max(s.high, bin+1)
}

// visitBins calls visit for each nonempty bin, in ascending order.
func (s *sketch) visitBins(visit func(bin int, count int64)) {
	for bin := s.low; bin < s.high; bin++ {
		if s.counts[bin] > 0 {
			visit(bin, s.counts[bin])
		}
	}
}

// quantile returns the smallest latency that at least fraction of the total samples do not exceed.
func (s *sketch) quantile(fraction float64, total int64) float64 {
	above := total - int64(math.Ceil(fraction*float64(total)))
	for bin := s.high - 1; bin >= s.low; bin-- {
		above -= s.counts[bin]
		if above < 0 {
			return binToLatency(bin)
		}
	}
	return 0
}

func (s *sketch) clear() {
	clear(s.counts[s.low:s.high])
	s.low, s.high = 0, 0
}

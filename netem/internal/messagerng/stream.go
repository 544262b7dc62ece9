// Package messagerng provides a separate random number stream for each message.
package messagerng

// Stream is the SplitMix64 stream of one message. Seeding costs a few multiplications, so links
// need no generator state.
type Stream struct {
	state uint64
}

// NewStream returns the stream of the message from one node to another with the given sequence number.
func NewStream(seed uint64, from, to int, sequence uint64) Stream {
	state := mix(seed)
	state = mix(state ^ uint64(from)<<32 ^ uint64(to))
	return Stream{mix(state ^ sequence)}
}

// Float64 returns a uniform random number in [0, 1).
func (s *Stream) Float64() float64 {
	s.state += 0x9e3779b97f4a7c15
	return float64(mix(s.state)>>11) / (1 << 53)
}

func mix(x uint64) uint64 {
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

package messages

import "bytes"

// ServerSet is a bit set of servers. Its zero value is empty.
type ServerSet struct {
	bits []byte // the last is never 0
}

// Has reports whether a server is in the set.
func (s *ServerSet) Has(server int) bool {
	return server/8 < len(s.bits) && s.bits[server/8]&(1<<(server%8)) != 0
}

// Add inserts server into the set.
func (s *ServerSet) Add(server int) {
	for len(s.bits) <= server/8 {
		s.bits = append(s.bits, 0)
	}
	s.bits[server/8] |= 1 << (server % 8)
}

// Remove deletes server from the set, if present.
func (s *ServerSet) Remove(server int) {
	if s.Has(server) {
		s.bits[server/8] &^= 1 << (server % 8)
		s.bits = bytes.TrimRight(s.bits, "\x00")
	}
}

// Equal reports whether two sets hold the same servers.
func (s *ServerSet) Equal(other ServerSet) bool { return bytes.Equal(s.bits, other.bits) }

package topology

import (
	"math"
	"slices"
)

const (
	// minRankedPeers is the minimum number of nearest peers that are cached for a server.
	minRankedPeers = 64
	// With more than maxTiedPeers at one distance, caching the ranking is faster than sorting on each call.
	maxTiedPeers = 256
)

// Neighbour returns the peer of server with the given rank, from 0 for the nearest to len(t.Servers)-2.
func (t *Topology) Neighbour(server, rank int) int {
	var cached []uint16
	if ranked := t.rankedPeers[server].Load(); ranked != nil {
		cached = *ranked
	}
	if rank < len(cached) {
		return int(cached[rank])
	}
	// Sequential access extends the cache. Random access to a distant rank bypasses it.
	if isDistant := rank > max(len(cached), minRankedPeers); isDistant && t.control == nil && t.globe != nil {
		if peer, found := t.findFarNeighbour(server, rank); found {
			return peer
		}
	}
	ranked := t.rankPeers(server, max(2*rank, minRankedPeers))
	t.rankedPeers[server].Store(&ranked)
	return int(ranked[rank])
}

// findFarNeighbour looks up one rank on the globe, without caching.
func (t *Topology) findFarNeighbour(server, rank int) (peer int, found bool) {
	var peers [32]uint16
	candidates, nearerCount := t.globe.CandidatesAt(peers[:0], server, rank)
	if len(candidates) > maxTiedPeers {
		return 0, false
	}
	var keys [len(peers)]rankKey
	return int(t.sortedKeys(keys[:0], server, candidates)[rank-nearerCount].peer()), true
}

// rankPeers returns at least count of a server's nearest peers in order, or all if there are fewer.
func (t *Topology) rankPeers(server, count int) []uint16 {
	var candidates []uint16
	oracle, hasLocations := t.oracle.(*locationOracle)
	switch isPartial := t.control == nil && count < len(t.Servers)-1; {
	case isPartial && hasLocations:
		candidates = oracle.candidatesUpTo(server, count-1)
	case isPartial:
		candidates = t.globe.CandidatesUpTo(server, count-1)
	default:
		count = len(t.Servers) - 1
		for other := range t.Servers {
			candidates = append(candidates, uint16(other))
		}
	}
	keys := t.sortedKeys(make([]rankKey, 0, len(candidates)), server, candidates)
	ranked := make([]uint16, count)
	for rank := range ranked {
		ranked[rank] = keys[rank].peer()
	}
	return ranked
}

// rankKey is a round trip whose low 16 bits are replaced by the peer's index, which is below MaxServers.
// Positive floats sort as their bits do, so near ties go to the lower index.
type rankKey uint64

func newRankKey(roundTrip float64, peer uint16) rankKey {
	return rankKey(math.Float64bits(roundTrip)&^math.MaxUint16 | uint64(peer))
}

func (k rankKey) peer() uint16 { return uint16(k) }

func (t *Topology) sortedKeys(keys []rankKey, server int, peers []uint16) []rankKey {
	for _, peer := range peers {
		if int(peer) != server {
			keys = append(keys, newRankKey(t.RoundTrip(server, int(peer)), peer))
		}
	}
	slices.Sort(keys)
	return keys
}

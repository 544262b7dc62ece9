package topology

import (
	"cmp"
	"slices"
)

// locationOracle is a [balance.LatencyOracle] for a fleet with few locations. It needs no matrix of all servers.
type locationOracle struct {
	locationOf []int       // by server
	servers    [][]int     // by location
	roundTrips [][]float64 // between two servers, by their locations
}

func newLocationOracle(locationOf []int, roundTrips [][]float64) *locationOracle {
	o := &locationOracle{locationOf: locationOf, servers: make([][]int, len(roundTrips)), roundTrips: roundTrips}
	for server, location := range locationOf {
		o.servers[location] = append(o.servers[location], server)
	}
	return o
}

func (o *locationOracle) RoundTrip(owner, host int) float64 {
	if owner == host {
		return 0
	}
	return o.roundTrips[o.locationOf[owner]][o.locationOf[host]]
}

func (o *locationOracle) Partitions() [][]int { return o.servers }

func (o *locationOracle) LowerBounds(owner, partition int, bounds []float64) {
	for n := range o.servers[partition] {
		bounds[n] = o.roundTrips[o.locationOf[owner]][partition]
	}
}

// candidatesUpTo returns a superset of the peers of server up to rank.
func (o *locationOracle) candidatesUpTo(server, rank int) (candidates []uint16) {
	roundTrips := o.roundTrips[o.locationOf[server]]
	locations := make([]int, len(roundTrips))
	for n := range locations {
		locations[n] = n
	}
	slices.SortFunc(locations, func(x, y int) int { return cmp.Compare(roundTrips[x], roundTrips[y]) })
	for n, location := range locations {
		hasEnough := len(candidates) > rank+1 // one of them may be the server itself
		if hasEnough && newRankKey(roundTrips[location], 0) > newRankKey(roundTrips[locations[n-1]], 0) {
			break
		}
		for _, peer := range o.servers[location] {
			candidates = append(candidates, uint16(peer))
		}
	}
	return candidates
}

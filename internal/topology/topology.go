// Package topology holds the static shape of a fleet: its servers, the round trips between them, each server's
// neighbours, and the sites of the coordinators.
package topology

import (
	"sync/atomic"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
)

// Spec specifies the source of round trips.
type Spec struct {
	Latency *fleet.Latency // nil if they follow from coordinates
	// IsGenerated is true for generated servers, to which WithinZone and WithinRegion do not apply.
	IsGenerated              bool
	WithinZone, WithinRegion time.Duration
	// WithinRegionIsSet applies WithinRegion to servers that have no zone too.
	WithinRegionIsSet bool
}

// Topology is read-only, and safe for concurrent use. A large fleet has no matrix of round trips, unless a table
// gives one.
type Topology struct {
	// Servers has one element for each replica.
	Servers []fleet.Server
	// Coordinators holds the index of the server with which each coordinator is colocated.
	Coordinators []int
	// Brokers holds the same for the brokers, which are numbered after the coordinators. It is empty in a mesh.
	Brokers []int

	links
	rankedPeers []atomic.Pointer[[]uint16] // by server: cached prefix of its peers, nearest first
}

// New builds the links between servers. If spec.Latency is set, siteOf has each server's index in it.
func New(servers []fleet.Server, siteOf []int, spec Spec) (t *Topology, err error) {
	t = &Topology{Servers: servers, rankedPeers: make([]atomic.Pointer[[]uint16], len(servers))}
	t.links, err = spec.buildLinks(servers, siteOf)
	return t, err
}

// AddControlPlane finds the paths of control messages, and the sites of coordinatorCount coordinators. It must be
// called once, before RoundTrip, Neighbour and Site.
func (t *Topology) AddControlPlane(coordinatorCount int) {
	t.control = computeControlPaths(t.Problem())
	t.placeCoordinators(coordinatorCount)
}

// Problem returns a new balancing problem with the healthy fleet, and no penalty. It may have an oracle in place of
// a latency matrix.
func (t *Topology) Problem() *balance.Problem {
	p := &balance.Problem{
		Demand:  make([]float64, len(t.Servers)),
		Hosts:   make([]balance.LoadFunc, len(t.Servers)),
		Latency: t.direct,
	}
	if t.direct == nil {
		p.Oracle = t.oracle
	}
	for n := range t.Servers {
		p.Demand[n], p.Hosts[n] = t.Servers[n].Demand, t.Servers[n].Load
	}
	return p
}

// DenseProblem is Problem with a latency matrix, at 8 bytes for each pair of servers.
func (t *Topology) DenseProblem() *balance.Problem {
	p := t.Problem()
	p.Latency, p.Oracle = t.requestMatrix(), nil
	return p
}

// Site returns the index of the server with which a node is colocated. For a server, that is node itself.
func (t *Topology) Site(node int) int {
	if node < len(t.Servers) {
		return node
	} else if index := node - len(t.Servers) - len(t.Coordinators); index >= 0 {
		return t.Brokers[index]
	}
	return t.Coordinators[node-len(t.Servers)]
}

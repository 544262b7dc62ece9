package topology

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/topology/globe"
)

// maxMatrixServers is the largest fleet whose round trips are faster to look up than to compute. A larger matrix
// exceeds the CPU cache.
const maxMatrixServers = 500

// links holds the round trips between servers: in two matrices, or else in an oracle.
type links struct {
	direct  [][]float64 // of requests
	control [][]float64 // direct, with shortest paths in place of missing links

	oracle balance.LatencyOracle
	globe  *globe.Globe                // the oracle, if round trips follow from coordinates alone
	rows   []atomic.Pointer[[]float64] // cache of the oracle's rows, by owner
}

// buildLinks computes the round trips between servers. If s.Latency is set, siteOf has each server's index in it.
func (s Spec) buildLinks(servers []fleet.Server, siteOf []int) (l links, err error) {
	hasMissingLinks := false
	switch {
	case s.usesLocalRoundTrips(servers, siteOf):
		locations, locationOf := groupByLocation(servers, siteOf)
		roundTrips, err := s.computeLocationRoundTrips(locations)
		if err != nil {
			return l, err
		}
		l.oracle, hasMissingLinks = newLocationOracle(locationOf, roundTrips), hasMissingLink(roundTrips)
	case s.Latency != nil:
		l.direct, err = expandLatency(siteOf, s.Latency)
		return l, err
	default:
		coordinates := make([]globe.Coordinates, len(servers))
		for n, server := range servers {
			coordinates[n] = getCoordinates(server)
		}
		l.globe = globe.New(coordinates)
		l.oracle = l.globe
	}
	l.rows = make([]atomic.Pointer[[]float64], len(servers))
	if len(servers) > maxMatrixServers && !hasMissingLinks {
		return l, nil
	}
	if err := fleet.CheckMemory(len(servers), 2); err != nil {
		return l, err
	}
	l.direct = l.requestMatrix()
	return l, nil
}

// expandLatency returns a matrix in which each server has the round trips of its site.
func expandLatency(siteOf []int, latency *fleet.Latency) ([][]float64, error) {
	var matrix [][]float64
	for _, from := range siteOf {
		row := make([]float64, len(siteOf))
		for n, to := range siteOf {
			if from == to {
				continue
			}
			row[n] = latency.RoundTrips[from][to]
			if !(row[n] >= 0) {
				return nil, newRoundTripError(latency, from, to)
			}
		}
		matrix = append(matrix, row)
	}
	return matrix, nil
}

func newRoundTripError(l *fleet.Latency, from, to int) error {
	if l == nil {
		return errors.New("a server's lat or lon is not a number")
	}
	return fmt.Errorf("the round trip from %q to %q must be 0 or more, got %v",
		l.Sites[from], l.Sites[to], l.RoundTrips[from][to])
}

func hasMissingLink(roundTrips [][]float64) bool {
	return slices.ContainsFunc(roundTrips, func(row []float64) bool { return slices.Contains(row, math.Inf(1)) })
}

// computeControlPaths returns the round trips of control messages, which are routed around missing links.
func computeControlPaths(p *balance.Problem) [][]float64 {
	if !hasMissingLink(p.Latency) {
		return p.Latency
	}
	paths := balance.MultiHop(p).Problem.Latency
	for from, row := range p.Latency {
		for to, direct := range row {
			if !math.IsInf(direct, 1) {
				paths[from][to] = direct
			}
		}
	}
	return paths
}

func (l *links) requestMatrix() [][]float64 {
	if l.direct != nil {
		return l.direct
	}
	matrix := make([][]float64, len(l.rows))
	for owner := range matrix {
		matrix[owner] = l.cachedRow(owner)
	}
	return matrix
}

func (l *links) cachedRow(owner int) []float64 {
	if l.direct != nil {
		return l.direct[owner]
	}
	if l.rows[owner].Load() == nil {
		l.rows[owner].CompareAndSwap(nil, new(l.computeRow(owner)))
	}
	return *l.rows[owner].Load()
}

func (l *links) computeRow(owner int) []float64 {
	row := make([]float64, len(l.rows))
	for host := range row {
		row[host] = l.oracle.RoundTrip(owner, host)
	}
	return row
}

// ControlRoundTrips returns the round trips of a server's control messages, by peer. It does not cache them.
func (l *links) ControlRoundTrips(server int) []float64 {
	if l.control != nil {
		return l.control[server]
	}
	return l.computeRow(server)
}

// RequestRoundTrip is the round trip in ms of an owner's requests to a host, or +Inf if there is no link.
func (t *Topology) RequestRoundTrip(owner, host int) float64 {
	if t.direct != nil {
		return t.direct[owner][host]
	}
	return t.oracle.RoundTrip(owner, host)
}

// RequestRoundTrips returns the round trips of an owner's requests, by host. The result is read-only. Without a matrix, it is
// computed on first use and cached.
func (t *Topology) RequestRoundTrips(owner int) []float64 { return t.cachedRow(owner) }

// RoundTrip is the time in ms of control messages between two nodes, or +Inf if no path joins them.
// Coordinators are numbered after the servers.
func (t *Topology) RoundTrip(from, to int) float64 {
	from, to = t.Site(from), t.Site(to)
	if t.control != nil {
		return t.control[from][to]
	}
	return t.oracle.RoundTrip(from, to)
}

// Package fleetgen generates small, varied fleets from a seed, so that strategies are tested on many
// topologies. The fleet of a seed must never change, since stored scenarios depend on it.
package fleetgen

import (
	"fmt"
	"math"
	"math/rand/v2"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
)

const (
	maxServers   = 12
	minServiceMS = 1
	maxServiceMS = 4000
	maxWorkers   = 10000
	// maxDemand, in requests per second, bounds the cost of a run with single requests.
	maxDemand = 1500
	// A fleet can serve this many times its demand, with its links and at this penalty.
	headroom  = 1.15
	penaltyMS = 10000
)

// GenerateFleet generates 2 to 12 servers and their round trips: proxies without capacity, hosts without users,
// equal replicas, capacity ratios up to 1000, service times of 1 ms to 4 s, measured curves, and
// missing and asymmetric links. The fleet can serve its demand.
func GenerateFleet(seed uint64) ([]fleet.Server, *fleet.Latency) {
	g := generator{rand.New(rand.NewPCG(seed, 0x666c656574))}
	sites := g.generateSites()
	servers := g.generateServers(sites)
	latency := &fleet.Latency{RoundTrips: g.generateRoundTrips(sites)}
	for _, server := range servers {
		latency.Sites = append(latency.Sites, server.Name)
	}
	scaleDemand(servers, latency, g.sampleUniform(0.2, 0.85))
	return servers, latency
}

type generator struct{ *rand.Rand }

func (g generator) sampleOneIn(n int) bool { return g.IntN(n) == 0 }

func (g generator) sampleUniform(low, high float64) float64 { return low + (high-low)*g.Float64() }

// sampleLogUniform samples uniformly on a logarithmic scale.
func (g generator) sampleLogUniform(low, high float64) float64 {
	return low * math.Pow(high/low, g.Float64())
}

// site is a server's role, and its location in the unit square.
type site struct {
	hasUsers, hasCapacity bool
	region                int
	x, y                  float64
}

func (g generator) generateSites() []site {
	sites := make([]site, 2+g.IntN(maxServers-1))
	proxyCount := 1 + g.IntN(min(3, len(sites)-1))
	layout := g.IntN(3)
	for n := range sites {
		s := &sites[n]
		switch layout {
		case 0: // as in the paper
			s.hasUsers, s.hasCapacity = true, true
		case 1: // proxies in front of backends
			s.hasUsers, s.hasCapacity = n < proxyCount, n >= proxyCount
		default:
			s.hasUsers = n == 0 || g.sampleOneIn(2)
			s.hasCapacity = n == len(sites)-1 || !g.sampleOneIn(4)
		}
	}
	g.assignLocations(sites)
	return sites
}

// assignLocations puts the sites in up to four regions. The sites of a region are close together or co-located.
func (g generator) assignLocations(sites []site) {
	centres := make([]site, 1+g.IntN(4))
	for n := range centres {
		centres[n] = site{x: g.Float64(), y: g.Float64()}
	}
	scatter := []float64{0, 0.05, 0.3}[g.IntN(3)]
	for n := range sites {
		s := &sites[n]
		s.region = g.IntN(len(centres))
		s.x = centres[s.region].x + scatter*g.NormFloat64()
		s.y = centres[s.region].y + scatter*g.NormFloat64()
	}
}

// generateServers gives each site a load function and an unscaled demand.
func (g generator) generateServers(sites []site) []fleet.Server {
	serviceMS := g.sampleLogUniform(minServiceMS, maxServiceMS)
	maxCapacity := max(g.sampleLogUniform(50, 500), 1000/serviceMS)
	capacitySpread := []float64{1, 4, 30, 1000}[g.IntN(4)]
	serviceSpread := []float64{1, 1, 5}[g.IntN(3)]
	hasCurves := g.sampleOneIn(5)

	servers := make([]fleet.Server, len(sites))
	for n, s := range sites {
		server := &servers[n]
		server.Name = fmt.Sprintf("s%d", n)
		server.Region = fmt.Sprintf("r%d", s.region)
		server.Load = balance.Queue{}
		if s.hasUsers {
			server.Demand = math.Exp(g.NormFloat64())
		}
		if !s.hasCapacity {
			continue
		}
		capacity := maxCapacity
		if n < len(sites)-1 {
			capacity = max(maxCapacity/g.sampleLogUniform(1, capacitySpread), 1000.0/maxServiceMS)
		}
		localServiceMS := serviceMS * g.sampleLogUniform(1/serviceSpread, serviceSpread)
		localServiceMS = min(max(localServiceMS, minServiceMS), maxServiceMS)
		server.Load = newLoadFunc(roundValue(capacity), localServiceMS)
		if hasCurves && g.sampleOneIn(2) {
			server.Load = g.generateCurve(roundValue(capacity), server.Load.Response(0))
		}
	}
	return servers
}

func newLoadFunc(capacity, serviceMS float64) balance.LoadFunc {
	workers := min(int(math.Round(capacity*serviceMS/1000)), maxWorkers)
	if workers <= 1 {
		return balance.Queue{Capacity: capacity}
	}
	return balance.Pool{Capacity: capacity, Workers: workers}
}

// generateCurve models a load test that ended at 3 to 8 times the idle response time.
func (g generator) generateCurve(end, idleMS float64) balance.Curve {
	rise := idleMS * g.sampleUniform(2, 7)
	slope := rise / (0.675 * end) // the area under the knots below is 0.675 end × slope
	return balance.Curve{IdleResponse: roundValue(idleMS), Knots: []balance.Knot{
		{},
		{Load: roundValue(0.5 * end), Slope: roundValue(0.15 * slope)},
		{Load: roundValue(0.8 * end), Slope: roundValue(0.9 * slope)},
		{Load: end, Slope: roundValue(3.9 * slope)},
	}}
}

func (g generator) generateRoundTrips(sites []site) [][]float64 {
	diameterMS := []float64{2, 40, 200}[g.IntN(3)] // a data centre, a continent, the world
	isAsymmetric, isSparse := g.sampleOneIn(4), g.sampleOneIn(4)
	roundTrips := make([][]float64, len(sites))
	for from, a := range sites {
		roundTrips[from] = make([]float64, len(sites))
		for to, b := range sites {
			if from == to {
				continue
			}
			ms := 0.2 + diameterMS*math.Hypot(a.x-b.x, a.y-b.y)
			if isAsymmetric {
				ms *= g.sampleUniform(1, 2)
			}
			roundTrips[from][to] = roundValue(ms)
		}
	}
	if isSparse {
		g.removeLinks(roundTrips, sites)
	}
	return roundTrips
}

// removeLinks keeps a link from every site to an earlier one, and from every owner to some host.
func (g generator) removeLinks(roundTrips [][]float64, sites []site) {
	last := len(sites) - 1 // it always serves
	for from := 1; from < len(sites); from++ {
		kept := g.IntN(from)
		for to := range from {
			isRequired := to == kept || from == last && !sites[to].hasCapacity
			if !isRequired && g.sampleOneIn(2) {
				roundTrips[from][to], roundTrips[to][from] = math.Inf(1), math.Inf(1)
			}
		}
	}
}

// scaleDemand scales the demand to utilisation, or lower if the fleet could not serve that much.
func scaleDemand(servers []fleet.Server, latency *fleet.Latency, utilisation float64) {
	p := &balance.Problem{Latency: latency.RoundTrips, Penalty: penaltyMS}
	capacity := 0.0
	for _, server := range servers {
		p.Demand = append(p.Demand, server.Demand)
		p.Hosts = append(p.Hosts, server.Load)
		capacity += server.Load.MaxLoad()
	}
	scale := func(factor float64) {
		for n := range p.Demand {
			p.Demand[n] *= factor
		}
	}
	scale(headroom * min(utilisation*capacity, maxDemand) / p.TotalDemand())
	const maxReductions = 60
	for range maxReductions {
		if best, err := balance.Solve(p); err == nil && best.Unserved == 0 {
			break
		}
		scale(0.8)
	}
	for n := range servers {
		servers[n].Demand = roundValue(p.Demand[n] / headroom)
	}
}

// roundValue keeps at least three significant digits, so that a saved fleet is easy to read.
func roundValue(x float64) float64 {
	if x == 0 {
		return 0
	}
	decimals := 2 - math.Floor(math.Log10(x))
	if decimals < 0 {
		return math.Round(x)
	}
	shift := math.Pow(10, decimals)
	return math.Round(x*shift) / shift
}

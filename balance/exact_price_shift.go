package balance

import "math"

// shiftSolver finds the uniform shift of a tree's prices at which the total load of its hosts equals
// its demand. It is the exact solver's inner loop.
type shiftSolver struct {
	demand float64
	hosts  []treeHost
	cache  [1 << cacheBits]cachedLoad // by a hash of the price
}

const cacheBits = 6

// cachedLoad lets equal replicas at one price share the root search that inverts their load function.
type cachedLoad struct {
	f                    LoadFunc
	penalty, price, load float64
}

type treeHost struct {
	*Host
	node  int
	price float64 // before the shift
	load  float64 // at the last shift evaluated
}

// shiftPrices shifts the tree's prices until its load equals its demand, and records each node's excess.
func (s *treeSolver) shiftPrices(tree []int, minShift, maxShift float64) (shift, tolerance float64) {
	c := &s.shiftSolver
	c.demand, c.hosts = 0, c.hosts[:0]
	allQueues := true
	for _, v := range tree {
		if s.isOwner(v) {
			s.excess[v] = s.demand[v]
			c.demand += s.demand[v]
			continue
		}
		host := &s.hosts[v-s.m]
		c.hosts = append(c.hosts, treeHost{Host: host, node: v, price: s.prices[v]})
		allQueues = allQueues && host.queueCapacity > 0
	}
	tolerance = 1e-13 * c.demand
	found := false
	if allQueues {
		shift, found = c.solveByHalley(minShift, maxShift, tolerance)
	}
	if !found {
		shift = c.solveByBracketing(minShift, maxShift, tolerance)
	}
	for n := range c.hosts {
		s.excess[c.hosts[n].node] = -c.hosts[n].load
	}
	for _, v := range tree {
		s.prices[v] += shift
	}
	return shift, 10 * tolerance
}

// solveByHalley applies Halley's method to M/M/1 hosts, and usually needs one step. It fails at a
// discontinuity of the load or its derivative.
func (c *shiftSolver) solveByHalley(minShift, maxShift, tolerance float64) (shift float64, found bool) {
	const maxSteps = 5
	for range maxSteps {
		surplus, slope, curvature := -c.demand, 0.0, 0.0
		for n := range c.hosts {
			s := &c.hosts[n]
			price := s.price + shift
			if price <= s.idlePrice || price >= s.fullPrice {
				s.load = c.loadAt(s.Host, price)
			} else {
				inversePrice := 1 / price
				spare := math.Sqrt(1000 * s.queueCapacity * inversePrice)
				s.load = s.queueCapacity - spare
				slope += 0.5 * spare * inversePrice
				curvature -= 0.75 * spare * inversePrice * inversePrice
			}
			surplus += s.load
		}
		if math.Abs(surplus) <= tolerance {
			return shift, true
		}
		shift -= surplus * slope / (slope*slope - surplus*curvature/2)
		if !(shift >= minShift && shift <= maxShift) {
			break
		}
	}
	return 0, false
}

// solveByBracketing works for any load functions.
func (c *shiftSolver) solveByBracketing(minShift, maxShift, tolerance float64) (shift float64) {
	b := findRoot(c.computeSurplus, minShift, maxShift, tolerance)
	if b.low == b.high {
		return b.low // the last shift evaluated, so the loads are current
	}
	// Where a price is constant, the load is discontinuous. Interpolate between the bracket's ends to match the demand.
	blend := b.fLow / (b.fLow - b.fHigh)
	for n := range c.hosts {
		s := &c.hosts[n]
		s.load = c.loadAt(s.Host, s.price+b.low)
		s.load += blend * (c.loadAt(s.Host, s.price+b.high) - s.load)
	}
	return b.low
}

// computeSurplus updates the hosts' loads for shift, and returns their sum minus the demand.
func (c *shiftSolver) computeSurplus(shift float64) float64 {
	sum := -c.demand
	for n := range c.hosts {
		s := &c.hosts[n]
		s.load = c.loadAt(s.Host, s.price+shift)
		sum += s.load
	}
	return sum
}

// loadAt includes rejected load: at the penalty price it exceeds the demand, even for a host with
// no capacity. So no price can end above the penalty.
func (c *shiftSolver) loadAt(host *Host, price float64) float64 {
	if price >= host.penalty {
		return host.limit + 2*c.demand
	}
	if !host.isPool {
		return host.loadAt(price)
	}
	const fibonacciMultiplier = 0x9e3779b97f4a7c15
	entry := &c.cache[math.Float64bits(price)*fibonacciMultiplier>>(64-cacheBits)]
	if entry.price != price || entry.f != host.f || entry.penalty != host.penalty {
		*entry = cachedLoad{host.f, host.penalty, price, host.loadAt(price)}
	}
	return entry.load
}

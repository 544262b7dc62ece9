package balance

import "math"

// GeneralPool is a [Pool] whose work need not be exponential, and whose requests may arrive in bursts
// of geometric size. A request waits for its predecessors in its burst, plus the Pool's wait times
// (Bursts + WorkVariance) / 2. With one worker that is the exact Pollaczek-Khinchine formula. With more
// it is the Allen-Cunneen approximation.
type GeneralPool struct {
	Capacity float64
	Workers  int
	// WorkVariance is the variance of a request's work over its squared mean: 0 if constant, 1 if exponential.
	WorkVariance float64
	// Bursts is the arrivals' index of dispersion (variance over mean): 1 for a Poisson process, or more.
	Bursts float64
}

// Response implements [LoadFunc].
func (g GeneralPool) Response(load float64) float64 {
	if load >= g.Capacity {
		return math.Inf(1)
	}
	waitMS, _ := g.pool().computeWait(g.pool().utilisationAt(load))
	return g.idleMS() + g.waitFactor()*waitMS
}

// Price implements [LoadFunc].
func (g GeneralPool) Price(load float64) float64 {
	if load >= g.Capacity {
		return math.Inf(1)
	}
	_, priceMS := g.pool().computeWait(g.pool().utilisationAt(load))
	return g.idleMS() + g.waitFactor()*priceMS
}

// MaxLoad implements [LoadFunc].
func (g GeneralPool) MaxLoad() float64 { return g.Capacity }

func (g GeneralPool) loadAt(price float64) float64 {
	return g.pool().loadAtWaitingPrice((price - g.idleMS()) / g.waitFactor())
}

func (g GeneralPool) pool() Pool { return Pool{g.Capacity, max(g.Workers, 1)} }

func (g GeneralPool) waitFactor() float64 { return (max(g.Bursts, 1) + g.WorkVariance) / 2 }

// idleMS is the mean response time of a burst that arrives at an idle server.
func (g GeneralPool) idleMS() float64 {
	pool := g.pool()
	if g.Bursts <= 1 {
		return pool.serviceMS()
	}
	// A request has at least k predecessors in its burst with probability continueProbability^k.
	continueProbability := (g.Bursts - 1) / (g.Bursts + 1)
	meanWaitTurns := math.Pow(continueProbability, float64(pool.Workers)) / (1 - continueProbability)
	return pool.serviceMS() + meanWaitTurns*1000/g.Capacity
}

package balance

import "math"

// Pool is an M/M/c server: one queue in front of Workers, each of rate Capacity / Workers.
// Its response is Erlang's C formula. With one worker it is a [Queue].
type Pool struct {
	Capacity float64
	Workers  int
}

// Response implements [LoadFunc].
func (p Pool) Response(load float64) float64 {
	if p.Workers <= 1 || load >= p.Capacity {
		return Queue{p.Capacity}.Response(load)
	}
	waitMS, _ := p.computeWait(p.utilisationAt(load))
	return p.serviceMS() + waitMS
}

// Price implements [LoadFunc].
func (p Pool) Price(load float64) float64 {
	if p.Workers <= 1 || load >= p.Capacity {
		return Queue{p.Capacity}.Price(load)
	}
	_, priceMS := p.computeWait(p.utilisationAt(load))
	return p.serviceMS() + priceMS
}

// MaxLoad implements [LoadFunc].
func (p Pool) MaxLoad() float64 { return p.Capacity }

func (p Pool) loadAt(price float64) float64 {
	if p.Workers <= 1 {
		return Queue{p.Capacity}.loadAt(price)
	}
	return p.loadAtWaitingPrice(price - p.serviceMS())
}

// loadAtWaitingPrice searches on the logarithms of the waiting price and of the odds busy / idle.
// On those scales the curve is nearly linear, while the price itself is flat and then very steep.
func (p Pool) loadAtWaitingPrice(targetPrice float64) float64 {
	if p.Workers <= 1 {
		return Queue{p.Capacity}.loadAt(p.serviceMS() + targetPrice)
	}
	kneeOdds := math.Sqrt(float64(p.Workers))
	toUtilisation := func(logOdds float64) utilisation {
		odds := kneeOdds * math.Exp(logOdds)
		return utilisation{busy: odds / (1 + odds), idle: 1 / (1 + odds)}
	}
	logPriceError := func(logOdds float64) float64 {
		_, priceMS := p.computeWait(toUtilisation(logOdds))
		return math.Log(priceMS / targetPrice)
	}
	const maxLogOdds = 100
	return p.Capacity * toUtilisation(findRoot(logPriceError, -maxLogOdds, maxLogOdds, 1e-14).low).busy
}

func (p Pool) serviceMS() float64 { return 1000 * float64(p.Workers) / p.Capacity }

// utilisation holds two fractions of the capacity that sum to 1. Storing both keeps a tiny one precise.
type utilisation struct{ busy, idle float64 }

func (p Pool) utilisationAt(load float64) utilisation {
	return utilisation{busy: max(load, 0) / p.Capacity, idle: (p.Capacity - load) / p.Capacity}
}

// computeWait returns the mean wait for a worker, and the derivative of the total wait with respect to load.
func (p Pool) computeWait(u utilisation) (waitMS, priceMS float64) {
	blockingProbability := erlangB(p.Workers, u)
	divisor := u.idle + u.busy*blockingProbability
	waitProbability := blockingProbability / divisor // Erlang's C
	// An elasticity is load × slope / value.
	probabilityElasticity := float64(p.Workers)*u.idle + u.busy*(1-blockingProbability)/divisor
	waitElasticity := probabilityElasticity + u.busy/u.idle
	waitMS = 1000 * waitProbability / (p.Capacity * u.idle)
	return waitMS, waitMS * (1 + waitElasticity)
}

// erlangB returns the probability that all workers are busy in a system with no queue.
func erlangB(workers int, u utilisation) float64 {
	const maxRecurrenceWorkers = 64
	c := float64(workers)
	offered := c * u.busy
	if workers <= maxRecurrenceWorkers {
		inverse, inverseOffered := 1.0, 1/offered
		for n := 1.0; n <= c; n++ {
			inverse = 1 + inverse*(n*inverseOffered)
		}
		return 1 / inverse
	}
	// B is P(N = c) / P(N <= c) for a Poisson N of mean offered. The numerator uses Stirling's series.
	// The denominator is 1 minus a tail, which converges within about 9 √c terms.
	stirling := 1/(12*c) - 1/(360*c*c*c) + 1/(1260*c*c*c*c*c)
	pointMass := math.Exp(c*(math.Log1p(-u.idle)+u.idle)-stirling) / math.Sqrt(2*math.Pi*c)
	tail := 0.0
	for term, n := pointMass, c+1; term > 1e-18; n++ {
		term *= offered / n
		tail += term
	}
	return pointMass / (1 - tail)
}

package picker

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

const (
	// ewmaWeight is the weight of each new sample.
	ewmaWeight = 0.1
	// ewmaDecay is the time constant with which an estimate returns to its initial value, so that a slow or failed
	// host is retried.
	ewmaDecay = 10 * time.Second
	// downPenaltyMS ranks a host that fails its checks after all others, so that the proxy fails open.
	downPenaltyMS = 1e12
)

// NewEWMA returns a proxy that picks the host with the lowest estimate × (in-flight attempts + 1), where the estimate
// is a moving average of response times. It ejects a failed host as least-cost does, and gives each host that it
// has considered the health check of the exports. It uses no table or load report.
func NewEWMA(env Env) Picker {
	p := &ewma{env: env, ownerID: env.ID(), timeoutMS: toMilliseconds(env.Timeout())}
	if local := env.Host(env.ID()); local.Usable {
		p.serviceMS = local.idleServiceMS()
		p.addHost(env.ID(), 0)
	}
	return p
}

type ewma struct {
	env        Env
	ownerID    int
	timeoutMS  float64
	serviceMS  float64    // the owner's idle service time, or 0 if it is not usable
	hosts      []ewmaHost // nearest first, extended on demand
	neighbours neighbourIterator
	// All estimates decay at the same rate, so they are stored as of epoch and share one decay factor.
	epoch time.Duration
}

type ewmaHost struct {
	id          int
	roundTripMS float64
	initialMS   float64 // the estimate before any sample
	excessMS    float64 // the estimate minus initialMS, as of the epoch
	inFlight    int
	detector    outlierDetector
	isDown      bool // by its health checks
}

func (p *ewma) addHost(id int, roundTripMS float64) {
	p.hosts = append(p.hosts, ewmaHost{id: id, roundTripMS: roundTripMS, initialMS: roundTripMS + p.serviceMS})
	Watch(p.env, id, NewHAProxyCheck(roundTripMS), func(isUp bool) { p.findHost(id).isDown = !isUp })
}

func (p *ewma) findHost(id int) *ewmaHost {
	for n := range p.hosts {
		if p.hosts[n].id == id {
			return &p.hosts[n]
		}
	}
	return nil
}

// addNextHost adds the nearest unlisted host, and reports whether there was one.
func (p *ewma) addNextHost() bool {
	id, host, found := p.neighbours.next(p.env)
	if found {
		p.addHost(id, host.RoundTripMS)
	}
	return found
}

// updateDecay returns the decay factor since the epoch, which it resets before the factor can underflow.
func (p *ewma) updateDecay(now time.Duration) float64 {
	factor := math.Exp(-float64(now-p.epoch) / float64(ewmaDecay))
	if factor > 1e-6 {
		return factor
	}
	for n := range p.hosts {
		p.hosts[n].excessMS *= factor
	}
	p.epoch = now
	return 1
}

// HostsJoined adds the new hosts that addNextHost has already skipped.
func (p *ewma) HostsJoined(ids []int) {
	for rank := range p.neighbours.rank {
		if id := p.env.Neighbour(rank); slices.Contains(ids, id) && p.env.Host(id).Usable {
			p.addHost(id, p.env.Host(id).RoundTripMS)
		}
	}
	slices.SortStableFunc(p.hosts, func(a, b ewmaHost) int { return cmp.Compare(a.roundTripMS, b.roundTripMS) })
}

func (*ewma) SetTable([]messages.Route) {}

func (p *ewma) Pick(tried []int) (id int, found bool) {
	now := p.env.Now()
	decayFactor := p.updateDecay(now)
	best, minScore := -1, math.Inf(1)
	for n := 0; n < len(p.hosts) || p.addNextHost(); n++ {
		host := &p.hosts[n]
		if host.roundTripMS >= minScore {
			break // the remaining hosts cannot score lower
		}
		score := (host.initialMS + host.excessMS*decayFactor) * float64(host.inFlight+1)
		if host.detector.isEjected(now, host.id == p.ownerID) {
			score += p.timeoutMS
		}
		if host.isDown {
			score += downPenaltyMS
		}
		if score < minScore && !slices.Contains(tried, host.id) {
			best, minScore = n, score
		}
	}
	if best < 0 {
		return 0, false
	}
	p.hosts[best].inFlight++
	return p.hosts[best].id, true
}

// Ended records any failure as a sample equal to the timeout.
func (p *ewma) Ended(attempt Attempt) {
	duration := attempt.Took
	if attempt.Outcome != Answered {
		duration = p.env.Timeout()
	}
	sampleMS := duration.Seconds() * 1000
	decayFactor := p.updateDecay(p.env.Now())
	host := p.findHost(attempt.Host)
	estimate := host.initialMS + host.excessMS*decayFactor
	host.excessMS += ewmaWeight * (sampleMS - estimate) / decayFactor
	host.inFlight--
	host.detector.record(p.env.Now(), attempt)
}

package picker

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/hostmap"
	"github.com/impatient-lab/impatient/messages"
)

// Settings that an operator would configure.
const (
	// The first priority level is checked more often than the standby levels.
	primaryCheckInterval = time.Second
	standbyCheckInterval = 5 * time.Second
	// A check's timeout is twice the round trip plus this margin.
	checkTimeoutMargin = 300 * time.Millisecond
	healthThreshold    = 2
)

// minConcurrentRetries is Envoy's default limit on the concurrent retries of a cluster, and the floor of a budget.
const minConcurrentRetries = 3

// NewEnvoy returns a model of an Envoy proxy. Its priority levels are regions: the owner's first, then the others by
// round trip. Within a level it balances by least request, weighted by capacity. It has active health checks,
// outlier ejection and the panic threshold. Load spills to another level only when hosts are unhealthy, not when
// they are busy. It uses no table or load report.
func NewEnvoy(env Env) Picker {
	p := &envoy{env: env, random: env.Rand()}
	p.buildLevels()
	env.After(outlierSweepInterval, p.sweepOutliers)
	return p
}

// HostsJoined is an endpoint update: existing endpoints keep their state.
func (p *envoy) HostsJoined([]int) { p.buildLevels() }

func (p *envoy) buildLevels() {
	p.levels, p.priorities = nil, nil
	for n, hosts := range groupHostsByPriority(p.env) {
		interval := standbyCheckInterval
		if n == 0 {
			interval = primaryCheckInterval
		}
		p.addLevel(hosts, interval)
	}
	splitLoad(p.priorities)
}

type envoy struct {
	env          Env
	random       *rand.Rand
	levels       []*envoyLevel
	priorities   []*priority // of levels
	endpoints    hostmap.Map[endpoint]
	ejectedCount int
	inFlight     int
	candidates   []*endpoint // buffer for Pick
}

type envoyLevel struct {
	priority
	endpoints   []*endpoint
	isWeighted  bool    // its hosts differ in capacity
	virtualTime float64 // of the weighted round robin
}

type endpoint struct {
	id       int
	level    *envoyLevel
	weight   float64
	inFlight int
	deadline float64 // of its next turn, in the level's virtual time

	isDown  bool // by its health checks
	monitor *healthMonitor
	outlierState
}

func (e *endpoint) isHealthy() bool { return !e.isDown && !e.isEjected }

func (p *envoy) addLevel(hosts []configuredHost, interval time.Duration) {
	level := &envoyLevel{hostCount: len(hosts)}
	p.levels = append(p.levels, level)
	p.priorities = append(p.priorities, &level.priority)
	for _, host := range hosts {
		deadline := p.random.Float64() / host.Capacity
		e := p.endpoints.Get(host.id)
		if e == nil {
			e = p.addEndpoint(host, interval)
		}
		e.level, e.deadline = level, deadline
		if e.isHealthy() {
			level.healthyCount++
		}
		level.endpoints = append(level.endpoints, e)
		level.isWeighted = level.isWeighted || host.Capacity != hosts[0].Capacity
	}
}

func (p *envoy) addEndpoint(host configuredHost, interval time.Duration) *endpoint {
	e := p.endpoints.Add(host.id, &endpoint{id: host.id, weight: host.Capacity})
	roundTrip := time.Duration(host.RoundTripMS * float64(time.Millisecond))
	timeout := 2*roundTrip + checkTimeoutMargin
	check := HealthCheck{
		Interval: interval, Timeout: timeout, Fall: healthThreshold, Rise: healthThreshold, ErrorCounts: true,
	}
	e.monitor = startHealthMonitor(p.env, host.id, check, func(isUp, passed bool) {
		p.setHealth(e, !isUp, e.isEjected)
		if isUp && passed && e.isEjected {
			p.uneject(e)
		}
	})
	return e
}

func (*envoy) SetTable([]messages.Route) {}

// Pick samples a priority level, and falls through to the next if that has no untried host.
func (p *envoy) Pick(tried []int) (host int, found bool) {
	firstLevel := p.sampleLevel()
	for n := range p.levels {
		level := p.levels[(firstLevel+n)%len(p.levels)]
		p.candidates = p.candidates[:0]
		for _, e := range level.endpoints {
			if (e.isHealthy() || level.isPanicking) && !slices.Contains(tried, e.id) {
				p.candidates = append(p.candidates, e)
			}
		}
		if len(p.candidates) > 0 {
			e := p.pickLeastRequest(level, p.candidates)
			e.inFlight++
			p.inFlight++
			return e.id, true
		}
	}
	return 0, false
}

func (p *envoy) sampleLevel() int {
	percent := p.random.IntN(100)
	for n, level := range p.levels {
		percent -= level.loadPercent
		if percent < 0 {
			return n
		}
	}
	return 0
}

// pickLeastRequest picks the less loaded of two random candidates. If weights differ, it is a round robin weighted
// by weight / (inFlight + 1).
func (p *envoy) pickLeastRequest(level *envoyLevel, candidates []*endpoint) *endpoint {
	if !level.isWeighted {
		first, second := candidates[p.random.IntN(len(candidates))], candidates[p.random.IntN(len(candidates))]
		if second.inFlight < first.inFlight {
			return second
		}
		return first
	}
	next := candidates[0]
	for _, e := range candidates {
		if e.deadline < next.deadline {
			next = e
		}
	}
	level.virtualTime = max(level.virtualTime, next.deadline)
	next.deadline = level.virtualTime + float64(next.inFlight+1)/next.weight
	return next
}

func (p *envoy) Ended(attempt Attempt) {
	e := p.endpoints.Get(attempt.Host)
	e.inFlight--
	p.inFlight--
	p.recordOutcome(e, attempt.Outcome)
}

// MaxConcurrentRetries implements [RetryLimiter].
func (p *envoy) MaxConcurrentRetries(budget float64) int {
	return max(int(budget*float64(p.inFlight)), minConcurrentRetries)
}

func (p *envoy) setHealth(e *endpoint, isDown, isEjected bool) {
	wasHealthy := e.isHealthy()
	e.isDown, e.isEjected = isDown, isEjected
	if e.isHealthy() == wasHealthy {
		return
	}
	if wasHealthy {
		e.level.healthyCount--
	} else {
		e.level.healthyCount++
	}
	splitLoad(p.priorities)
}

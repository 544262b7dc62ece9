package picker

import (
	"math"
	"math/rand/v2"
	"slices"

	"github.com/impatient-lab/impatient/messages"
)

// alwaysCounted is the part of a host's baseline that is not subtracted. It slightly favours near hosts, which
// helps at low concurrency.
const alwaysCounted = 2

// NewLeastOutstanding returns a dispatch that picks the host with the lowest (in-flight - baseline + r) / fraction,
// for a random r in [0, 1). The baseline is the attempts that the host's fraction, round trip and service time would
// keep in flight without queueing, minus two. Without it, a distant or slow host would appear busy, and its share
// would overload the others. r makes the choice follow the fractions when nothing is in flight.
func NewLeastOutstanding(env Env) Picker {
	return &leastOutstanding{env: env, random: env.Rand(), timeoutMS: toMilliseconds(env.Timeout())}
}

type leastOutstanding struct {
	env       Env
	random    *rand.Rand
	timeoutMS float64
	table[outstandingState]
}

type outstandingState struct {
	inFlight         int
	idleResponseMS   float64 // the response time without queueing
	expectedInFlight decayingCounter
	recentRefusals   decayingCounter
}

func (p *leastOutstanding) SetTable(routes []messages.Route) {
	p.table.SetTable(routes)
	for _, r := range p.rows {
		if r.state.idleResponseMS == 0 {
			host := p.env.Host(r.host)
			r.state.idleResponseMS = host.RoundTripMS + host.idleServiceMS()
		}
	}
}

func (p *leastOutstanding) Pick(tried []int) (host int, found bool) {
	switch len(p.rows) {
	case 0:
		return 0, false
	case 1:
		return p.startAttempt(p.rows[0], tried)
	}
	now := p.env.Now()
	best, minScore := p.rows[0], math.Inf(1)
	for _, r := range p.rows {
		s := &r.state
		baseline := max(s.expectedInFlight.valueAt(now, s.idleResponseMS)-alwaysCounted, 0)
		excess := float64(s.inFlight) + s.recentRefusals.valueAt(now, p.timeoutMS) - baseline
		score := (excess + p.random.Float64()) / r.fraction
		s.expectedInFlight.add(now, s.idleResponseMS, r.fraction)
		if score < minScore && !slices.Contains(tried, r.host) {
			best, minScore = r, score
		}
	}
	return p.startAttempt(best, tried)
}

func (p *leastOutstanding) startAttempt(r *row[outstandingState], tried []int) (host int, found bool) {
	if slices.Contains(tried, r.host) {
		return 0, false
	}
	r.state.inFlight++
	return r.host, true
}

// Ended counts a refused attempt as in flight for about one timeout. Otherwise a full host would appear idle.
func (p *leastOutstanding) Ended(attempt Attempt) {
	s := &p.getRow(attempt.Host).state
	s.inFlight--
	if attempt.Outcome == Refused {
		s.recentRefusals.add(p.env.Now(), p.timeoutMS, 1)
	}
}

package picker

import "slices"

// powerOfFourDraws is the N of HAProxy's `balance random(N)`.
const powerOfFourDraws = 4

// NewPowerOfFour returns HAProxy's `balance random(4)`. It samples four hosts by fraction, with replacement, and picks
// the one with the lowest in-flight attempts / fraction. A tie goes to the later sample, so idle hosts get their
// fractions.
func NewPowerOfFour(env Env) Picker { return &powerOfFour{env: env} }

type powerOfFour struct {
	env Env
	table[inFlightCount]
	candidates []*row[inFlightCount] // buffer for Pick
}

type inFlightCount int

func (p *powerOfFour) Pick(tried []int) (host int, found bool) {
	p.candidates = p.candidates[:0]
	totalFraction := 0.0
	for _, r := range p.rows {
		if !slices.Contains(tried, r.host) {
			p.candidates, totalFraction = append(p.candidates, r), totalFraction+r.fraction
		}
	}
	if len(p.candidates) == 0 {
		return 0, false
	}
	best := p.sampleCandidate(totalFraction)
	for draw := 1; draw < powerOfFourDraws && len(p.candidates) > 1; draw++ {
		if r := p.sampleCandidate(totalFraction); float64(r.state)*best.fraction <= float64(best.state)*r.fraction {
			best = r
		}
	}
	best.state++
	return best.host, true
}

func (p *powerOfFour) sampleCandidate(totalFraction float64) *row[inFlightCount] {
	last := len(p.candidates) - 1
	if last == 0 {
		return p.candidates[0]
	}
	sample := p.env.Rand().Float64() * totalFraction
	for _, r := range p.candidates[:last] {
		if sample -= r.fraction; sample < 0 {
			return r
		}
	}
	return p.candidates[last]
}

func (p *powerOfFour) Ended(attempt Attempt) { p.getRow(attempt.Host).state-- }

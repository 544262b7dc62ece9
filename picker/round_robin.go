package picker

import "slices"

// NewRoundRobin returns a smooth weighted round robin. Each pick adds every host's fraction to its current weight,
// and subtracts their sum from the highest, which it selects. The fractions need not sum to 1.
func NewRoundRobin(Env) Picker { return new(roundRobin) }

type roundRobin struct{ table[roundRobinState] }

type roundRobinState struct{ currentWeight float64 }

func (p *roundRobin) Pick(tried []int) (host int, found bool) {
	var best *row[roundRobinState]
	totalFraction := 0.0
	for _, r := range p.rows {
		if slices.Contains(tried, r.host) {
			continue
		}
		r.state.currentWeight += r.fraction
		totalFraction += r.fraction
		if best == nil || r.state.currentWeight > best.state.currentWeight {
			best = r
		}
	}
	if best == nil {
		return 0, false
	}
	best.state.currentWeight -= totalFraction
	return best.host, true
}

func (*roundRobin) Ended(Attempt) {}

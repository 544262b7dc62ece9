package picker

import "slices"

// NewLeastConn returns HAProxy's `balance leastconn`. It picks the host with the lowest (in-flight attempts + 1) /
// fraction, except that all idle hosts tie. Ties go to the host whose count changed least recently. At low
// concurrency it therefore ignores the fractions.
func NewLeastConn(Env) Picker { return new(leastConn) }

type leastConn struct {
	table[connectionState]
	changeCount int64
}

type connectionState struct {
	inFlight   int
	lastChange int64 // changeCount when inFlight last changed
}

func (p *leastConn) Pick(tried []int) (host int, found bool) {
	var best *row[connectionState]
	minScore := 0.0
	for _, r := range p.rows {
		if slices.Contains(tried, r.host) {
			continue
		}
		score := 0.0
		if r.state.inFlight > 0 {
			score = float64(r.state.inFlight+1) / r.fraction
		}
		winsTie := best != nil && score == minScore && r.state.lastChange < best.state.lastChange
		if best == nil || score < minScore || winsTie {
			best, minScore = r, score
		}
	}
	if best == nil {
		return 0, false
	}
	p.addInFlight(best, +1)
	return best.host, true
}

func (p *leastConn) Ended(attempt Attempt) { p.addInFlight(p.getRow(attempt.Host), -1) }

func (p *leastConn) addInFlight(r *row[connectionState], delta int) {
	p.changeCount++
	r.state.inFlight += delta
	r.state.lastChange = p.changeCount
}

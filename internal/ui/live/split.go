package live

import (
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// splitCurve lets a student try each split of an exchange in which i moves its own load to j.
type splitCurve struct {
	RoundTripMS float64      `json:"round_trip_ms"`
	Points      []splitPoint `json:"points"`     // by increasing Moved
	BestIndex   int          `json:"best_index"` // the point of the pair step
}

// splitPoint is the state of i and j after Moved requests/s have moved.
type splitPoint struct {
	Moved      float64    `json:"moved"`
	Load       [2]float64 `json:"load"`
	ResponseMS [2]float64 `json:"response_ms"`
	PriceMS    [2]float64 `json:"price_ms"`
	TotalMS    float64    `json:"total_ms"` // the time that one second's requests take in all
}

// isSimple reports whether x lost no message, and moved only i's own load between two servers that admit all of it.
func (x *exchange) isSimple() bool {
	const maxPriceMS = 2000 // above it, one end of the curves would hide the rest
	moves := x.Step.Moves
	return len(moves) == 1 && moves[0].Owner == x.Participants[0] && moves[0].Load > 0 &&
		x.Step.PriceBefore[0] < maxPriceMS && !slices.ContainsFunc(x.Messages, func(m message) bool { return m.Lost })
}

// sampleSplits evaluates the splits of a simple exchange, from no move to beyond the pair step's.
func (r *run) sampleSplits(strategy string, x *exchange) (*splitCurve, error) {
	const bestIndex, maxPointCount = 40, 101
	snapshot, err := r.Snapshot(strategy)
	if err != nil {
		return nil, err
	}
	var ids [2]int
	var hosts [2]balance.Host
	for n := range ids {
		for r.Topology().Servers[ids[n]].Name != x.Participants[n] {
			ids[n]++
		}
		f := snapshot.Nodes[ids[n]].LoadFunc
		if f == nil { // it has gone down since
			return nil, nil
		}
		hosts[n] = balance.NewHost(f, float64(r.Scenario().Penalty.Milliseconds()))
	}
	curve := &splitCurve{RoundTripMS: r.Topology().RoundTrip(ids[0], ids[1]), BestIndex: bestIndex}
	for index := range maxPointCount {
		moved := x.Step.Moves[0].Load * float64(index) / bestIndex
		p := splitPoint{Moved: moved, TotalMS: moved * curve.RoundTripMS}
		p.Load = [2]float64{x.Step.LoadBefore[0] - moved, x.Step.LoadBefore[1] + moved}
		for n, load := range p.Load {
			p.ResponseMS[n], p.PriceMS[n] = hosts[n].Response(load), hosts[n].Price(load)
			p.TotalMS += hosts[n].Cost(load)
		}
		if index > bestIndex && (p.Load[0] < 0 || p.TotalMS > curve.Points[0].TotalMS) {
			break
		}
		curve.Points = append(curve.Points, p)
	}
	return curve, nil
}

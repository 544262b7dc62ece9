package observer

import (
	"math"

	"github.com/impatient-lab/impatient/balance"
)

// roundingError is the relative tolerance of every comparison.
const roundingError = 1e-8

// Flow is demand and its cost, either per second of a steady state or integrated over an interval.
type Flow struct {
	Demand     float64 // of users who are online
	Unserved   float64
	ServedTime float64 // round trips and processing of the served demand, in ms
	Cost       float64 // with the penalty for what is unserved
}

func newFlow(score balance.Score, demand float64) Flow {
	return Flow{Demand: demand, Unserved: score.Unserved, ServedTime: score.ServedTime, Cost: score.Cost}
}

// Add adds factor × other to f.
func (f *Flow) Add(other Flow, factor float64) {
	f.Demand += other.Demand * factor
	f.Unserved += other.Unserved * factor
	f.ServedTime += other.ServedTime * factor
	f.Cost += other.Cost * factor
}

// UnservedShare is the part of the demand that no host served.
func (f Flow) UnservedShare() float64 { return Ratio(f.Unserved, f.Demand) }

// CostMS is the mean cost of a request.
func (f Flow) CostMS() float64 { return Ratio(f.Cost, f.Demand) }

// ResponseMS is the mean time of a served request, or 0 if none is served.
func (f Flow) ResponseMS() float64 {
	if !f.servesAny() {
		return 0
	}
	return f.ServedTime / (f.Demand - f.Unserved)
}

func (f Flow) servesAny() bool { return f.Demand-f.Unserved > roundingError*f.Demand }

// Window holds the integrals of one strategy and of the optimum over an interval.
type Window struct {
	Actual, Optimal Flow
	Offline         float64 // the demand of users who were offline
	Moved           float64 // the rate of demand that changed its host, summed over all changes
}

// Add merges other into w.
func (w *Window) Add(other Window) {
	w.Actual.Add(other.Actual, 1)
	w.Optimal.Add(other.Optimal, 1)
	w.Offline += other.Offline
	w.Moved += other.Moved
}

// Gap is cost / optimum - 1. Rounding error counts as 0, so a negative gap indicates a bug.
func (w Window) Gap() float64 {
	gap := Ratio(w.Actual.Cost-w.Optimal.Cost, w.Optimal.Cost)
	if math.Abs(gap) < 1e-12 || gap < 0 && gap > -roundingError {
		return 0
	}
	return gap
}

// OfflineShare is the part of all users' demand that was offline.
func (w Window) OfflineShare() float64 { return Ratio(w.Offline, w.Offline+w.Actual.Demand) }

// Ratio returns part / whole, or 0 if whole is 0.
func Ratio(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

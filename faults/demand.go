package faults

import (
	"slices"
	"time"
)

// maxFlashSteps bounds the demand changes that MeanDemand processes, summed over servers.
const maxFlashSteps = 200_000

// MeanDemand estimates each server's mean demand factor over [0, end). It ignores invalid faults.
func MeanDemand(faults []Fault, roster *Roster, end time.Duration) []float64 {
	timeline := NewTimeline(roster, 0)
	for _, f := range faults {
		if _, isFlash := f.Kind.(Flash); isFlash {
			_ = timeline.Add(f.smoothFlash(roster, end))
		}
	}
	means := make([]float64, roster.serverCount)
	factors := slices.Repeat([]float64{1}, roster.serverCount)
	updateTimes := make([]time.Duration, roster.serverCount)
	integrateTo := func(id int, now time.Duration) {
		means[id] += factors[id] * float64(now-updateTimes[id]) / float64(end)
		updateTimes[id] = now
	}
	for now := timeline.Next(); now < end; now = timeline.Next() {
		for _, id := range timeline.Step().Nodes {
			if id >= roster.serverCount {
				break
			}
			integrateTo(id, now)
			factors[id] = 1
			if demand := timeline.Condition(id).Demand; demand != nil {
				factors[id] = demand(now)
			}
		}
	}
	for id := range means {
		integrateTo(id, end)
	}
	return means
}

// smoothFlash replaces a Flash whose flapping exceeds maxFlashSteps with a constant one of the same mean.
func (f Fault) smoothFlash(roster *Roster, end time.Duration) Fault {
	if f.Flap > 0 && int64((min(f.endTime(), end)-f.At)/f.Flap) > int64(maxFlashSteps/roster.serverCount) {
		f.Kind, f.Flap = (f.Kind.(Flash)+1)/2, 0
	}
	return f
}

package requests

import (
	"time"

	"github.com/impatient-lab/impatient/internal/estimator"
)

// sampleInServiceWork records the work done so far on each attempt in service.
func (s *hostSet) sampleInServiceWork() {
	record := func(a *attempt) {
		h := &s.byID[a.link.host]
		h.inServiceWork = append(h.inServiceWork, h.clock.valueAt(s.now)-a.startWork)
	}
	for _, e := range s.events {
		if e.attempt.stage == stageInService {
			record(e.attempt)
		}
	}
	for id := range s.byID {
		if sharing := s.byID[id].sharing; sharing != nil && !s.sites[id].Paused {
			for _, a := range sharing.inService {
				record(a)
			}
		}
	}
}

// updateEstimators adds each running server's observations since the last tick to its estimator.
func (s *ownerSet) updateEstimators() {
	for id, o := range s.byID {
		if s.sites[id].Paused {
			continue
		}
		h := &s.hosts.byID[id]
		o.estimator.Add(estimator.Reading{
			Elapsed: tickInterval, Arrived: o.arrivalCount, Finished: h.finishedWork, Serving: h.inServiceWork,
		})
		o.arrivalCount, h.finishedWork, h.inServiceWork = 0, h.finishedWork[:0], h.inServiceWork[:0]
	}
}

// Estimates returns a server's estimates of its demand and speed. It requires Config.EnableEstimates.
func (e *Engine) Estimates(id int) (demand, speed float64) {
	o := e.owners.byID[id]
	return o.estimator.Demand(), o.estimator.Speed()
}

// NextEstimateTime returns the time just after the next tick, when Estimates can next change.
func (e *Engine) NextEstimateTime() time.Duration { return min(e.nextTickTime, never-1) + 1 }

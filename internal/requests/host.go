package requests

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/picker"
)

// notStarted is the startWork of an attempt whose service has not started.
const notStarted = -1

// host is a FIFO queue in front of workers, or of a processor-sharing [Curve].
type host struct {
	Queue
	serviceNS    float64 // the mean service time at the current speed
	maxWaiting   int
	busyCount    int // requests in service
	waiting      attemptQueue
	needsRestart bool              // set only during rescheduleWork
	sharing      *processorSharing // nil unless it has a Curve

	measured         picker.Report
	responses        responseCounts
	healthyServiceMS float32
	// clock counts the work that a request in service would complete at the healthy speed. A host does not know its
	// actual speed, so this is its only measure of work.
	clock                       workClock
	finishedWork, inServiceWork []float64 // for the next estimator reading
}

func (h *host) requestCount() int { return h.busyCount + h.waiting.length }

func (h *host) canStartService(now time.Duration) bool {
	if h.sharing != nil {
		return h.waiting.length == 0 && h.sharing.canAdmit(now)
	}
	return h.busyCount < h.Workers
}

func (h *host) setSpeed(speed float64, maxWait time.Duration) {
	capacity := h.Capacity * speed
	h.serviceNS = 1e9 * float64(h.Workers) / capacity
	const epsilon = 1e-9
	h.maxWaiting = int(min(math.Ceil(maxWait.Seconds()*capacity-epsilon), math.MaxInt32))
	if maxWait == never && capacity > 0 {
		h.maxWaiting = math.MaxInt32
	}
}

// hostSet is the serving side of all servers: it queues and serves attempts, and sends responses.
type hostSet struct {
	*runState
	network *network
	clients *clientSet
	byID    []host
}

func (s *hostSet) startAll() {
	s.byID = make([]host, len(s.config.Queues))
	for id, queue := range s.config.Queues {
		h := &s.byID[id]
		h.Queue = queue
		if curve := s.config.Curves[id]; curve != nil {
			h.sharing = newProcessorSharing(curve, id, s.config.Shape.Bursts)
		}
		h.resetReport()
		s.restartHost(id)
	}
}

func (s *hostSet) receiveAttempt(a *attempt) {
	id := a.link.host
	h, site := &s.byID[id], &s.sites[id]
	isFull := h.waiting.length >= h.maxWaiting
	a.remainingWork, a.startWork = a.work, notStarted
	switch {
	case site.Down, s.network.isCut(a.link), site.Paused && isFull:
		s.attempts.drop(a)
		return
	case site.ErrorRate > 0 && !site.Paused && s.random.Float64() < site.ErrorRate:
		s.sendResponse(a, Errored)
		return
	case !site.Paused && h.canStartService(s.now):
		s.startService(h, a)
	case isFull:
		s.sendResponse(a, Refused)
		return
	default:
		a.stage = stageQueued
		h.waiting.pushBack(a)
	}
	if h.sharing != nil {
		s.updateSharedRate(id)
	}
}

func (s *hostSet) startService(h *host, a *attempt) {
	if h.sharing != nil {
		h.startSharedService(a, s.now)
		return
	}
	if a.startWork == notStarted {
		a.startWork = h.clock.valueAt(s.now)
	}
	h.busyCount++
	a.stage = stageInService
	s.events.push(s.now+roundToDuration(a.remainingWork*h.serviceNS), a)
}

// finishService frees the worker of a, which starts the next queued attempt.
func (s *hostSet) finishService(a *attempt) {
	h := &s.byID[a.link.host]
	h.busyCount--
	if h.waiting.length > 0 {
		s.startService(h, h.waiting.popFront())
	}
	s.sendSuccess(h, a)
}

// sendSuccess records the service time of a, and responds to it.
func (s *hostSet) sendSuccess(h *host, a *attempt) {
	h.measureService(a)
	if s.config.EnableEstimates && !s.isDraining {
		h.finishedWork = append(h.finishedWork, h.clock.valueAt(s.now)-a.startWork)
	}
	s.sendResponse(a, Succeeded)
}

func (s *hostSet) sendResponse(a *attempt, outcome Outcome) {
	l := a.link
	h := &s.byID[l.host]
	h.responses.add(outcome)
	a.stage, a.outcome = stageInbound, outcome
	h.writeReport(&a.report, s.now)
	if l.isLocal() || !a.isPending {
		s.clients.receiveResponse(a)
	} else {
		s.network.transmit(a, l.host, l.owner.id)
	}
}

// rescheduleWork preempts the attempts in service at the hosts in ids, and restarts those hosts in their new state.
func (s *hostSet) rescheduleWork(ids []int) {
	for _, id := range ids {
		s.byID[id].needsRestart = true
	}
	s.events.removeIf(func(e event) bool {
		a := e.attempt
		if a.stage != stageInService || !s.byID[a.link.host].needsRestart {
			return false
		}
		h := &s.byID[a.link.host]
		a.stage, a.remainingWork = stageQueued, float64(e.dueTime-s.now)/h.serviceNS
		h.busyCount--
		h.waiting.pushFront(a)
		return true
	})
	for _, id := range ids {
		s.restartHost(id)
	}
}

// restartHost applies the state of the server id. A crash drops its attempts, and a pause retains them.
func (s *hostSet) restartHost(id int) {
	h, site := &s.byID[id], &s.sites[id]
	h.needsRestart = false
	h.setSpeed(site.Speed, s.config.MaxWait)
	if site.Down {
		h.resetReport()
		h.finishedWork = nil
		for h.waiting.length > 0 {
			s.attempts.drop(h.waiting.popFront())
		}
	}
	switch {
	case h.sharing != nil:
		s.restartSharing(id)
	case site.Paused:
		h.clock.setRate(s.now, 0)
	default:
		h.clock.setRate(s.now, 1e-6/h.IdleServiceMS())
		for h.waiting.length > 0 && h.canStartService(s.now) {
			s.startService(h, h.waiting.popFront())
		}
	}
}

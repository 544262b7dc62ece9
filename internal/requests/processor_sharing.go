package requests

import (
	"container/heap"
	"time"
)

// tokenBucketSize is the number of requests that a [Curve] host admits ahead of its maximum rate before it queues
// them. Poisson arrivals at 90% of that rate rarely exhaust it.
const tokenBucketSize = 32

// processorSharing is the state of a host with a [Curve]. All its requests progress at the same rate.
type processorSharing struct {
	*Curve
	inService finishHeap
	progress  workClock

	// A token bucket limits throughput to the maximum measured load.
	tokens    workClock
	maxTokens float64

	wakeup     attempt       // represents the host in the event queue
	wakeupTime time.Duration // wakeup events at other times are stale
}

func newProcessorSharing(curve *Curve, id int, bursts float64) *processorSharing {
	maxTokens := tokenBucketSize * max(bursts, 1)
	return &processorSharing{
		Curve: curve, tokens: workClock{work: maxTokens}, maxTokens: maxTokens,
		wakeup: attempt{stage: stageHostWakeup, link: &link{host: id}}, wakeupTime: never,
	}
}

func (p *processorSharing) tokensAt(now time.Duration) float64 {
	return min(p.tokens.valueAt(now), p.maxTokens)
}

func (p *processorSharing) isFull() bool { return len(p.inService) == len(p.serviceTimesMS) }

func (p *processorSharing) canAdmit(now time.Duration) bool {
	return !p.isFull() && p.tokensAt(now) >= 1
}

// startSharedService starts serving a. The caller must then call updateSharedRate.
func (h *host) startSharedService(a *attempt, now time.Duration) {
	p := h.sharing
	p.tokens.work, p.tokens.updateTime = p.tokensAt(now)-1, now
	a.stage, a.startWork = stageInService, h.clock.valueAt(now)
	a.remainingWork = p.progress.valueAt(now) + a.work
	heap.Push(&p.inService, a)
	h.busyCount++
}

// updateSharedRate recomputes the service rate and the next wakeup after a change of concurrency or server state.
func (s *hostSet) updateSharedRate(id int) {
	h, site := &s.byID[id], &s.sites[id]
	p := h.sharing
	healthyRate, wakeupTime := 0.0, never
	if h.busyCount > 0 && !site.Paused {
		healthyRate = 1e-6 / p.serviceTimesMS[h.busyCount-1]
		h.serviceNS = 1 / (healthyRate * site.Speed)
	}
	h.clock.setRate(s.now, healthyRate)
	p.progress.setRate(s.now, healthyRate*site.Speed)
	if healthyRate > 0 {
		wakeupTime = p.progress.predictTime(s.now, p.inService[0].remainingWork)
	}
	if needsToken := h.waiting.length > 0 && !p.isFull() && !site.Paused; needsToken {
		wakeupTime = min(wakeupTime, p.tokens.predictTime(s.now, 1))
	}
	if wakeupTime != p.wakeupTime && wakeupTime != never {
		s.events.push(wakeupTime, &p.wakeup)
	}
	p.wakeupTime = wakeupTime
}

// handleWakeup responds to the finished attempts, and admits queued ones.
func (s *hostSet) handleWakeup(id int) {
	h := &s.byID[id]
	p := h.sharing
	if s.now != p.wakeupTime {
		return
	}
	for h.busyCount > 0 && p.inService[0].remainingWork <= p.progress.valueAt(s.now) {
		h.busyCount--
		s.sendSuccess(h, heap.Pop(&p.inService).(*attempt))
	}
	for h.waiting.length > 0 && p.canAdmit(s.now) {
		h.startSharedService(h.waiting.popFront(), s.now)
	}
	s.updateSharedRate(id)
}

// restartSharing is the processor-sharing part of restartHost.
func (s *hostSet) restartSharing(id int) {
	h, site := &s.byID[id], &s.sites[id]
	p := h.sharing
	p.tokens.setRate(s.now, h.Capacity*site.Speed/1e9)
	if site.Down {
		for _, a := range p.inService {
			s.attempts.drop(a)
		}
		p.inService, h.busyCount = nil, 0
	}
	s.updateSharedRate(id)
}

// finishHeap is a min-heap of attempts by remainingWork, which here is the host's progress at their completion.
type finishHeap []*attempt

func (q finishHeap) Len() int           { return len(q) }
func (q finishHeap) Less(i, j int) bool { return q[i].remainingWork < q[j].remainingWork }
func (q finishHeap) Swap(i, j int)      { q[i], q[j] = q[j], q[i] }
func (q *finishHeap) Push(a any)        { *q = append(*q, a.(*attempt)) }

func (q *finishHeap) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

package requests

import (
	"container/heap"
	"time"
)

// timer is a picker's timer, or a step of a health check.
type timer struct {
	dueTime  time.Duration
	sequence int64      // breaks ties in dueTime
	env      *pickerEnv // its owner's pause defers the timer, and a crash or a new picker drops it; may be nil
	fire     func()
}

// timerHeap is a min-heap of timers.
type timerHeap []timer

func (q timerHeap) Len() int      { return len(q) }
func (q timerHeap) Swap(i, j int) { q[i], q[j] = q[j], q[i] }

func (q timerHeap) Less(i, j int) bool {
	a, b := &q[i], &q[j]
	return a.dueTime < b.dueTime || a.dueTime == b.dueTime && a.sequence < b.sequence
}

// Push and Pop pass no value, to avoid an allocation: the timer is the last element.
func (*timerHeap) Push(any) {}

func (q *timerHeap) Pop() any {
	*q = (*q)[:len(*q)-1]
	return nil
}

// timerScheduler runs the timers of pickers and health checks.
type timerScheduler struct {
	*runState
	queue        timerHeap
	lastSequence int64
}

func (s *timerScheduler) nextDueTime() time.Duration {
	if len(s.queue) == 0 {
		return never
	}
	return s.queue[0].dueTime
}

func (s *timerScheduler) schedule(delay time.Duration, t timer) {
	if s.isDraining || delay >= never-s.now {
		return
	}
	s.lastSequence++
	t.dueTime, t.sequence = s.now+delay, s.lastSequence
	s.queue = append(s.queue, t)
	heap.Push(&s.queue, nil)
}

func (s *timerScheduler) fireNext() {
	t := s.queue[0]
	heap.Pop(&s.queue)
	if t.env == nil {
		t.fire()
		return
	}
	switch o := t.env.owner; {
	case o.isStopped || o.env != t.env || s.sites[o.id].Down:
	case s.sites[o.id].Paused:
		o.deferredTimers = append(o.deferredTimers, t)
	default:
		t.fire()
	}
}

// resumeDeferred schedules the timers of o that expired during a pause, in their original order.
func (s *timerScheduler) resumeDeferred(o *owner) {
	for _, t := range o.deferredTimers {
		s.schedule(0, t)
	}
	o.deferredTimers = nil
}

package requests

import "time"

// event is the time at which an attempt completes its current stage.
type event struct {
	dueTime time.Duration
	attempt *attempt
}

// eventQueue is a binary min-heap of events. container/heap would allocate for each event.
type eventQueue []event

func (q eventQueue) nextDueTime() time.Duration {
	if len(q) == 0 {
		return never
	}
	return q[0].dueTime
}

func (q *eventQueue) push(due time.Duration, a *attempt) {
	*q = append(*q, event{})
	q.siftUp(len(*q)-1, event{due, a})
}

// siftUp stores e at the index hole, or at the ancestor that restores heap order.
func (q eventQueue) siftUp(hole int, e event) {
	for hole > 0 {
		parent := (hole - 1) / 2
		if q[parent].dueTime <= e.dueTime {
			break
		}
		q[hole] = q[parent]
		hole = parent
	}
	q[hole] = e
}

// pop removes the earliest event. It sifts the hole down to a leaf, where the last event most likely belongs.
func (q *eventQueue) pop() *attempt {
	heap := *q
	first, size := heap[0].attempt, len(heap)-1
	hole := 0
	for child := 1; child < size; child = 2*hole + 1 {
		// The sign bit picks the earlier child. A branch here would be mispredicted half the time.
		child += int(uint64(heap[child+1].dueTime-heap[child].dueTime) >> 63)
		heap[hole] = heap[child]
		hole = child
	}
	heap.siftUp(hole, heap[size])
	*q = heap[:size]
	return first
}

func (q *eventQueue) removeIf(matches func(event) bool) {
	all := *q
	*q = all[:0]
	for _, e := range all {
		if !matches(e) {
			q.push(e.dueTime, e.attempt)
		}
	}
}

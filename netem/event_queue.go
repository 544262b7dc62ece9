package netem

import (
	"math/bits"
	"time"
)

// event is a message's arrival, or a timer if message is nil.
type event struct {
	due      time.Duration
	sequence uint64 // insertion order, which breaks ties in due
	message  *message
	callback func(due time.Duration)
}

// precedes returns 1 if e is ordered before other, and 0 otherwise. It is branchless, because a branch
// would be mispredicted half the time.
func (e *event) precedes(other *event) int {
	const signBit = 1 << 63 // flipping it maps signed order to unsigned order
	_, borrow := bits.Sub64(e.sequence, other.sequence, 0)
	_, borrow = bits.Sub64(uint64(e.due)^signBit, uint64(other.due)^signBit, borrow)
	return int(borrow)
}

// eventQueue is a binary heap, earliest first. container/heap would allocate for each event.
type eventQueue struct {
	events       []event
	lastSequence uint64
}

// nextDue is the time of the first event, or limit if that is sooner.
func (q *eventQueue) nextDue(limit time.Duration) time.Duration {
	if len(q.events) == 0 {
		return limit
	}
	return min(q.events[0].due, limit)
}

func (q *eventQueue) push(e event) {
	q.lastSequence++
	e.sequence = q.lastSequence
	q.events = append(q.events, e)
	q.siftUp(len(q.events)-1, e)
}

// pop removes the first event. The hole sifts down to a leaf, and the last event, which is probably
// late, sifts up from there. That takes half the comparisons of sifting the last event down from the root.
func (q *eventQueue) pop() event {
	size := len(q.events) - 1
	first, last := q.events[0], q.events[size]
	q.events[size] = event{}
	q.events = q.events[:size]
	if size == 0 {
		return first
	}
	hole := 0
	for child := 1; child < size; child = 2*hole + 1 {
		if child+1 < size {
			child += q.events[child+1].precedes(&q.events[child])
		}
		q.events[hole] = q.events[child]
		hole = child
	}
	q.siftUp(hole, last)
	return first
}

// siftUp stores e at index hole, or at the ancestor that restores the heap order.
func (q *eventQueue) siftUp(hole int, e event) {
	for hole > 0 {
		parent := (hole - 1) / 2
		if e.precedes(&q.events[parent]) == 0 {
			break
		}
		q.events[hole] = q.events[parent]
		hole = parent
	}
	q.events[hole] = e
}

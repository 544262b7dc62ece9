package netemtest

import "time"

// delayedMessage is a message that is delayed or held.
type delayedMessage struct {
	message
	flow        flow
	isCopy      bool
	arrivalTime time.Time
	dueTime     time.Time
	order       uint64 // tie-breaker for equal due times
	isHeld      bool
	isReordered bool // it waits for the next message of its flow
	heapIndex   int
}

// flow is one sender's messages to one subscription.
type flow struct {
	sender *endpoint
	sid    string
}

// delayQueue is a heap of a stream's delayed messages, ordered by due time, with held messages last.
type delayQueue struct {
	messages     []*delayedMessage
	faults       *faultSet // the set under which the due times were last computed
	arrivalCount uint64
	countBySID   map[string]int
	pongs        []delayedPong

	reordered     map[flow]*delayedMessage
	lastReordered map[*endpoint]*delayedMessage // by sender
}

func (q *delayQueue) Len() int { return len(q.messages) }

func (q *delayQueue) Less(i, j int) bool {
	a, b := q.messages[i], q.messages[j]
	switch {
	case a.isHeld != b.isHeld:
		return b.isHeld
	case !a.dueTime.Equal(b.dueTime):
		return a.dueTime.Before(b.dueTime)
	}
	return a.order < b.order
}

func (q *delayQueue) Swap(i, j int) {
	q.messages[i], q.messages[j] = q.messages[j], q.messages[i]
	q.messages[i].heapIndex, q.messages[j].heapIndex = i, j
}

func (q *delayQueue) Push(item any) {
	if q.countBySID == nil {
		q.countBySID = map[string]int{}
		q.reordered = map[flow]*delayedMessage{}
		q.lastReordered = map[*endpoint]*delayedMessage{}
	}
	m := item.(*delayedMessage)
	m.heapIndex = len(q.messages)
	q.messages = append(q.messages, m)
	q.countBySID[m.flow.sid]++
	if m.isReordered {
		q.reordered[m.flow], q.lastReordered[m.flow.sender] = m, m
	}
}

func (q *delayQueue) Pop() any {
	last := len(q.messages) - 1
	m := q.messages[last]
	q.messages[last] = nil
	q.messages = q.messages[:last]
	q.countBySID[m.flow.sid]--
	if q.countBySID[m.flow.sid] == 0 {
		delete(q.countBySID, m.flow.sid)
	}
	q.stopReordering(m)
	return m
}

func (q *delayQueue) stopReordering(m *delayedMessage) {
	if m.isReordered {
		m.isReordered = false
		delete(q.reordered, m.flow)
	}
}

func (q *delayQueue) nextOrder() uint64 {
	q.arrivalCount++
	return q.arrivalCount
}

// peek returns the earliest message that is not held, or nil.
func (q *delayQueue) peek() *delayedMessage {
	if q.Len() == 0 || q.messages[0].isHeld {
		return nil
	}
	return q.messages[0]
}

// hasAnyFor reports whether the queue has a message for one of sids.
func (q *delayQueue) hasAnyFor(sids []string) bool {
	for _, sid := range sids {
		if q.countBySID[sid] > 0 {
			return true
		}
	}
	return false
}

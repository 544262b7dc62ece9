package netemtest

import (
	"bytes"
	"container/heap"
	"slices"
	"time"
)

// reorderTimeout is the maximum time that a reordered message waits for the next message.
const reorderTimeout = 100 * time.Millisecond

// applyFaults applies the faults that were active when m was published.
func (s *relayStream) applyFaults(m *message) {
	plane, queue := s.relay.plane, &s.delayed
	if m.faults.version > queue.faults.version {
		s.releaseDue() // messages released by a fault change precede those published after it
	}
	if len(m.faults.links) == 0 {
		s.deliver(m, false)
		return
	}
	decision := m.faults.decideFaults(m, plane.seed, queue.faults)
	m.faults.recordDecision(m, decision, queue.faults)
	switch {
	case decision.cut:
		plane.traffic.recordDrop(m, outcomePartitioned, false)
	case decision.lost:
		plane.traffic.recordDrop(m, outcomeLost, false)
	default:
		s.schedule(m, decision, false)
		if decision.duplicated {
			s.schedule(m, decision, true)
		}
	}
}

// schedule delivers m immediately or adds it to the delay queue.
func (s *relayStream) schedule(m *message, decision faultDecision, isCopy bool) {
	queue, delay := &s.delayed, decision.delayFor(isCopy)
	messageFlow := flow{m.hop.from, string(m.sid)}
	overtaken := queue.reordered[messageFlow]
	reordered := decision.reordered && overtaken == nil && !isCopy
	if isCopy && overtaken != nil && overtaken.sequence == m.sequence {
		overtaken, delay = nil, delay+reorderTimeout // a copy does not overtake its original
	}
	if last := queue.lastReordered[m.hop.from]; overtaken != nil {
		overtaken.recordSwap()
	} else if last != nil && last.isReordered && last.sequence != m.sequence && delay == 0 {
		last.recordSwap() // m overtakes the sender's message to another subscription
	}
	mustWait := delay > 0 || decision.held || reordered
	if !mustWait && overtaken == nil {
		s.deliver(m, false)
		return
	}

	now := time.Now()
	delayed := &delayedMessage{
		message:     *m,
		flow:        messageFlow,
		isCopy:      isCopy,
		arrivalTime: now,
		dueTime:     now.Add(delay),
		order:       queue.nextOrder(),
		isHeld:      decision.held,
		isReordered: reordered,
	}
	delayed.raw, delayed.sid = bytes.Clone(m.raw), []byte(messageFlow.sid)
	if reordered {
		delayed.dueTime = delayed.dueTime.Add(reorderTimeout)
		// If both time out, m still overtakes the sender's last message to another subscription.
		other := queue.lastReordered[m.hop.from]
		otherWaits := other != nil && other.isReordered && other.sequence != m.sequence
		if otherWaits && delay == 0 {
			delayed.dueTime = other.dueTime.Add(-time.Nanosecond)
		}
	}
	s.relay.plane.traffic.recordWaiting(m)
	heap.Push(queue, delayed)
	if overtaken != nil {
		queue.stopReordering(overtaken)
		overtaken.arrivalTime, overtaken.dueTime, overtaken.order = now, delayed.dueTime, queue.nextOrder()
		heap.Fix(queue, overtaken.heapIndex)
	}
	if first := queue.peek(); first != nil && !first.dueTime.After(now) {
		s.releaseDue() // before a later message can overtake it
	}
}

// releaseDue delivers the messages that are due, and returns the next due time, or zero.
func (s *relayStream) releaseDue() (next time.Time) {
	queue := &s.delayed
	if current := s.relay.plane.activeFaults.Load(); queue.faults != current {
		queue.faults = current
		s.rescheduleAll()
	}
	deadline := queue.expediteDrains()
	for m := queue.peek(); m != nil; m = queue.peek() {
		if time.Until(m.dueTime) > 0 {
			next = m.dueTime
			break
		}
		heap.Pop(queue)
		s.deliver(&m.message, true)
	}
	s.releasePongs()
	if next.IsZero() || !deadline.IsZero() && deadline.Before(next) {
		return deadline
	}
	return next
}

// rescheduleAll advances the due times of messages whose faults have been healed.
func (s *relayStream) rescheduleAll() {
	queue, plane := &s.delayed, s.relay.plane
	var cut []*delayedMessage
	for _, m := range queue.messages {
		decision := m.faults.decideFaults(&m.message, plane.seed, queue.faults)
		if !decision.reordered {
			queue.stopReordering(m)
		}
		delay := decision.delayFor(m.isCopy)
		if m.isReordered {
			delay += reorderTimeout
		}
		if dueTime := m.arrivalTime.Add(delay); dueTime.Before(m.dueTime) {
			m.dueTime = dueTime
		}
		if m.isHeld && !decision.held {
			// A held message has not been sent yet, so the link's current cuts and holds apply.
			current := queue.faults.decideFaults(&m.message, plane.seed, queue.faults)
			queue.faults.recordDecision(&m.message, faultDecision{cut: current.cut, held: current.held}, queue.faults)
			m.isHeld = current.held
			if current.cut && !current.held {
				cut = append(cut, m)
			}
		}
	}
	heap.Init(queue)
	for _, m := range cut {
		heap.Remove(queue, m.heapIndex)
		plane.traffic.recordDrop(&m.message, outcomePartitioned, true)
	}
}

// delayedPong is the response to a client's PING. A draining client treats it as confirmation that all
// messages have arrived, so it must follow the delayed ones.
type delayedPong struct {
	awaitedSIDs []string  // subscriptions whose delayed messages must precede it
	deadline    time.Time // at this time, those messages are released early
}

func (s *relayStream) queuePong(p delayedPong) {
	if len(p.awaitedSIDs) == 0 && len(s.delayed.pongs) == 0 {
		s.forward(pongFrame)
		return
	}
	s.delayed.pongs = append(s.delayed.pongs, p)
	s.releaseDue()
}

// expediteDrains makes messages due if they block a PONG past its deadline, and returns the next
// deadline. A client that receives no PONG would close its connection.
func (q *delayQueue) expediteDrains() (next time.Time) {
	for _, p := range q.pongs {
		if !q.hasAnyFor(p.awaitedSIDs) {
			continue
		}
		now := time.Now()
		if p.deadline.After(now) {
			return p.deadline
		}
		for _, m := range q.messages {
			if slices.Contains(p.awaitedSIDs, m.flow.sid) {
				m.isHeld = false
				if m.dueTime.After(now) {
					m.dueTime = now
				}
			}
		}
		heap.Init(q)
	}
	return time.Time{}
}

func (s *relayStream) releasePongs() {
	queue := &s.delayed
	for len(queue.pongs) > 0 && !queue.hasAnyFor(queue.pongs[0].awaitedSIDs) {
		queue.pongs = queue.pongs[1:]
		s.forward(pongFrame)
	}
}

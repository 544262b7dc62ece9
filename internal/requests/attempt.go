package requests

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/picker"
)

// maxAttempts limits the concurrent attempts, which bounds memory use.
const maxAttempts = 2_000_000

// ErrTooManyAttempts reports that a run exceeded maxAttempts.
var ErrTooManyAttempts = fmt.Errorf("%d million requests are waiting at once, which is the limit: a queue never drains. "+
	"Bound the queues with max_wait, lower the load, or shorten the run", maxAttempts/1_000_000)

// request is the state that is common to all attempts of one request.
type request struct {
	issueTime    time.Duration
	work         float64
	stats        *Stats
	triedHosts   []int // oldest first
	origin       int32 // the server whose user issued it
	attemptCount int32 // excluding hedges
	isHedged     bool
	relayCounts  [relayScopeCount]uint8
}

type stage uint8

const (
	stageBackoff stage = iota // a retry that is not yet sent
	stageAtOwner              // waiting for a host's connection limit
	stageOutbound
	stageQueued
	stageInService
	stageInbound
	stageDone       // dropped, or its response has arrived
	stageHostWakeup // not an attempt: the next event of a processor-sharing host
)

// attempt is one try of a request. A host is not notified of a timeout, so an attempt stays allocated until it is
// in stageDone and no longer pending.
type attempt struct {
	request
	link          *link
	sendTime      time.Duration
	remainingWork float64
	startWork     float64 // the host's work clock when service started

	older, newer *attempt // in the pendingList
	next         *attempt // in a host's queue, or in the free list

	detourMS     float32
	report       picker.Report // carried by the response
	stage        stage
	outcome      Outcome
	isPending    bool // its owner awaits the response
	isHedge      bool
	isUnpicked   bool     // its host is not the picker's choice
	isSuperseded bool     // its sibling has completed the request
	sibling      *attempt // the hedge, or the hedged attempt, while both are pending
	chargedOwner *owner   // whose openRetryCount includes it
}

// attemptPool reuses attempts, so that a request needs no allocation.
type attemptPool struct {
	free           *attempt
	allocatedCount int
}

// acquireAttempt returns an attempt whose request the caller must set. It fails the run beyond maxAttempts.
func (s *runState) acquireAttempt() *attempt {
	p := &s.attempts
	a := p.free
	if a == nil {
		a = new(attempt)
		p.allocatedCount++
		if p.allocatedCount > maxAttempts {
			s.err = ErrTooManyAttempts
		}
	}
	p.free = a.next
	a.isHedge, a.isUnpicked, a.isSuperseded = false, false, false
	return a
}

// release frees a if neither its owner nor its host references it.
func (p *attemptPool) release(a *attempt) {
	if a.stage == stageDone && !a.isPending {
		a.next = p.free
		p.free = a
	}
}

// drop ends a without a response.
func (p *attemptPool) drop(a *attempt) {
	a.stage = stageDone
	p.release(a)
}

// pendingList holds the attempts that await a response. All have the same timeout, so the oldest expires first.
type pendingList struct {
	oldest, newest *attempt
	unhedged       *attempt // the oldest whose hedge delay has not expired
}

func (l *pendingList) add(a *attempt) {
	a.isPending = true
	a.older, a.newer = l.newest, nil
	if l.newest == nil {
		l.oldest = a
	} else {
		l.newest.newer = a
	}
	l.newest = a
	if l.unhedged == nil {
		l.unhedged = a
	}
}

func (l *pendingList) remove(a *attempt) {
	a.isPending = false
	if l.unhedged == a {
		l.unhedged = a.newer
	}
	if a.older == nil {
		l.oldest = a.newer
	} else {
		a.older.newer = a.newer
	}
	if a.newer == nil {
		l.newest = a.older
	} else {
		a.newer.older = a.older
	}
}

// attemptQueue is an intrusive FIFO queue.
type attemptQueue struct {
	first, last *attempt
	length      int
}

func (l *attemptQueue) pushBack(a *attempt) {
	a.next = nil
	if l.length == 0 {
		l.first = a
	} else {
		l.last.next = a
	}
	l.last = a
	l.length++
}

func (l *attemptQueue) pushFront(a *attempt) {
	if l.length == 0 {
		l.last = a
	}
	a.next = l.first
	l.first = a
	l.length++
}

func (l *attemptQueue) popFront() *attempt {
	a := l.first
	l.first = a.next
	l.length--
	return a
}

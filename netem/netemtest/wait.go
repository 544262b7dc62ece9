package netemtest

import (
	"sync"
	"time"
)

// defaultTimeout bounds waits that normally take microseconds, unless a client has stopped reading.
const defaultTimeout = 5 * time.Second

// waitUntil polls condition, and reports whether it became true within timeout.
func waitUntil(timeout time.Duration, condition func() bool) bool {
	const minPollInterval, maxPollInterval = 200 * time.Microsecond, 20 * time.Millisecond
	for started := time.Now(); !condition(); {
		elapsed := time.Since(started)
		if elapsed > timeout {
			return false
		}
		time.Sleep(min(minPollInterval+elapsed/4, maxPollInterval))
	}
	return true
}

// waitForAll waits until all signals are closed, for at most defaultTimeout.
func waitForAll(signals ...<-chan struct{}) {
	timeout := time.NewTimer(defaultTimeout)
	defer timeout.Stop()
	for _, signal := range signals {
		select {
		case <-signal:
		case <-timeout.C:
			return
		}
	}
}

func isClosed(signal <-chan struct{}) bool {
	select {
	case <-signal:
		return true
	default:
		return false
	}
}

// bubbleMutex is a mutex whose holder may sleep. Waiting for a sync.Mutex stops the clock of a synctest
// bubble.
//
// A channel would also work, but it hands the lock to a waiter that is not running yet, causing a lock convoy.
type bubbleMutex struct {
	cond     *sync.Cond
	isLocked bool
}

func newBubbleMutex() *bubbleMutex { return &bubbleMutex{cond: sync.NewCond(new(sync.Mutex))} }

func (l *bubbleMutex) lock() { l.lockUnless(func() bool { return false }) }

func (l *bubbleMutex) unlock() {
	l.cond.L.Lock()
	defer l.cond.L.Unlock()
	l.isLocked = false
	l.cond.Signal()
}

func (l *bubbleMutex) lockWithTimeout(timeout time.Duration) bool {
	timedOut := false
	timer := time.AfterFunc(timeout, func() {
		l.cond.L.Lock()
		defer l.cond.L.Unlock()
		timedOut = true
		l.cond.Broadcast()
	})
	defer timer.Stop()
	return l.lockUnless(func() bool { return timedOut })
}

func (l *bubbleMutex) lockUnless(shouldAbort func() bool) bool {
	l.cond.L.Lock()
	defer l.cond.L.Unlock()
	for l.isLocked {
		if shouldAbort() {
			return false
		}
		l.cond.Wait()
	}
	l.isLocked = true
	return true
}

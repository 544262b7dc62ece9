package netemtest

import (
	"runtime"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"
)

// Bubble runs test with a network in the virtual time of [testing/synctest]: the clock advances whenever
// all goroutines are blocked, so an hour of timeouts and reconnects takes little real time.
//
// A bubble has no real sockets, so it supports neither [Network.URL] nor [Cluster]. nats.go pools timers
// across connections, and the runtime aborts if a timer is used outside its bubble. A bubble is therefore
// mutually exclusive with other tests' networks, and no other code may use nats.go while it runs.
func Bubble(t *testing.T, test func(t *testing.T, net *Network), options ...Option) {
	t.Helper()
	defer acquireBubbleLock(t)()
	runBubble(t, func(t *testing.T) { test(t, New(t, options...)) })
}

// acquireBubbleLock waits for exclusive use of nats.go, and returns the function that releases it.
func acquireBubbleLock(t testing.TB) (release func()) {
	t.Helper()
	if isInBubble() {
		t.Fatal("netemtest: Bubble and Explore cannot be called within a bubble")
	}
	if blocker := processBubbleLock.acquire(t); blocker != "" {
		t.Fatalf("netemtest: Bubble cannot run concurrently with the network of %s, which has been open for over "+
			"%v. If that test is parallel, it must call t.Parallel before New", blocker, bubbleLockTimeout)
	}
	clearSyncPools()
	if ctx := t.Context(); ctx != nil { // it is nil in a testing.T that the test runner did not create
		ctx.Done() // creates the channel, which would otherwise belong to the first bubble that uses it
	}
	return processBubbleLock.release
}

func runBubble(t *testing.T, test func(*testing.T)) {
	t.Helper()
	defer clearSyncPools()
	replacesStoreClock := hasStaleStoreClockStop()
	if replacesStoreClock {
		defer replaceStoreClockStop()
	}
	synctest.Test(t, func(t *testing.T) {
		if replacesStoreClock {
			replaceStoreClockStop()
		}
		// The clock stops when the test ends, and some nats.go goroutines exit only after a sleep.
		t.Cleanup(func() { time.Sleep(time.Minute) })
		test(t)
	})
}

// clearSyncPools empties every sync.Pool, which takes two GC cycles.
func clearSyncPools() {
	runtime.GC()
	runtime.GC()
}

// isInBubble reports whether time is virtual. Only real time has a monotonic reading, which Round strips.
func isInBubble() bool {
	now := time.Now()
	return now.String() == now.Round(0).String()
}

// bubbleLockTimeout is the maximum wait for another test's network to close.
const bubbleLockTimeout = 2 * time.Minute

// processBubbleLock makes a bubble mutually exclusive with other bubbles and with real-time networks.
var processBubbleLock = bubbleLock{networks: map[*Network]bool{}}

type bubbleLock struct {
	bubbleMu sync.Mutex // held while a bubble runs

	mu       sync.Mutex
	networks map[*Network]bool
}

// acquire takes the lock and returns "". On timeout it returns the name of the blocking test. Networks
// of t and its ancestors cannot close first, and are assumed to be idle.
func (l *bubbleLock) acquire(t testing.TB) (lastBlocker string) {
	t.Helper()
	waitStart, hasLogged := time.Now(), false
	for ; time.Since(waitStart) < bubbleLockTimeout; time.Sleep(time.Millisecond) {
		l.bubbleMu.Lock()
		blocker := l.findBlockingTest(t.Name())
		if blocker == "" {
			return ""
		}
		l.bubbleMu.Unlock()
		if blocker != lastBlocker {
			lastBlocker, waitStart, hasLogged = blocker, time.Now(), false
		}
		if !hasLogged && time.Since(waitStart) > defaultTimeout {
			t.Logf("netemtest: Bubble is waiting for the network of %s to close", lastBlocker)
			hasLogged = true
		}
	}
	return lastBlocker
}

func (l *bubbleLock) findBlockingTest(testName string) (blocker string) {
	l.mu.Lock()
	defer l.mu.Unlock()
	for n := range l.networks {
		otherName := n.t.Name()
		isSelfOrAncestor := strings.HasPrefix(testName+"/", otherName+"/")
		if !isSelfOrAncestor && (blocker == "" || otherName < blocker) {
			blocker = otherName
		}
	}
	return blocker
}

func (l *bubbleLock) release() { l.bubbleMu.Unlock() }

func (l *bubbleLock) addNetwork(n *Network) {
	l.bubbleMu.Lock()
	defer l.bubbleMu.Unlock()
	l.mu.Lock()
	defer l.mu.Unlock()
	l.networks[n] = true
}

func (l *bubbleLock) removeNetwork(n *Network) {
	l.mu.Lock()
	defer l.mu.Unlock()
	delete(l.networks, n)
}

package netemtest

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"runtime/pprof"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// The time that a test may run after its storms end.
const (
	virtualTrialTimeout = time.Hour
	realTrialTimeout    = time.Minute
)

// trial is one run of a test within Explore. It implements [TB] for its network, and records the log
// lines and failures.
type trial struct {
	name          string
	seed          uint64
	allowedFaults []*stormFault // the faults that its storms may add; nil allows all

	timeout        time.Duration
	clockTickCount atomic.Int64
	isStalled      bool // its clock has stopped, and its goroutines were abandoned

	mu          sync.Mutex
	addedFaults []*Fault // by storms and by the test
	tempDirs    []string
	faults      []*stormFault
	deadline    time.Time
	failures    []string
	logLines    []string
	cleanups    []func()
}

// runTrial runs the test with seed. If allowedFaults is not nil, storms add only those faults.
func (e *explorer) runTrial(seed uint64, allowedFaults []*stormFault) *trial {
	r := &trial{name: e.t.Name(), seed: seed, allowedFaults: allowedFaults, timeout: virtualTrialTimeout}
	finished := make(chan struct{})
	// Goroutines inherit the label, and a crash prints it.
	go pprof.Do(context.Background(), pprof.Labels(seedEnvVar, strconv.FormatUint(seed, 10)), func(context.Context) {
		defer close(finished)
		if e.config.isRealTime {
			r.timeout = realTrialTimeout
			r.runToEnd(e)
		} else {
			r.runInBubble(e)
		}
	})
	if e.config.isRealTime {
		<-finished
	} else {
		r.watchClock(finished)
	}
	return r
}

func (r *trial) runInBubble(e *explorer) {
	t, isTest := e.t.(*testing.T)
	if !isTest {
		t = new(testing.T) // synctest does not accept a benchmark
	}
	defer func() {
		// A test may leak permanently blocked goroutines. They are harmless, so ignore the deadlock panic.
		if recovered := recover(); recovered != nil && !strings.HasPrefix(fmt.Sprint(recovered), "deadlock:") {
			panic(recovered)
		}
	}()
	runBubble(t, func(*testing.T) {
		stop := make(chan struct{})
		defer close(stop)
		go r.countClockTicks(stop)
		r.runToEnd(e)
	})
}

func (r *trial) runToEnd(e *explorer) {
	defer r.removeTempDirs()
	defer r.runCleanups()
	r.deadline = time.Now().Add(r.timeout)
	returned := make(chan struct{})
	go func() {
		defer close(returned)
		r.runTest(e.test, e.options)
	}()
	r.awaitReturn(returned)
}

func (r *trial) recordFault(f *Fault) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.addedFaults = append(r.addedFaults, f)
}

func (r *trial) hasTriggeredFault() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.ContainsFunc(r.addedFaults, func(f *Fault) bool { return f.triggered.Load() })
}

func (r *trial) removeTempDirs() {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, directory := range r.tempDirs {
		_ = os.RemoveAll(directory)
	}
}

func (r *trial) runTest(test func(*Network) error, options []Option) {
	defer func() {
		if recovered := recover(); recovered != nil {
			r.Errorf("panic: %v\n%s", recovered, debug.Stack())
		}
	}()
	asTrial := func(n *Network) { n.config.seed, n.config.trial = r.seed, r }
	if err := test(New(r, append(slices.Clip(options), asTrial)...)); err != nil {
		r.Errorf("%v", err)
	}
}

func (r *trial) awaitReturn(returned <-chan struct{}) {
	for {
		r.mu.Lock()
		remaining := time.Until(r.deadline)
		r.mu.Unlock()
		if remaining <= 0 {
			limit := map[time.Duration]string{virtualTrialTimeout: "one virtual hour", realTrialTimeout: "one minute"}
			r.Errorf("timeout: the test had not returned %s after its storms", limit[r.timeout])
			return
		}
		select {
		case <-returned:
			return
		case <-time.After(remaining):
		}
	}
}

// beginStorm extends the deadline and returns the generated faults that this trial allows.
func (r *trial) beginStorm(generated []*stormFault, duration time.Duration) []*stormFault {
	r.mu.Lock()
	defer r.mu.Unlock()
	if deadline := time.Now().Add(duration + r.timeout); deadline.After(r.deadline) {
		r.deadline = deadline
	}
	kept := slices.DeleteFunc(generated, func(f *stormFault) bool {
		hasSameID := func(other *stormFault) bool { return other.id == f.id }
		return r.allowedFaults != nil && !slices.ContainsFunc(r.allowedFaults, hasSameID)
	})
	r.faults = append(r.faults, kept...)
	return kept
}

func (r *trial) runCleanups() {
	r.mu.Lock()
	cleanups := r.cleanups
	r.mu.Unlock()
	for _, cleanup := range slices.Backward(cleanups) {
		cleanup()
	}
}

func (r *trial) Helper() {}

func (r *trial) Name() string { return r.name }

func (r *trial) Cleanup(cleanup func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cleanups = append(r.cleanups, cleanup)
}

func (r *trial) TempDir() string {
	dir, err := os.MkdirTemp("", "netemtest")
	if err != nil {
		r.Fatalf("%v", err)
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	r.tempDirs = append(r.tempDirs, dir)
	return dir
}

func (r *trial) Failed() bool {
	r.mu.Lock()
	defer r.mu.Unlock()
	return len(r.failures) > 0
}

func (r *trial) Logf(format string, arguments ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.logLines = append(r.logLines, fmt.Sprintf(format, arguments...))
}

func (r *trial) Errorf(format string, arguments ...any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.failures = append(r.failures, strings.TrimPrefix(fmt.Sprintf(format, arguments...), "netemtest: "))
}

func (r *trial) Fatalf(format string, arguments ...any) {
	r.Errorf(format, arguments...)
	runtime.Goexit()
}

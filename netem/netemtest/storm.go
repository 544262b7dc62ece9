package netemtest

import (
	"cmp"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// stormStepOffset keeps storm steps from coinciding with the test's timers in virtual time, where their
// order would depend on the scheduler.
const stormStepOffset = 1237 * time.Nanosecond

// Storm is a random fault schedule that runs in the background.
type Storm struct {
	done, stopped chan struct{}
	stopOnce      sync.Once

	mu     sync.Mutex
	active map[*stormFault]*Fault
}

// StormFault is a fault of a storm, as the name and the arguments of the method of [Network] that adds it.
type StormFault struct {
	Method    string
	Arguments []any
}

// Storm starts random faults on the brokers and on the clients that have connected so far. The seed
// determines the faults, and their start and end times within d. In a cluster the storm takes longer,
// since healing waits for brokers to rejoin. A storm's faults need not trigger, even with [Strict].
//
// A storm may stop a broker, which loses its in-memory streams.
func (n *Network) Storm(d time.Duration) *Storm {
	n.t.Helper()
	return n.startStorm(d, n.config.seed, n.storms.count.Add(1))
}

// StormWithSeed is like [Network.Storm], but has the faults of the first storm of a network with seed.
func (n *Network) StormWithSeed(d time.Duration, seed uint64) *Storm {
	n.t.Helper()
	return n.startStorm(d, seed, 1)
}

func (n *Network) startStorm(d time.Duration, seed, number uint64) *Storm {
	n.t.Helper()
	if d <= 0 {
		n.t.Fatalf("netemtest: storm duration must be positive, got %v", d)
	}
	faults := generateStorm(n, seed, number, max(d, 0))
	if n.config.trial != nil {
		faults = n.config.trial.beginStorm(faults, d)
	}
	return n.storms.start(buildSteps(faults), d)
}

// Wait returns when the storm's duration has elapsed and all its faults are healed.
func (s *Storm) Wait() { <-s.done }

// Stop ends the storm early, and heals its faults.
func (s *Storm) Stop() {
	s.stopOnce.Do(func() { close(s.stopped) })
	s.Wait()
	for _, f := range s.active {
		f.Heal()
	}
}

// ListActiveFaults returns the storm's faults that are active now.
func (s *Storm) ListActiveFaults() (faults []StormFault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	byIndex := func(a, b *stormFault) int { return a.id.index - b.id.index }
	for _, f := range slices.SortedFunc(maps.Keys(s.active), byIndex) {
		if !isClosed(s.stopped) {
			faults = append(faults, f.StormFault)
		}
	}
	return faults
}

// stormStep is the start or the end of one fault.
type stormStep struct {
	offset time.Duration
	fault  *stormFault
	isHeal bool
}

func buildSteps(faults []*stormFault) (steps []stormStep) {
	for _, f := range faults {
		steps = append(steps, stormStep{f.start, f, false}, stormStep{f.end, f, true})
	}
	slices.SortStableFunc(steps, func(a, b stormStep) int { return cmp.Compare(a.offset, b.offset) })
	return steps
}

// stormRunner runs storms in the background until the test ends.
type stormRunner struct {
	count      atomic.Uint64
	goroutines sync.WaitGroup
	stopped    chan struct{}
}

func (r *stormRunner) start(steps []stormStep, duration time.Duration) *Storm {
	s := &Storm{done: make(chan struct{}), stopped: make(chan struct{}), active: map[*stormFault]*Fault{}}
	started := time.Now()
	r.goroutines.Go(func() {
		defer close(s.done)
		r.runSteps(s, steps, started)
		r.sleepUntil(s, started.Add(duration))
	})
	return s
}

func (r *stormRunner) stop() {
	close(r.stopped)
	r.goroutines.Wait()
}

func (r *stormRunner) runSteps(s *Storm, steps []stormStep, started time.Time) {
	for _, step := range steps {
		if !r.sleepUntil(s, started.Add(step.offset+stormStepOffset)) {
			return
		}
		var added *Fault
		if step.isHeal {
			s.active[step.fault].Heal() // only this goroutine writes s.active
		} else {
			added = step.fault.add()
			added.isFromStorm.Store(true)
		}
		s.mu.Lock()
		if s.active[step.fault] = added; added == nil {
			delete(s.active, step.fault)
		}
		s.mu.Unlock()
	}
}

// sleepUntil returns false if s or the runner is stopped before deadline.
func (r *stormRunner) sleepUntil(s *Storm, deadline time.Time) bool {
	select {
	case <-s.stopped:
		return false
	case <-time.After(time.Until(deadline)):
		return !isClosed(r.stopped)
	case <-r.stopped:
		return false
	}
}

package shrink

import (
	"cmp"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/liveness"
)

// narrowFault removes the flapping, servers and traffic kinds that the failure does not require from fault n.
func (s *shrinker) narrowFault(n int) {
	if f := s.Scenario.Faults[n]; f.Flap != 0 {
		f.Flap = 0
		s.tryCandidate(s.withFault(n, f))
	}
	s.reduceFaultList(n, func(f *faults.Fault) *[]string { return &f.Affects })
	s.reduceFaultList(n, func(f *faults.Fault) *[]string { return &f.Servers })
	switch kind := s.Scenario.Faults[n].Kind.(type) {
	case faults.Crash:
		reduceFaultTargets(s, n, kind)
	case faults.Pause:
		reduceFaultTargets(s, n, kind)
	case faults.Drain:
		reduceFaultTargets(s, n, kind)
	case faults.RollingRestart:
		reduceFaultTargets(s, n, kind)
	case faults.Leave:
		reduceFaultTargets(s, n, kind)
	case faults.Join:
		reduceFaultTargets(s, n, kind)
	}
}

// reduceFaultList reduces one list of fault n. The list stays non-empty, since an empty list selects its default.
func (s *shrinker) reduceFaultList(n int, getList func(*faults.Fault) *[]string) {
	reduceList(*getList(&s.Scenario.Faults[n]), func(names []string) bool {
		f := s.Scenario.Faults[n]
		*getList(&f) = names
		return len(names) > 0 && f.Validate(s.membership) == nil && s.tryCandidate(s.withFault(n, f))
	})
}

type nameList interface {
	~[]string
	faults.Kind
}

func reduceFaultTargets[K nameList](s *shrinker, n int, kind K) {
	reduceList(kind, func(names []string) bool {
		f := s.Scenario.Faults[n]
		f.Kind = K(names)
		return len(names) > 0 && s.tryCandidate(s.withFault(n, f))
	})
}

// shortenFault ends fault n as early as possible, and then starts it as late as possible.
func (s *shrinker) shortenFault(n int) {
	f := s.Scenario.Faults[n]
	switch f.Kind.(type) {
	case faults.Join, faults.Leave, faults.RollingRestart:
		return
	}
	if remaining := s.Scenario.Duration - f.At; f.For == 0 || f.For > remaining {
		f.For = remaining
	}
	f.For = findMinDuration(f.For, func(duration time.Duration) bool {
		shorter := f
		shorter.For = duration
		return s.tryRequiringAllFaults(s.withFault(n, shorter), n)
	})
	// A fault that starts just before the check fails it under any strategy, which is another cause.
	reactionTime := 2 * cmp.Or(s.Scenario.DetectAfter, liveness.FailureTimeout(liveness.Period))
	findMinDuration(f.For, func(duration time.Duration) bool {
		later := f
		later.At, later.For = f.At+f.For-duration, duration
		return later.At <= s.Failure.Time-reactionTime && s.tryRequiringAllFaults(s.withFault(n, later), n)
	})
}

// findMinDuration bisects for the shortest duration that still fails, with a resolution of cluster.SampleEvery.
func findMinDuration(duration time.Duration, stillFails func(time.Duration) bool) time.Duration {
	for maxRejected := time.Duration(0); duration-maxRejected > cluster.SampleEvery; {
		if middle := maxRejected + ((duration - maxRejected) / 2).Round(cluster.SampleEvery); stillFails(middle) {
			duration = middle
		} else {
			maxRejected = middle
		}
	}
	return duration
}

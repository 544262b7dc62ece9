package requests

import (
	"errors"
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

const second = time.Second

// testEngine has hosts of capacity 100 that are 20 ms apart. Only host 0 has users.
type testEngine struct {
	*Engine
	t *testing.T
}

func newTestEngine(t *testing.T, hostCount int, requestRate float64, configure func(*Config)) testEngine {
	t.Helper()
	config := Config{
		Seed:        1,
		RoundTripMS: func(int, int) float64 { return 20 },
		Neighbour:   func(server, rank int) int { return (server + 1 + rank) % hostCount },
		Timeout:     second,
		MaxWait:     second / 2,
		NewPicker:   picker.NewRandom,
	}
	for range hostCount {
		config.Queues = append(config.Queues, Queue{100, 1})
	}
	if configure != nil {
		configure(&config)
	}
	e := testEngine{New(config), t}
	e.updateSite(0, func(s *Site) { s.RequestRate = requestRate })
	return e
}

func (e testEngine) updateSite(id int, edit func(*Site)) {
	site := e.sites[id]
	edit(&site)
	e.SetSites([]int{id}, func(int) Site { return site })
}

func (e testEngine) setFractions(fractions ...float64) {
	var table []messages.Route
	for host, fraction := range fractions {
		table = append(table, messages.Route{Host: host, Fraction: fraction})
	}
	e.SetTable(0, table)
}

// runFor advances the engine by d, and returns the requests completed in that interval.
func (e testEngine) runFor(d time.Duration) *Stats {
	e.t.Helper()
	e.ClearRecent()
	if err := e.RunTo(e.now + d); err != nil {
		e.t.Fatal(err)
	}
	if issued, completed, inFlight := e.CountRequests(); issued != completed+inFlight {
		e.t.Fatalf("%d issued, %d completed, %d in flight", issued, completed, inFlight)
	}
	clone := new(Stats)
	clone.merge(e.Recent())
	return clone
}

func (t *Stats) outcomeFraction(outcome Outcome) float64 {
	return float64(t.CountByOutcome[outcome]) / float64(t.Count())
}

func (t *Stats) attemptsPerRequest() float64 { return float64(t.Attempts) / float64(t.Count()) }

func assertNear(t *testing.T, label string, actual, expected, tolerance float64) {
	t.Helper()
	if !(math.Abs(actual-expected) <= tolerance*expected) {
		t.Errorf("%s is %.5g, expected within %g%% of %.5g", label, actual, 100*tolerance, expected)
	}
}

func TestResultIsIndependentOfStepSize(t *testing.T) {
	single, stepped := newTestEngine(t, 2, 150, nil), newTestEngine(t, 2, 150, nil)
	single.setFractions(0.5, 0.5)
	stepped.setFractions(0.5, 0.5)
	single.runFor(7 * second)
	for range 1000 {
		stepped.runFor(7 * time.Millisecond)
	}
	if a, b := single.Total(), stepped.Total(); a.CountByOutcome != b.CountByOutcome || a.totalMS != b.totalMS {
		t.Fatalf("single run %+v, stepped run %+v", a, b)
	}
}

func TestLatencyIncludesRoundTrip(t *testing.T) {
	e := newTestEngine(t, 2, 50, nil)
	e.setFractions(0, 1)
	assertNear(t, "mean", e.runFor(2000*second).MeanMS(), 20+20, 0.02)
}

func TestImpairmentAppliesInBothDirections(t *testing.T) {
	e := newTestEngine(t, 2, 10, nil)
	e.setFractions(0, 1)
	e.SetLinkFaults(LinkFaults{GetImpairment: func(int, int) faults.Impairment {
		return faults.Impairment{Loss: 0.1, Delay: second / 10, Jitter: second / 10}
	}})
	actual := e.runFor(4000 * second)
	assertNear(t, "timeout fraction", actual.outcomeFraction(TimedOut), 1-0.9*0.9, 0.04)
	assertNear(t, "mean", actual.MeanMS(), 20+2*150+11, 0.01)
}

func TestCutAndCrashCauseTimeouts(t *testing.T) {
	for name, fault := range map[string]func(testEngine){
		"cut":   func(e testEngine) { e.SetLinkFaults(LinkFaults{IsCut: func(int, int) bool { return true }}) },
		"crash": func(e testEngine) { e.updateSite(1, func(s *Site) { s.Down = true }) },
	} {
		e := newTestEngine(t, 2, 50, nil)
		e.setFractions(0, 1)
		fault(e)
		if early, later := e.runFor(second), e.runFor(10*second); early.Count() > 0 ||
			later.outcomeFraction(TimedOut) != 1 {
			t.Errorf("%s: %v before the timeout, and %v after", name, early.CountByOutcome, later.CountByOutcome)
		}
	}
}

func TestQueueIsDroppedOnCrashButNotPause(t *testing.T) {
	for _, crash := range []bool{true, false} {
		e := newTestEngine(t, 2, 200, func(c *Config) { c.Timeout, c.MaxWait = time.Hour, never })
		e.setFractions(0, 1)
		e.runFor(2 * second)
		e.updateSite(0, func(s *Site) { s.RequestRate = 0 })
		e.runFor(second / 10)
		queued := e.QueueLength(1)
		e.updateSite(1, func(s *Site) { s.Down, s.Paused = crash, !crash })
		e.runFor(second)
		e.updateSite(1, func(s *Site) { s.Down, s.Paused = false, false })
		expected := queued
		if crash {
			expected = 0
		}
		if actual := e.runFor(10 * second).CountByOutcome[Succeeded]; queued < 100 || actual != int64(expected) {
			t.Errorf("crash %v: %d of %d requests succeeded", crash, actual, queued)
		}
	}
}

func TestHostServesTimedOutAttempts(t *testing.T) {
	e := newTestEngine(t, 1, 150, func(c *Config) { c.MaxWait = never })
	e.runFor(20 * second)
	if actual := e.runFor(20 * second); actual.outcomeFraction(TimedOut) != 1 {
		t.Fatal(actual.CountByOutcome)
	}
	assertNear(t, "queue", float64(e.QueueLength(0)), 50*40, 0.15)
}

func TestRetries(t *testing.T) {
	runWithErrors := func(configure func(*Config)) *Stats {
		e := newTestEngine(t, 1, 20, configure)
		e.updateSite(0, func(s *Site) { s.ErrorRate = 0.5 })
		return e.runFor(5000 * second)
	}
	baseline := runWithErrors(func(c *Config) { c.Retries = 2 })
	assertNear(t, "failed share", baseline.outcomeFraction(Errored), 0.125, 0.03)
	assertNear(t, "attempts", baseline.attemptsPerRequest(), 1.75, 0.01)

	// Of the successful requests, 2/7 wait backoff/2 on average, and 1/7 wait backoff/2 + backoff.
	withBackoff := runWithErrors(func(c *Config) { c.Retries, c.Backoff = 2, second })
	assertNear(t, "wait", withBackoff.MeanMS()-baseline.MeanMS(), (2*500+1500)/7.0, 0.02)

	withBudget := runWithErrors(func(c *Config) { c.Retries, c.RetryBudget = 2, new(0.2) })
	assertNear(t, "retries under a budget", withBudget.attemptsPerRequest()-1, 0.2, 0.03)
	if zeroBudget := runWithErrors(func(c *Config) { c.Retries, c.RetryBudget = 2, new(0.0) }); zeroBudget.attemptsPerRequest() != 1 {
		t.Errorf("a budget of 0 allows %v attempts", zeroBudget.attemptsPerRequest())
	}
}

func TestUsersAreOfflineUntilFailover(t *testing.T) {
	e := newTestEngine(t, 2, 50, nil)
	e.updateSite(0, func(s *Site) { s.Down = true })
	if actual := e.runFor(second); actual.outcomeFraction(Offline) != 1 {
		t.Fatal(actual.CountByOutcome)
	}
	e.updateSite(0, func(s *Site) { s.FailoverTargets = []FailoverTarget{{Server: 1, Share: 1, DetourMS: 70}} })
	assertNear(t, "mean", e.runFor(1000*second).MeanMS(), 70+20, 0.01)
}

func TestHistoryGroupsByIssueTime(t *testing.T) {
	e := newTestEngine(t, 2, 100, func(c *Config) { c.WindowBoundaries = []time.Duration{10 * second} })
	e.setFractions(0, 1)
	e.updateSite(1, func(s *Site) { s.Down = true })
	e.runFor(10 * second)
	e.setFractions(0.5, 0)
	e.updateSite(0, func(s *Site) { s.RequestRate = 10 })
	e.runFor(10 * second)
	e.Drain()
	history := e.History(20 * second)
	before, after := history.Between(0, 10*second), history.Between(10*second, 20*second)
	if before.outcomeFraction(TimedOut) != 1 || after.outcomeFraction(Succeeded) != 1 ||
		before.Count()+after.Count() != e.arrivals.issuedCount {
		t.Errorf("first window %v, second window %v, %d issued", before.CountByOutcome, after.CountByOutcome,
			e.arrivals.issuedCount)
	}
	if history.Between(0, 5*second) != nil {
		t.Error("expected nil for an interval that ends inside a window")
	}
}

func TestRequestCountsDetectLeak(t *testing.T) {
	e := newTestEngine(t, 1, 200, nil)
	e.runFor(second)
	e.clients.pending.remove(e.clients.pending.newest)
	if issued, completed, inFlight := e.CountRequests(); issued != completed+inFlight+1 {
		t.Fatalf("%d issued, %d completed, %d in flight", issued, completed, inFlight)
	}
}

func TestAttemptsAreReused(t *testing.T) {
	e := newTestEngine(t, 1, 60, nil)
	if actual := e.runFor(3000 * second); actual.Count() < 150_000 || e.attempts.allocatedCount > 60 {
		t.Fatalf("%d requests allocated %d attempts", actual.Count(), e.attempts.allocatedCount)
	}
}

func TestUnboundedQueueReachesAttemptLimit(t *testing.T) {
	if testing.Short() {
		t.Skip("allocates 200 MB")
	}
	e := newTestEngine(t, 1, 1e5, func(c *Config) { c.MaxWait = never })
	if err := e.RunTo(time.Hour); !errors.Is(err, ErrTooManyAttempts) || e.now > 21*second {
		t.Fatalf("%v at %v", err, e.now)
	}
}

func TestHaltStopsRun(t *testing.T) {
	halt := make(chan struct{})
	close(halt)
	if err := newTestEngine(t, 1, 50, func(c *Config) { c.Halt = halt }).RunTo(time.Hour); !errors.Is(err, ErrHalted) {
		t.Fatal(err)
	}
}

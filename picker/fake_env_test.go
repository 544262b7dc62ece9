package picker

import (
	"math/rand/v2"
	"slices"
	"time"
)

// fakeEnv is an Env for owner 0 whose hosts respond to checks immediately. Hosts are listed nearest first.
type fakeEnv struct {
	hosts    []Host
	failing  map[int]bool
	erroring map[int]bool // whose checks fail
	now      time.Duration
	random   *rand.Rand
	timers   []fakeTimer
}

type fakeTimer struct {
	dueTime time.Duration
	fire    func()
}

func newFakeEnv(hosts ...Host) *fakeEnv {
	return &fakeEnv{hosts: hosts, failing: map[int]bool{}, random: rand.New(rand.NewPCG(1, 1)), now: 1}
}

// newHosts returns hosts of equal capacity in region.
func newHosts(region string, roundTripsMS ...float64) (hosts []Host) {
	for _, ms := range roundTripsMS {
		hosts = append(hosts, Host{RoundTripMS: ms, Region: region, Capacity: 100, Workers: 1, Usable: true})
	}
	return hosts
}

func (*fakeEnv) ID() int                { return 0 }
func (e *fakeEnv) Servers() int         { return len(e.hosts) }
func (*fakeEnv) Neighbour(rank int) int { return rank + 1 }
func (e *fakeEnv) Host(id int) Host     { return e.hosts[id] }
func (*fakeEnv) Timeout() time.Duration { return time.Second }
func (*fakeEnv) OwnReport() Report      { return Report{} }
func (e *fakeEnv) Now() time.Duration   { return e.now }
func (e *fakeEnv) Rand() *rand.Rand     { return e.random }

func (e *fakeEnv) After(delay time.Duration, fire func()) {
	dueTime := e.now + delay
	byDue := func(t fakeTimer, dueTime time.Duration) int { return int(t.dueTime - dueTime) }
	index, _ := slices.BinarySearchFunc(e.timers, dueTime, byDue)
	e.timers = slices.Insert(e.timers, index, fakeTimer{dueTime, fire})
}

func (e *fakeEnv) Check(host int, _ time.Duration, done func(bool)) {
	e.After(1, func() { done(!e.failing[host]) })
}

// RepeatCheck reports every outcome, as after an interrupt.
func (e *fakeEnv) RepeatCheck(host int, series CheckSeries, done func(Outcome)) func() {
	e.After(series.Delay+1, func() {
		switch {
		case e.erroring[host]:
			done(Errored)
		case e.failing[host]:
			done(TimedOut)
		default:
			done(Answered)
		}
	})
	return func() {}
}

func (e *fakeEnv) advance(d time.Duration) {
	until := e.now + d
	for len(e.timers) > 0 && e.timers[0].dueTime <= until {
		next := e.timers[0]
		e.timers, e.now = e.timers[1:], next.dueTime
		next.fire()
	}
	e.now = until
}

// measureShares sends sequential requests through p, and returns each host's share.
func (e *fakeEnv) measureShares(p Picker) []float64 {
	const requests = 10_000
	shares := make([]float64, len(e.hosts))
	for range requests {
		if host, found := p.Pick(nil); found {
			shares[host] += 1.0 / requests
			p.Ended(Attempt{Host: host})
		}
	}
	return shares
}

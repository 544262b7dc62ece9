package picker

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

func assertShares(t *testing.T, label string, actual []float64, expected ...float64) {
	t.Helper()
	if !slices.EqualFunc(actual, expected, func(a, b float64) bool { return math.Abs(a-b) < 0.02 && (a == 0) == (b == 0) }) {
		t.Errorf("%s: shares are %.3f, expected %.3f", label, actual, expected)
	}
}

var ninetyToTen = []messages.Route{{Host: 0, Fraction: 0.9}, {Host: 1, Fraction: 0.1}}

// Real HAProxy 2.6 was measured to split 90:10 evenly at low concurrency.
func TestLeastConnIgnoresWeightsWhenIdle(t *testing.T) {
	env := newFakeEnv(newHosts("", 0, 5)...)
	p := NewLeastConn(env)
	p.SetTable(ninetyToTen)
	assertShares(t, "idle", env.measureShares(p), 0.5, 0.5)
	inFlight := make([]float64, 2)
	for range 1000 {
		host, _ := p.Pick(nil)
		inFlight[host] += 0.001
	}
	assertShares(t, "busy", inFlight, 0.9, 0.1)
}

func TestPickersExcludeTriedHosts(t *testing.T) {
	for _, d := range append(Dispatches(), Dispatch{Name: "ewma", New: NewEWMA}, Dispatch{Name: "envoy", New: NewEnvoy}) {
		env := newFakeEnv(slices.Concat(newHosts("a", 0, 5), newHosts("b", 50, 60))...)
		p := d.New(env)
		p.SetTable([]messages.Route{
			{Host: 0, Fraction: 0.7}, {Host: 1, Fraction: 0.1}, {Host: 2, Fraction: 0.1}, {Host: 3, Fraction: 0.1},
		})
		var tried []int
		for range 5 {
			if host, found := p.Pick(tried); found {
				tried = append(tried, host)
			}
		}
		if slices.Sort(tried); !slices.Equal(tried, []int{0, 1, 2, 3}) {
			t.Errorf("%s tried %v", d.Name, tried)
		}
	}
}

func TestEWMAEjectionTimeGrows(t *testing.T) {
	// Without ejection, the near host would still score best after a sample equal to the timeout.
	env := newFakeEnv(append([]Host{{}}, newHosts("", 5, 400)...)...)
	env.advance(time.Second)
	p := NewEWMA(env)
	pick := func(outcome Outcome) int {
		host, _ := p.Pick(nil)
		if host == 2 {
			outcome = Answered
		}
		duration := time.Duration(env.hosts[host].RoundTripMS) * time.Millisecond
		p.Ended(Attempt{Host: host, Outcome: outcome, Took: duration})
		return host
	}
	picked := []int{pick(Refused), pick(TimedOut)}
	for _, seconds := range []time.Duration{4, 2, 9, 2} {
		env.advance(seconds * time.Second)
		picked = append(picked, pick(Errored))
	}
	if expected := []int{1, 1, 2, 1, 2, 1}; !slices.Equal(picked, expected) {
		t.Errorf("picked %v, expected %v", picked, expected)
	}
}

func TestWatchCountsConsecutiveResults(t *testing.T) {
	const results = "-+--+---++-+++"
	for expected, check := range map[string]HealthCheck{
		"[8 false 14 true]": {Fall: 3, Rise: 3},
		"[4 false 10 true]": {Fall: 2, Rise: 2},
		"[1 false 14 true]": {Fall: 3, Rise: 3, FirstFailureCounts: true},
	} {
		env := newFakeEnv(newHosts("", 0)...)
		check.Interval = time.Second
		var changes []any
		checkCount := 0
		Watch(env, 0, check, func(up bool) { changes = append(changes, checkCount, up) })
		for _, result := range results {
			env.failing[0] = result == '-'
			checkCount++
			env.advance(time.Second)
		}
		if actual := fmt.Sprint(changes); actual != expected {
			t.Errorf("%+v: changes are %s, expected %s", check, actual, expected)
		}
	}
}

func TestWatchDistinguishesRiseFromFall(t *testing.T) {
	env := newFakeEnv(newHosts("", 0)...)
	var changeTimes []time.Duration
	Watch(env, 0, HealthCheck{Interval: time.Second, Fall: 2, Rise: 5}, func(bool) {
		changeTimes = append(changeTimes, env.now.Truncate(time.Second))
	})
	env.failing[0] = true
	env.advance(10 * time.Second)
	env.failing[0] = false
	env.advance(10 * time.Second)
	if expected := []time.Duration{time.Second, 14 * time.Second}; !slices.Equal(changeTimes, expected) {
		t.Errorf("the host changed state at %v, expected %v", changeTimes, expected)
	}
}

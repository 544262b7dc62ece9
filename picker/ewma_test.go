package picker

import (
	"math"
	"math/rand/v2"
	"testing"
	"time"
)

// The reference model has neither the early exit nor the shared decay factor.
func TestEWMAMatchesReferenceModel(t *testing.T) {
	roundTrips := []float64{0, 4, 9, math.Inf(1), 30, 80, 200}
	env := newFakeEnv(newHosts("", roundTrips...)...)
	env.hosts[3].Usable = false
	proxy := NewEWMA(env)
	excess, inFlight, used := make([]float64, len(roundTrips)), make([]int, len(roundTrips)), map[int]bool{}
	failures, ejectedUntil := map[int]int{}, map[int]time.Duration{}
	random := rand.New(rand.NewPCG(1, 1))
	var now time.Duration
	var pending []int
	for range 20_000 {
		elapsed := time.Duration(random.ExpFloat64() * 3e7)
		now += elapsed
		triedHost, expected, minScore := random.IntN(20)-1, -1, math.Inf(1)
		for host, roundTrip := range roundTrips {
			excess[host] *= math.Exp(-elapsed.Seconds() / 10)
			score := (roundTrip + 10 + excess[host]) * float64(inFlight[host]+1)
			if now < ejectedUntil[host] {
				score += 1000
			}
			if score < minScore && host != triedHost {
				expected, minScore = host, score
			}
		}
		env.now = now
		if actual, _ := proxy.Pick([]int{triedHost}); actual != expected {
			t.Fatalf("at %v: picked %d, expected %d", now, actual, expected)
		}
		inFlight[expected]++
		used[expected] = true
		pending = append(pending, expected)
		for len(pending) > random.IntN(40) {
			host := pending[0]
			pending = pending[1:]
			ms, succeeded := roundTrips[host]+20*random.ExpFloat64(), random.IntN(30) > 0
			duration := time.Duration(ms * 1e6)
			attempt := Attempt{Host: host, Took: duration}
			if !succeeded {
				attempt.Outcome = Errored
			}
			proxy.Ended(attempt)
			if succeeded {
				failures[host] = 0
			} else {
				duration, failures[host] = time.Second, min(failures[host]+1, 6)
			}
			ejectedUntil[host] = now + time.Duration(failures[host])*5*time.Second
			if host == 0 {
				ejectedUntil[host] = min(ejectedUntil[host], now+time.Second)
			}
			excess[host] += 0.1 * (duration.Seconds()*1000 - (roundTrips[host] + 10 + excess[host]))
			inFlight[host]--
		}
	}
	if len(used) != len(roundTrips)-1 {
		t.Errorf("used hosts %v, expected all usable hosts", used)
	}
}

package actorhost

import "time"

// lateThreshold is a fifth of the default period.
const lateThreshold = 50 * time.Millisecond

// Lag is the delay with which messages and timers reached the actors in real time.
type Lag struct{ MeanMS, MaxMS, LateShare float64 }

type lagStats struct {
	count, lateCount float64
	total, max       time.Duration
}

func (r *Runtime) recordLag(due time.Duration) {
	lag := r.Network.Now() - due
	r.mu.Lock()
	defer r.mu.Unlock()
	r.lag.count++
	r.lag.total += lag
	r.lag.max = max(r.lag.max, lag)
	if lag > lateThreshold {
		r.lag.lateCount++
	}
}

// Lag summarizes the run so far.
func (r *Runtime) Lag() Lag {
	r.mu.Lock()
	defer r.mu.Unlock()
	return Lag{
		MeanMS:    r.lag.total.Seconds() * 1000 / max(r.lag.count, 1),
		MaxMS:     r.lag.max.Seconds() * 1000,
		LateShare: r.lag.lateCount / max(r.lag.count, 1),
	}
}

package requests

import (
	"math"
	"time"
)

// workClock is an amount of work that grows linearly with time.
type workClock struct {
	work       float64 // at updateTime
	updateTime time.Duration
	ratePerNS  float64
}

func (c *workClock) valueAt(now time.Duration) float64 {
	return c.work + c.ratePerNS*float64(now-c.updateTime)
}

func (c *workClock) setRate(now time.Duration, ratePerNS float64) {
	*c = workClock{c.valueAt(now), now, ratePerNS}
}

// predictTime returns the first time after now at which the clock has reached work.
func (c *workClock) predictTime(now time.Duration, work float64) time.Duration {
	return now + max(roundToDuration(math.Ceil((work-c.valueAt(now))/c.ratePerNS)), 1)
}

package crosscheck

import (
	"context"
	"time"
)

// sleepUntil sleeps until deadline. It returns false if ctx is done.
func sleepUntil(ctx context.Context, deadline time.Time) bool {
	if wait := time.Until(deadline); wait > 0 {
		sleepPrecisely(ctx, wait)
	}
	if wait := time.Until(deadline); wait > 0 {
		timer := time.NewTimer(wait)
		defer timer.Stop()
		select {
		case <-timer.C:
		case <-ctx.Done():
		}
	}
	return ctx.Err() == nil
}

func msToDuration(ms float64) time.Duration { return time.Duration(ms * float64(time.Millisecond)) }
func durationToMS(d time.Duration) float64  { return float64(d) / float64(time.Millisecond) }

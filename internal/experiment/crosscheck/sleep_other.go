//go:build !linux

package crosscheck

import (
	"context"
	"time"
)

// sleepPrecisely returns immediately, so that sleepUntil uses a Go timer.
func sleepPrecisely(context.Context, time.Duration) {}

// Package liveness holds the default timing of the actors' failure detectors.
package liveness

import "time"

// Period is the default interval between an actor's periodic messages.
const Period = 250 * time.Millisecond

// FailureTimeout returns the default failure-detector timeout. It is 4.4 periods, which tolerates three
// consecutive losses. A period below the default does not shorten it.
func FailureTimeout(period time.Duration) time.Duration { return max(period, Period) * 22 / 5 }

package picker

import "time"

const (
	// A failed host is ejected for trustedEjectionTime if it is trusted, and otherwise for baseEjectionTime per
	// consecutive failure.
	trustedEjectionTime   = time.Second
	baseEjectionTime      = 5 * time.Second
	maxEjectionMultiplier = 6
)

// outlierDetector counts a host's consecutive timeouts and errors. A refusal shows that the host is alive.
type outlierDetector struct {
	failureCount    int
	lastFailureTime time.Duration
	lastAliveTime   time.Duration // the send time of the latest attempt that did not fail
}

// record ignores a timeout if a later attempt has had a response.
func (d *outlierDetector) record(now time.Duration, attempt Attempt) {
	sendTime := now - attempt.Took
	switch {
	case attempt.Outcome == Answered || attempt.Outcome == Refused:
		d.failureCount, d.lastAliveTime = 0, max(d.lastAliveTime, sendTime)
	case attempt.Outcome == Errored || sendTime >= d.lastAliveTime:
		d.failureCount, d.lastFailureTime = min(d.failureCount+1, maxEjectionMultiplier), now
	}
}

// isEjected reports whether to avoid the host at now. The owner's server and the table's hosts are trusted.
func (d *outlierDetector) isEjected(now time.Duration, isTrusted bool) bool {
	ejectionTime := time.Duration(d.failureCount) * baseEjectionTime
	if isTrusted {
		ejectionTime = trustedEjectionTime
	}
	return d.failureCount > 0 && now-d.lastFailureTime < ejectionTime
}

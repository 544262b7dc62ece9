package node

import "time"

// duplicateTimeout is the time without messages after which a duplicate is considered gone: 8 heartbeats.
const duplicateTimeout = 8 * incarnationUnit

// duplicateDetector tracks other agents with this agent's name. Two actors with one name would send
// conflicting messages, so only the oldest agent runs its actor.
type duplicateDetector struct {
	localInstanceID uint64 // start time in the high bits, random low bits
	lastSeen        time.Time
	olderLastSeen   time.Time
}

func (d *duplicateDetector) recordInstance(instanceID uint64, now time.Time) {
	d.lastSeen = now
	if instanceID < d.localInstanceID {
		d.olderLastSeen = now
	}
}

func (d *duplicateDetector) hasDuplicate(now time.Time) bool {
	return now.Sub(d.lastSeen) < duplicateTimeout
}

func (d *duplicateDetector) hasOlderDuplicate(now time.Time) bool {
	return now.Sub(d.olderLastSeen) < duplicateTimeout
}

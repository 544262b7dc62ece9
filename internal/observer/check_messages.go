package observer

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/internal/actorhost"
	"github.com/impatient-lab/impatient/netem"
)

// CheckMessageCounters checks that each message passed through NATS once, and then reached an actor, was
// dropped with a recorded cause, or is still in flight.
func (c *Checker) CheckMessageCounters(now time.Duration, l actorhost.MessageCounters) {
	t := l.Traffic
	var droppedCount int64
	for _, dropped := range l.Counts.DroppedBy {
		droppedCount += dropped
	}
	sent, accounted := l.Sent.Plus(t.Duplicates), l.Received.Plus(t.Dropped).Plus(t.InFlight)
	reported := l.Counts.Delivered + droppedCount + l.Counts.InFlight
	switch {
	case sent != t.Published:
		c.addViolation(invariantLedger, now, nil, "the actors sent %s, including duplicates, but NATS accepted %s",
			formatVolume(sent), formatVolume(t.Published))
	case t.Received != t.Published:
		c.addViolation(invariantLedger, now, nil, "NATS accepted %s, but delivered %s",
			formatVolume(t.Published), formatVolume(t.Received))
	case accounted != t.Received:
		c.addViolation(invariantLedger, now, nil,
			"NATS delivered %s, but the actors received %s, %s were dropped, and %s are in flight",
			formatVolume(t.Received), formatVolume(l.Received), formatVolume(t.Dropped), formatVolume(t.InFlight))
	case l.Counts.Sent != sent.Messages || reported != sent.Messages:
		c.addViolation(invariantLedger, now, nil,
			"%d messages passed through NATS, but the results report %d as sent, and an outcome for %d",
			sent.Messages, l.Counts.Sent, reported)
	}
}

func formatVolume(v netem.Volume) string {
	return fmt.Sprintf("%d messages of %d bytes", v.Messages, v.Bytes)
}

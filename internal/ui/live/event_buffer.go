package live

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
)

// eventRetentionS is how long events are kept. It covers any exchange on a healthy network.
const eventRetentionS = 1.5

// eventBuffer holds the recent events of each strategy.
type eventBuffer struct{ byStrategy map[string][]cluster.Event }

func (b *eventBuffer) record(e cluster.Event) {
	if b.byStrategy == nil {
		b.byStrategy = map[string][]cluster.Event{}
	}
	b.byStrategy[e.Strategy] = append(b.byStrategy[e.Strategy], e)
}

func (b *eventBuffer) prune(now time.Duration) {
	for strategy, events := range b.byStrategy {
		if recent := b.listSince(strategy, now.Seconds()-eventRetentionS); len(recent) < len(events)/2 {
			b.byStrategy[strategy] = append(events[:0], recent...)
		}
	}
}

func (b *eventBuffer) listSince(strategy string, seconds float64) []cluster.Event {
	byTime := func(e cluster.Event, t float64) int { return cmp.Compare(e.TimeS, t) }
	first, _ := slices.BinarySearchFunc(b.byStrategy[strategy], seconds, byTime)
	return b.byStrategy[strategy][first:]
}

// listPulses returns sender, receiver and opacity for each recent exchange that moved load, and for each recently
// delivered table.
func (b *eventBuffer) listPulses(strategy string, now time.Duration, nodeIDs map[string]int) [][3]float64 {
	const pulseDurationS, maxPulses, minLoad = 0.3, 60, 0.2
	isLarge := func(s cluster.Shift) bool { return math.Abs(s.Load) > minLoad }
	pulses := [][3]float64{}
	for _, e := range b.listSince(strategy, now.Seconds()-pulseDurationS) {
		moved := e.Step != nil && slices.ContainsFunc(e.Step.Moves, isLarge)
		assigned := e.Event == "deliver" && e.Message == "assign"
		if moved || assigned {
			opacity := 0.8 * (1 - (now.Seconds()-e.TimeS)/pulseDurationS)
			pulses = append(pulses, [3]float64{float64(nodeIDs[e.From]), float64(nodeIDs[e.To]), opacity})
		}
	}
	return pulses[max(len(pulses)-maxPulses, 0):]
}

// findLastArrival returns the latest deliver or drop event and its description, which is "" if there is none.
func (b *eventBuffer) findLastArrival(strategy string) (e cluster.Event, text string) {
	for _, e := range slices.Backward(b.byStrategy[strategy]) {
		switch e.Event {
		case "deliver":
			return e, fmt.Sprintf("%.4f s: %s from %s reached %s", e.TimeS, e.Message, e.From, e.To)
		case "drop":
			const dropped = "%.4f s: %s from %s to %s was dropped (%s)"
			return e, fmt.Sprintf(dropped, e.TimeS, e.Message, e.From, e.To, e.Cause)
		}
	}
	return e, ""
}

package live

import (
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// formatStatus returns the status line, which lists the active faults, latest first.
func (s *session) formatStatus() string {
	const maxListed = 10
	active := describeFaults(s.run.listActiveFaults())
	switch {
	case s.runErr != nil:
		return "The run failed: " + s.runErr.Error()
	case s.run.hasEnded():
		return "The scenario has ended. Rewind, or start again."
	case len(active) == 0:
		return "No faults. Click a server, or drag around some to cut them off."
	}
	slices.Reverse(active)
	if len(active) > maxListed {
		active = append(active[:maxListed], fmt.Sprintf("and %d more", len(active)-maxListed))
	}
	return "Faults: " + strings.Join(active, "; ")
}

// listActiveFaults returns the faults that are active now. A join is active until its start time.
func (r *run) listActiveFaults() (active []faults.Fault) {
	now := r.Now()
	for _, f := range r.Scenario().Faults {
		isActive := f.At < now && (f.For == 0 || now <= f.At+f.For)
		if _, isJoin := f.Kind.(faults.Join); isJoin {
			isActive = now <= f.At
		}
		if isActive {
			active = append(active, f)
		}
	}
	return active
}

// listFaultsAffecting returns the faults that currently change the condition of node id, or cut it off from most
// servers. Each is replayed in isolation, because an active churn or flapping fault may not affect the node.
func (r *run) listFaultsAffecting(id int) []faults.Fault {
	world := r.Topology()
	return slices.DeleteFunc(r.listActiveFaults(), func(f faults.Fault) bool {
		timeline := faults.NewTimeline(world.Roster, r.scenario.Seed)
		_ = timeline.Add(f) // the run has already validated f
		for timeline.Next() < r.Now() {
			timeline.Step()
		}
		c := timeline.Condition(id)
		affected := c.Down || c.Paused || c.Speed != 1 || c.Demand != nil || c.ErrorRate > 0
		return !affected && !isCutFromMajority(id, len(world.Servers), timeline.CutPredicate())
	})
}

func isCutFromMajority(id, serverCount int, isPartitioned func(a, b int) bool) bool {
	cutCount := 0
	for other := range serverCount {
		if isPartitioned != nil && other != id && isPartitioned(id, other) {
			cutCount++
		}
	}
	return cutCount > 0 && 2*cutCount >= serverCount
}

// describeFault formats f as in a scenario file, followed by the meaning of its value.
func describeFault(f faults.Fault) string {
	formatPercent := func(share float64) string { return text.FormatDecimal(100*share) + "%" }
	switch kind := f.Kind.(type) {
	case faults.Flash:
		return fmt.Sprintf("%v (%v times the demand)", f, kind)
	case faults.Slow:
		return fmt.Sprintf("%v (%s of the speed)", f, formatPercent(float64(kind)))
	case faults.Churn:
		return fmt.Sprintf("%v (down %s of the time)", f, formatPercent(float64(kind)))
	case faults.Loss:
		if len(f.Affects) == 0 {
			return fmt.Sprintf("%v (%s of control messages)", f, formatPercent(float64(kind)))
		}
	case faults.Join:
		return fmt.Sprintf("%v (away until %s)", f, text.FormatSeconds(f.At.Seconds()))
	}
	return f.String()
}

func describeFaults(list []faults.Fault) (descriptions []string) {
	for _, f := range list {
		descriptions = append(descriptions, describeFault(f))
	}
	return descriptions
}

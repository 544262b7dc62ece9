package report

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

func formatRunTitle(r Run) string {
	title := fmt.Sprintf("%s: %s, %s, seed %d",
		r.Replay.Name, text.FormatPlural(r.Servers, "server"), text.FormatSeconds(r.DurationS), r.Seed)
	switch {
	case len(r.Replay.Faults) == 0:
		title += ", no faults"
	case r.FaultRate > 0:
		title += fmt.Sprint(", fault rate ", r.FaultRate)
	}
	if r.Stopped {
		title += ", stopped early"
	}
	return title
}

func listDescriptions(strategies []cluster.StrategyResult) (lines []string) {
	for _, s := range strategies {
		if s.Description != "" {
			lines = append(lines, s.Name+": "+s.Description+".")
		}
	}
	return lines
}

func describeFleet(q runQuery) string {
	subject := text.FormatCount(q.Servers) + " servers relayed"
	if q.Servers == 1 {
		subject = "1 server took"
	}
	description := fmt.Sprintf("%s requests for %s (seed %d)", subject, text.FormatSeconds(q.DurationS), q.Seed)
	if q.Stopped {
		description += ", and the run was stopped early"
	}
	description += ". "
	if len(q.Replay.Demand) > 0 {
		description += "Demand followed a trace. "
	}
	if len(q.listStartedFaults()) == 0 {
		description += "There was no fault."
	}
	return description
}

// listStartedFaults returns the faults that started before the run ended, in order of time.
func (q runQuery) listStartedFaults() []faults.Fault {
	started := slices.DeleteFunc(slices.Clone(q.Faults), func(f faults.Fault) bool { return f.At >= q.endTime() })
	slices.SortStableFunc(started, func(a, b faults.Fault) int { return cmp.Compare(a.At, b.At) })
	return started
}

// describeRun describes the fleet and its faults in about three lines.
func describeRun(q runQuery) string {
	const maxLength = 220
	description, startedFaults := describeFleet(q), q.listStartedFaults()
	if len(startedFaults) == 0 {
		return description
	}
	if detailed := describeEachFault(q, startedFaults); len(detailed) <= maxLength {
		return description + detailed
	}
	return description + summariseFaults(q, startedFaults)
}

func formatTimeSpan(q runQuery, from, to time.Duration) string {
	switch {
	case from == 0 && to == q.endTime():
		return "Throughout"
	case to == q.endTime():
		return "From " + text.FormatSeconds(from.Seconds()) + " on"
	}
	return "From " + text.FormatDecimal(from.Seconds()) + " to " + text.FormatSeconds(to.Seconds())
}

// describeEachFault returns one sentence for each group of faults with the same time span.
func describeEachFault(q runQuery, schedule []faults.Fault) string {
	var spans, sentences []string
	clauses := map[string][]string{}
	for _, f := range schedule {
		span := formatTimeSpan(q, f.At, q.faultEndTime(f))
		if clauses[span] == nil {
			spans = append(spans, span)
		}
		clauses[span] = append(clauses[span], describeFault(f))
	}
	for _, span := range spans {
		sentences = append(sentences, span+", "+text.FormatList(clauses[span])+".")
	}
	return strings.Join(sentences, " ")
}

func summariseFaults(q runQuery, schedule []faults.Fault) string {
	var kinds []string
	var lastEndTime time.Duration
	for _, f := range schedule {
		if !slices.Contains(kinds, f.Kind.Name()) {
			kinds = append(kinds, f.Kind.Name())
		}
		lastEndTime = max(lastEndTime, q.faultEndTime(f))
	}
	return fmt.Sprintf("%s, it met %s: %s.",
		formatTimeSpan(q, schedule[0].At, lastEndTime), text.FormatPlural(len(schedule), "fault"), text.FormatList(kinds))
}

// describeFault returns a clause for a common fault. For any other, it quotes f.String().
func describeFault(f faults.Fault) string {
	quoted := fmt.Sprintf("there was %q", f.String())
	if f.Flap > 0 || len(f.From)+len(f.To)+len(f.Messages)+len(f.Affects) > 0 {
		return quoted
	}
	targets := formatTargets(f.Servers)
	switch kind := f.Kind.(type) {
	case faults.Crash:
		return formatTargets(kind) + " went down"
	case faults.Pause:
		return formatTargets(kind) + " paused"
	case faults.Drain:
		return formatTargets(kind) + " drained"
	case faults.RollingRestart:
		return formatTargets(kind) + " restarted in turn"
	case faults.Join:
		return formatTargets(kind) + " joined"
	case faults.Leave:
		return formatTargets(kind) + " left"
	case faults.Partition:
		return "the network was split"
	case faults.Churn:
		return fmt.Sprintf("%s was down %s of the time", formatEachTarget(f.Servers), formatPercentLabel(float64(kind)))
	case faults.Flash:
		return fmt.Sprintf("the demand at %s was %v times the usual", targets, kind)
	case faults.Errors:
		return fmt.Sprintf("%s failed %s of requests", targets, formatPercentLabel(float64(kind)))
	case faults.Loss:
		if len(f.Servers) == 0 {
			return formatPercentLabel(float64(kind)) + " of control messages were lost"
		}
	}
	return quoted
}

func formatTargets(names []string) string {
	switch {
	case len(names) == 0 || names[0] == faults.AllServers:
		return "all servers"
	case slices.Equal(names, faults.CoordinatorNames()[:1]):
		return "the coordinator"
	}
	return abbreviateNames(names)
}

func formatEachTarget(names []string) string {
	if len(names) == 0 || names[0] == faults.AllServers {
		return "each server"
	}
	return "each of " + abbreviateNames(names)
}

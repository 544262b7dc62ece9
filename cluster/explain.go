package cluster

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/requests"
	"github.com/impatient-lab/impatient/scenarios"
)

// Cause locates the failure of an expectation: its worst instant, and the worst host then.
type Cause struct {
	TimeS float64 `json:"time_s"`
	Host  string  `json:"host"`
	// Load is what the owners' tables sent to Host, and Capacity what it could serve, in requests per second.
	Load     float64 `json:"load"`
	Capacity float64 `json:"capacity"`
	// Owners lists the senders of Load, largest first.
	Owners []Sender `json:"owners"`
	// Failures counts the requests that failed at Host in the expectation's whole interval.
	Failures HostFailures `json:"failures"`
	Faults   []string     `json:"faults"` // those that were active
	// Messages holds the events of the messages to and from Host and its owners, in the second before.
	Messages []Event `json:"-"`
}

// Sender is an owner, and the load that it sent to one host.
type Sender struct {
	Name  string  `json:"name"`
	Load  float64 `json:"load"`
	IsCut bool    `json:"cut_off,omitempty"` // a partition separated it from the host
}

func (c *Cause) String() string {
	const maxListed = 3
	abbreviate := func(items []string) string {
		if len(items) > maxListed+1 {
			items = append(items[:maxListed:maxListed], fmt.Sprint(len(items)-maxListed, " more"))
		}
		return strings.Join(items, ", ")
	}
	var senders []string
	for _, sender := range c.Owners {
		suffix := map[bool]string{true: ", cut off"}[sender.IsCut]
		senders = append(senders, fmt.Sprintf("%s (%.4g/s%s)", sender.Name, sender.Load, suffix))
	}
	text := fmt.Sprintf("It was worst at %g s. The host %s was sent %.4g/s against a capacity of %.4g/s",
		c.TimeS, c.Host, c.Load, c.Capacity)
	if senders != nil {
		text += ", by " + abbreviate(senders)
	}
	if f := c.Failures; f.Total() > 0 {
		text += fmt.Sprintf(". %d requests failed there: %d timed out, %d were refused and %d had errors",
			f.Total(), f.Timeout, f.Refused, f.Error)
	}
	return text + ". Active faults: " + cmp.Or(abbreviate(c.Faults), "none") + "."
}

// explainFailures sets the Cause of the first few failed expectations. It runs each one's strategy again up to the
// worst instant, so a run that passes pays nothing.
func (c *Cluster) explainFailures(ctx context.Context, r *Result) {
	remainingCount := 3
	for n, v := range r.Expectations {
		if v.Passed || v.Unmeasured != "" || remainingCount == 0 || ctx.Err() != nil {
			continue
		}
		remainingCount--
		s := &r.Strategies[slices.IndexFunc(r.Strategies, func(s StrategyResult) bool { return s.Name == v.Strategy })]
		r.Expectations[n].Cause = c.findCause(ctx, v, s)
	}
}

// findWorstTime returns the time of a sample in v's interval.
func findWorstTime(v Verdict, s *StrategyResult) (worstTime time.Duration) {
	from, to := secondsToDuration(v.FromS), secondsToDuration(v.ToS)
	maxValue := math.Inf(-1)
	for _, sample := range s.Series {
		if sample.Time > to || sample.Time <= from && sample.Time != to {
			continue
		}
		value := map[scenarios.Check]float64{
			scenarios.GapBelow: sample.Gap, scenarios.UnservedBelow: sample.UnservedShare,
			scenarios.ResponseBelow: sample.ResponseMS,
		}[v.Check]
		if v.Check.NeedsRequests() && sample.Time > 0 {
			for _, b := range s.history.Buckets((sample.Time - 1).Truncate(requests.BucketDuration), sample.Time) {
				value = float64(b.Failed + b.Late)
				if v.Check == scenarios.MeanBelow || v.Check == scenarios.P99Below {
					value = b.TotalLatencyMS / float64(max(b.Count-b.Failed, 1))
				}
			}
		}
		if value > maxValue {
			maxValue, worstTime = value, sample.Time
		}
	}
	return worstTime
}

// findCause returns nil if the run cannot be repeated.
func (c *Cluster) findCause(ctx context.Context, v Verdict, s *StrategyResult) *Cause {
	worstTime := findWorstTime(v, s)
	scenario, options := c.scenario, Options{Marks: c.boundaries, TraceFrom: worstTime - time.Second}
	scenario.Expect, scenario.Strategies = nil, []string{s.Name}
	if index := findStrategyIndex(c.options.Strategies, s.Name); index >= 0 {
		scenario.Strategies, options.Strategies = []string{}, []actors.Strategy{c.options.Strategies[index]}
	}
	var events []Event
	options.Watch = func(e Event) { events = append(events, e) }
	replay, err := start(ctx, scenario, options)
	if err != nil {
		return nil
	}
	defer replay.Close()
	if replay.Advance(worstTime) != nil {
		return nil
	}
	var failuresByHost map[string]HostFailures
	if summary := s.Between("", secondsToDuration(v.FromS), secondsToDuration(v.ToS)).Requests; summary != nil {
		failuresByHost = summary.FailedByHost
	}
	isOnFailures := v.Check == scenarios.FailedBelow || v.Check == scenarios.MissedBelow || v.Uncovered != nil
	cause := slices.MaxFunc(replay.listHostLoads(failuresByHost), func(a, b *Cause) int {
		if isOnFailures && a.Failures.Total() != b.Failures.Total() {
			return cmp.Compare(a.Failures.Total(), b.Failures.Total())
		}
		return cmp.Or(cmp.Compare(a.computeExcess(), b.computeExcess()),
			cmp.Compare(a.Load/max(a.Capacity, 1e-9), b.Load/max(b.Capacity, 1e-9)))
	})
	slices.SortStableFunc(cause.Owners, func(a, b Sender) int { return cmp.Compare(b.Load, a.Load) })
	cause.TimeS, cause.Faults = worstTime.Seconds(), replay.listActiveFaults()
	cause.Messages = slices.DeleteFunc(events, func(e Event) bool {
		return e.Message == "" || e.From != cause.Host && e.To != cause.Host
	})
	return cause
}

// computeExcess returns the load that the host cannot serve.
func (c *Cause) computeExcess() float64 {
	cutLoad := 0.0
	for _, sender := range c.Owners {
		if sender.IsCut {
			cutLoad += sender.Load
		}
	}
	return cutLoad + max(c.Load-cutLoad-c.Capacity, 0)
}

// listHostLoads describes each host of the only strategy, at the present instant.
func (c *Cluster) listHostLoads(failuresByHost map[string]HostFailures) (hosts []*Cause) {
	snapshot := c.takeSnapshot(c.runs[0])
	for id, server := range c.topology.Servers {
		host := &Cause{Host: server.Name, Failures: failuresByHost[server.Name], Owners: []Sender{}}
		if f := snapshot.Nodes[id].LoadFunc; f != nil {
			host.Capacity = min(f.MaxLoad(), math.MaxFloat64)
		}
		hosts = append(hosts, host)
	}
	for owner, server := range c.topology.Servers {
		for _, route := range snapshot.Nodes[owner].Routes {
			if load := route.Fraction * snapshot.Nodes[owner].Demand; load > 0 {
				isCut := snapshot.Severed != nil && owner != route.Host && snapshot.Severed(owner, route.Host)
				hosts[route.Host].Load += load
				hosts[route.Host].Owners = append(hosts[route.Host].Owners, Sender{server.Name, load, isCut})
			}
		}
	}
	return hosts
}

func (c *Cluster) listActiveFaults() []string {
	active := []string{}
	for _, f := range c.scenario.Faults {
		_, isJoin := f.Kind.(faults.Join)
		if !isJoin && f.At < c.now && c.now <= f.FindEndTime(c.topology.Roster) {
			active = append(active, f.String())
		}
	}
	return active
}

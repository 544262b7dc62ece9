package scenarios

import (
	"errors"
	"reflect"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// resolveSchedule decodes phases, faults and expectations. An item that could never happen in original, the scenario
// before overrides, is an error. An item that only the overrides exclude is dropped with a warning.
func (r *resolver) resolveSchedule(original Scenario, env *Environment) {
	r.Phases = nil
	horizon, droppedCount := max(original.Duration, r.Duration), 0
	startsAfterEnd := func(n *node, start time.Duration, itemKind string) bool {
		if start >= horizon {
			r.Fail(n, "the run ends at %v, so this %s could never happen", horizon, itemKind)
		}
		return start >= r.Duration
	}
	for _, n := range r.List(r.root.Get("phases")) {
		phase := r.decodePhase(n)
		if startsAfterEnd(n, phase.At, "phase") {
			droppedCount++
		}
		r.Phases = append(r.Phases, phase)
	}
	scratch := faults.NewTimeline(env.Roster, r.Seed)
	isServerName := func(name string) bool {
		_, err := env.Roster.Find([]string{name})
		return err == nil
	}
	for _, n := range r.List(r.substituteParams("faults", isServerName)) {
		fault := r.decodeFault(n, scratch)
		start := fault.At
		if isJoin(fault) {
			start-- // it may be at the very end
		}
		if startsAfterEnd(n, start, "fault") {
			droppedCount++
		}
		if r.Err != nil {
			return
		}
		r.Faults = append(r.Faults, fault)
	}
	for _, n := range r.List(r.root.Get("expect")) {
		for _, e := range r.decodeExpectations(n, original) {
			if startsAfterEnd(n, e.maxUncheckedEnd(), "expectation") || !slices.Contains(r.Strategies, e.Strategy) {
				r.warn("the duration or strategies chosen leave %s unchecked", e.describe())
				r.Unchecked = append(r.Unchecked, e)
				continue
			}
			if e.To > r.Duration {
				r.warn("the run ends at %v, which leaves %s unchecked from then to %v", r.Duration, e.describe(), e.To)
				r.Unchecked = append(r.Unchecked, e)
			}
			r.Expect = append(r.Expect, e)
			r.expectNodes = append(r.expectNodes, n.Get(string(e.Check)))
		}
	}
	if droppedCount > 0 {
		r.warn("the duration chosen leaves out %d of the scenario's phases and faults", droppedCount)
	}
	r.listedFaultCount = len(r.Until(r.Duration).Faults)
	swarm := r.decodeSwarm(r.root.Get("swarm"))
	generated := swarm.generateFaults(env.Roster, r.Seed)
	if r.excludesRequests(generated, env) {
		generated = withoutRequestFaults(generated)
	}
	r.Faults = append(r.Faults, generated...)
	r.applyFaultRate(swarm.stormEnd)
	if r.Err == nil {
		r.skipUnachievableGaps(generated, env)
		r.Expect = append(r.Expect, swarm.buildExpectations(r.Scenario, generated, env)...)
	}
	r.Scenario = r.Until(r.Duration).WithDefaults()
}

// excludesRequests reports whether requests are off once the generated faults are added.
func (r *resolver) excludesRequests(generated []faults.Fault, env *Environment) bool {
	s := r.Scenario
	s.Faults = slices.Concat(s.Faults, generated)
	return len(generated) > 0 && r.Err == nil && s.requestsOffReason(env) != ""
}

// withoutRequestFaults keeps the part of each fault that affects flows and control messages.
func withoutRequestFaults(schedule []faults.Fault) (kept []faults.Fault) {
	for _, f := range schedule {
		if slices.Contains(f.Affects, faults.Control) {
			f.Affects = nil
		}
		if !f.NeedsRequests() {
			kept = append(kept, f)
		}
	}
	return kept
}

// applyFaultRate turns a scenario that uses the rate into its control run if the rate is 0. To one that does not use
// the rate, it adds churn and loss until stormEnd, or for the whole run if stormEnd is 0.
func (r *resolver) applyFaultRate(stormEnd time.Duration) {
	switch firstUse := r.params[faultRateKey].firstUse; {
	case firstUse != nil && !r.isRateSet:
		r.Fail(firstUse, "the fault rate is not set, so this could never fire; add a line such as `fault_rate: 0.1`")
	case firstUse != nil && r.rate == 0:
		r.Faults, r.Phases = nil, nil
	case firstUse == nil && r.rate > 0:
		r.Faults = append(r.Faults, faults.Fault{Kind: faults.Churn(r.rate), For: stormEnd},
			faults.Fault{Kind: faults.Loss(r.rate), For: stormEnd})
	}
}

func (r *resolver) decodePhase(n *node) Phase {
	r.Keys(n, "name", "at")
	phase := Phase{r.Text(r.Need(n, "name")), r.decodeTime(r.Need(n, "at"))}
	if last := len(r.Phases) - 1; last >= 0 && phase.At <= r.Phases[last].At {
		r.Fail(n, "a phase must start after the previous one at %v, got %v", r.Phases[last].At, phase.At)
	}
	return phase
}

var faultKeys = []string{"at", "for", "flap", "servers", "from", "to", "messages", "affects", "interval", "grace",
	"downtime"}

// decodeFault decodes a fault, and validates it by adding it to scratch, a timeline that never runs.
func (d *decoder) decodeFault(n *node, scratch *faults.Timeline) faults.Fault {
	f := faults.Fault{
		At:       d.decodeTime(n.Get("at")),
		For:      d.decodeTime(n.Get("for")),
		Flap:     d.decodeTime(n.Get("flap")),
		Interval: d.decodeTime(n.Get("interval")),
		Grace:    d.decodeTime(n.Get("grace")),
		Downtime: d.decodeTime(n.Get("downtime")),
		Servers:  d.Names(n.Get("servers")),
		From:     d.Names(n.Get("from")),
		To:       d.Names(n.Get("to")),
		Messages: d.Names(n.Get("messages")),
		Affects:  d.Names(n.Get("affects")),
	}
	var kinds []string
	for _, kind := range faults.Kinds() {
		kinds = append(kinds, kind.Name())
		if value := n.Get(kind.Name()); value != nil && f.Kind != nil {
			d.Fail(value, "a fault has one kind, and this has both %s and %s", f.Kind.Name(), kind.Name())
		} else if value != nil {
			f.Kind = d.decodeFaultKind(kind, value)
		}
	}
	if d.Keys(n, slices.Concat(faultKeys, kinds)...); f.Kind == nil {
		d.Fail(n, "a fault needs one of %s", strings.Join(kinds, ", "))
	}
	if n.Get("for") != nil && f.For == 0 {
		d.Fail(n.Get("for"), "`for` must be above 0, or the fault could never fire; omit it to last to the end")
	}
	if d.Err == nil {
		err := scratch.Add(f)
		if nameErr, ok := errors.AsType[*faults.NameError](err); ok && n.Find(nameErr.Name) != nil {
			n = n.Find(nameErr.Name)
		}
		d.Check(n, err)
	}
	return f
}

// decodeFaultKind decodes a value of the underlying type of prototype, so a new kind needs no code here.
func (d *decoder) decodeFaultKind(prototype faults.Kind, n *node) faults.Kind {
	var value any
	switch t := reflect.TypeOf(prototype); {

	case t.Kind() == reflect.Float64:
		value = d.Number(n)
	case t.Kind() == reflect.Int64:
		value = d.decodeTime(n)
	case t.Kind() == reflect.Int:
		value = d.Count(n)
	case t.Kind() == reflect.Bool:
		value = d.Boolean(n)
	case t.Elem().Kind() == reflect.String:
		value = d.Names(n)
	default:
		var groups [][]string
		for _, group := range d.List(n) {
			if group.Shape != yamltree.List {
				d.Fail(group, "a partition is a list of groups, such as [[europe], [asia, oceania]]")
			}
			groups = append(groups, d.Names(group))
		}
		value = groups
	}
	return reflect.ValueOf(value).Convert(reflect.TypeOf(prototype)).Interface().(faults.Kind)
}

package faults

import (
	"reflect"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/netem"
)

// Targets describes what faults can affect in a run.
type Targets struct {
	CoordinatorCount int      // the maximum over strategies
	MessageKinds     []string // the kinds that any strategy sends
	HasRequests      bool     // whether individual requests are simulated
}

// ExplainNoOps returns, for each fault, the reason why it has no effect, or "" if it has one.
func ExplainNoOps(faults []Fault, roster *Roster, targets Targets) []string {
	compiled := make([][]effect, len(faults))
	restarts := make([]bool, len(roster.nodes))
	for n, f := range faults {
		compiled[n], _ = faultContext{f, roster, 0}.compile() // invalid faults are rejected elsewhere
		for _, e := range compiled[n] {
			for _, id := range e.nodes {
				restarts[id] = restarts[id] || e.isDown && f.restartsNodes()
			}
		}
	}
	reasons := make([]string, len(faults))
	for n, f := range faults {
		if f.hasNeutralValue() {
			reasons[n] = "that value changes nothing"
			continue
		}
		for _, e := range compiled[n] {
			reasons[n] = faultContext{f, roster, 0}.explainNoOp(e, targets, restarts)
			if reasons[n] == "" {
				break
			}
		}
	}
	return reasons
}

// restartsNodes reports whether the nodes that the fault stops come up again.
func (f Fault) restartsNodes() bool {
	switch f.Kind.(type) {
	case Join, Churn, RollingRestart:
		return true
	}
	return f.For != 0 || f.Flap != 0
}

func (f Fault) hasNeutralValue() bool {
	switch f.Kind.(type) {
	case nil:
		return false
	case Slow, Drift, Flash:
		return reflect.ValueOf(f.Kind).Float() == 1
	}
	return reflect.ValueOf(f.Kind).IsZero()
}

func (s faultContext) explainNoOp(e effect, targets Targets, restarts []bool) string {
	const noCoordinator = "no chosen strategy has the coordinator that it is aimed at"
	nodeCount := s.roster.serverCount + targets.CoordinatorCount
	switch {
	case s.roster.processCount == len(s.roster.nodes) && s.namesOnlyBrokers():
		return "the brokers are a mesh: each process has its own"
	case len(e.nodes) > 0 && e.nodes[len(e.nodes)-1] >= s.roster.processCount && e.nodes[0] >= nodeCount:
		return s.explainLinkNoOp(effect{rule: new(netem.Rule)}, targets)
	case e.matchesLink != nil && !s.matchesAnyLink(nodeCount, e.matchesLink):
		return noCoordinator
	case e.matchesLink != nil:
		return s.explainLinkNoOp(e, targets)
	case len(e.nodes) == 0:
		return "it names no server"
	case e.nodes[0] >= nodeCount:
		return noCoordinator
	case e.errorRate+e.checkErrorRate > 0 && !targets.HasRequests:
		return "requests are off"
	case e.warmup > 0 && !slices.ContainsFunc(e.nodes, func(id int) bool { return restarts[id] }):
		return "none of its servers ever restarts"
	case e.clockRate != 0 && len(targets.MessageKinds) == 0:
		return "no chosen strategy has timers"
	}
	return ""
}

func (s faultContext) namesOnlyBrokers() bool {
	names := s.nodeNames()
	if kind, hasNames := s.Kind.(interface{ nodeNames() []string }); hasNames {
		names = append(names, kind.nodeNames()...)
	}
	return slices.Equal(names, []string{Brokers}) && len(s.roster.groups[Brokers]) == 0
}

func (s faultContext) explainLinkNoOp(e effect, targets Targets) string {
	isSent := func(kind string) bool { return slices.Contains(targets.MessageKinds, kind) }
	switch {
	case e.cutsRequests, e.impairment != nil && targets.HasRequests:
		return ""
	case e.rule == nil:
		return "requests are off"
	case len(targets.MessageKinds) == 0:
		return "it touches control messages, and no chosen strategy sends any"
	case len(s.Messages) > 0 && !slices.ContainsFunc(s.Messages, isSent):
		return "no chosen strategy sends " + strings.Join(s.Messages, " or ")
	}
	return ""
}

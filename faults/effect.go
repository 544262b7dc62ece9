package faults

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/netem"
)

// Never is the time of an event that is not scheduled.
const Never = time.Duration(math.MaxInt64)

// effect is what a fault does while it is active.
type effect struct {
	nextInterval intervalIterator

	nodes            []int
	isDown, isPaused bool
	isDraining       bool
	isAbsent         bool    // the nodes have not joined
	speed, clockRate float64 // factors; 0 means 1
	demand           func(server int, now time.Duration) float64
	errorRate        float64       // the fraction of requests that fail immediately
	checkErrorRate   float64       // the same for health checks
	warmup           time.Duration // after a restart

	matchesLink  func(from, to int) bool // selects the links of a network fault
	rule         *netem.Rule             // applied to control messages
	impairment   *netem.Rule             // applied to requests
	cutsRequests bool                    // its links are cut for requests too
}

// intervalIterator returns the next interval in which an effect is active, or Never after the last.
type intervalIterator func() (from, until time.Duration)

func (f Fault) endTime() time.Duration {
	if f.For == 0 {
		return Never
	}
	return f.At + f.For
}

func (f Fault) newIntervalIterator() intervalIterator {
	next := f.At
	return func() (from, until time.Duration) {
		if from = next; from >= f.endTime() {
			return Never, Never
		}
		if f.Flap == 0 {
			next = Never
			return from, f.endTime()
		}
		next += 2 * f.Flap
		return from, min(from+f.Flap, f.endTime())
	}
}

// applyToLinks applies rule to the links that Servers, From and To select. A non-nil filter restricts them further.
func (s faultContext) applyToLinks(rule netem.Rule, filter func(from, to int) bool) ([]effect, error) {
	endpoints, err1 := s.roster.resolveSet(s.Servers)
	senders, err2 := s.roster.resolveSet(s.From)
	receivers, err3 := s.roster.resolveSet(s.To)
	if err := cmp.Or(err1, err2, err3); err != nil {
		return nil, err
	}
	matchesLink := func(from, to int) bool {
		isSelected := senders[from] && receivers[to] && (endpoints[from] || endpoints[to])
		return isSelected && (filter == nil || filter(from, to))
	}
	rule.Match = func(link netem.Link) bool {
		return matchesLink(link.From, link.To) && (len(s.Messages) == 0 || slices.Contains(s.Messages, link.Topic))
	}
	if !s.matchesAnyLink(len(endpoints), matchesLink) {
		return nil, errors.New("the fault matches no link; it must match at least one")
	}
	return []effect{{matchesLink: matchesLink, rule: &rule, cutsRequests: rule.Cut && len(s.Messages) == 0}}, nil
}

// matchesAnyLink is always true for a fault on a group that may be empty: FarHalf in a cluster of one, and Brokers in
// a mesh.
func (s faultContext) matchesAnyLink(nodeCount int, matchesLink func(from, to int) bool) bool {
	names := s.nodeNames()
	return slices.Contains(names, FarHalf) || slices.Contains(names, Brokers) || hasMatchingLink(nodeCount, matchesLink)
}

// nodeNames returns all node and group names in a network fault.
func (s faultContext) nodeNames() []string {
	groups, _ := s.Kind.(Partition)
	return slices.Concat(append([][]string{s.Servers, s.From, s.To}, groups...)...)
}

func hasMatchingLink(nodeCount int, matches func(from, to int) bool) bool {
	for from := range nodeCount {
		for to := range nodeCount {
			if from != to && matches(from, to) {
				return true
			}
		}
	}
	return false
}

// applyToNamed applies e to the names in the value of a kind.
func (s faultContext) applyToNamed(names []string, e effect) ([]effect, error) {
	if len(s.Servers) > 0 {
		return nil, fmt.Errorf("`servers` is not allowed, since this kind lists its own servers; got %q", s.Servers)
	}
	return s.applyToNodes(names, e)
}

// applyToServers applies e to the fault's Servers, or to defaultGroup if there are none.
func (s faultContext) applyToServers(defaultGroup string, e effect) ([]effect, error) {
	names := s.Servers
	if len(names) == 0 {
		names = []string{defaultGroup}
	}
	effects, err := s.applyToNodes(names, e)
	if err != nil || defaultGroup != AllServers {
		return effects, err
	}
	return effects, s.requireServer(effects[0].nodes, names)
}

// requireServer rejects names that denote only coordinators and brokers. ids are their sorted nodes.
func (s faultContext) requireServer(ids []int, names []string) error {
	if len(ids) > 0 && ids[0] >= s.roster.serverCount {
		return fmt.Errorf("`servers` must include a server, since a coordinator has no load; got %q", names)
	}
	return nil
}

func (s faultContext) applyToNodes(names []string, e effect) (effects []effect, err error) {
	if len(s.From)+len(s.To)+len(s.Messages) > 0 {
		return nil, errors.New("`from`, `to` and `messages` apply to network faults only")
	}
	e.nodes, err = s.roster.Find(names)
	return []effect{e}, err
}

// applyWithProbability validates probability, the only parameter of rule, and applies rule to the fault's links.
func (s faultContext) applyWithProbability(probability float64, rule netem.Rule) ([]effect, error) {
	if err := checkRange(probability, 0, 1); err != nil {
		return nil, err
	}
	return s.applyToLinks(rule, nil)
}

func checkRange[T float64 | time.Duration](value, minValue, maxValue T) error {
	if value >= minValue && value <= maxValue {
		return nil
	}
	return fmt.Errorf("%v is not between %v and %v", value, minValue, maxValue)
}

package faults

import (
	"cmp"
	"container/heap"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/netem"
)

// Timeline activates and deactivates faults over time, and reports the resulting state of nodes and links.
type Timeline struct {
	roster       *Roster
	seed         uint64
	pending      toggleHeap
	faultCount   int
	timelineSize timelineSize

	effectsByNode     [][]*effect
	activeCuts        []*effect
	activeImpairments []*effect

	isDown       []bool // by node, to detect restarts
	ramps        []*ramp
	nextRampTime time.Duration
}

// Change holds all transitions at one instant.
type Change struct {
	Nodes                    []int // sorted IDs of the nodes whose Condition may have changed
	AddedRules, RemovedRules []*netem.Rule
	Transitions              []Transition
}

// Transition is the activation or deactivation of a fault.
type Transition struct {
	FaultIndex int // as numbered by Add
	IsActive   bool
	Nodes      []int
}

// Condition is the combined effect of the active faults on one node.
type Condition struct {
	Down, Paused     bool
	Draining         bool                            // it offers no capacity, but serves what it is sent
	Absent           bool                            // it has not joined, and so is Down too
	Speed, ClockRate float64                         // factors on its capacity and on its clock's rate
	Demand           func(now time.Duration) float64 // a factor on its demand; nil means 1
	ErrorRate        float64                         // the fraction of its requests that fail immediately
	CheckErrorRate   float64                         // the same for health checks; 1 while it is Draining
}

// NewTimeline returns a timeline with no faults.
func NewTimeline(roster *Roster, seed uint64) *Timeline {
	return &Timeline{
		roster:        roster,
		seed:          seed,
		effectsByNode: make([][]*effect, len(roster.nodes)),
		isDown:        make([]bool, len(roster.nodes)),
		nextRampTime:  Never,
	}
}

// Add schedules a fault. Faults are numbered from 0, in the order in which they were accepted.
func (t *Timeline) Add(f Fault) error {
	effects, err := faultContext{f, t.roster, t.seed}.compile()
	if err != nil {
		return err
	}
	if err := t.timelineSize.addFault(effects, len(t.roster.nodes)); err != nil {
		return err
	}
	for n := range effects {
		s := &toggle{effect: &effects[n], faultIndex: t.faultCount, effectIndex: n}
		s.nextTime, s.endTime = s.nextInterval()
		heap.Push(&t.pending, s)
	}
	t.faultCount++
	return nil
}

// End ends fault early, at now.
func (t *Timeline) End(fault int, now time.Duration) {
	t.pending = slices.DeleteFunc(t.pending, func(s *toggle) bool {
		if s.faultIndex == fault && s.isActive {
			s.nextTime, s.nextInterval = now, func() (from, until time.Duration) { return Never, Never }
		}
		return s.faultIndex == fault && !s.isActive
	})
	heap.Init(&t.pending)
}

// Next returns the time of the next change, or Never.
func (t *Timeline) Next() time.Duration {
	if len(t.pending) == 0 {
		return t.nextRampTime
	}
	return min(t.pending[0].nextTime, t.nextRampTime)
}

// Step applies and returns the next change.
func (t *Timeline) Step() Change {
	var change Change
	now := t.Next()
	if now == Never {
		return change
	}
	for len(t.pending) > 0 && t.pending[0].nextTime == now {
		t.applyNextToggle(&change)
	}
	for _, id := range change.Nodes {
		wasDown := t.isDown[id]
		t.isDown[id] = slices.ContainsFunc(t.effectsByNode[id], func(e *effect) bool { return e.isDown })
		if wasDown && !t.isDown[id] {
			t.startRamps(id, now)
		}
	}
	change.Nodes = append(change.Nodes, t.advanceRamps(now)...)
	slices.Sort(change.Nodes)
	change.Nodes = slices.Compact(change.Nodes)
	return change
}

// applyNextToggle activates or deactivates the earliest pending effect, and schedules its next transition.
func (t *Timeline) applyNextToggle(change *Change) {
	s := t.pending[0]
	s.isActive = !s.isActive
	t.setActive(s.effect, s.isActive)
	change.Nodes = append(change.Nodes, s.nodes...)
	change.Transitions = append(change.Transitions, Transition{s.faultIndex, s.isActive, s.nodes})
	if s.rule != nil && s.isActive {
		change.AddedRules = append(change.AddedRules, s.rule)
	} else if s.rule != nil {
		change.RemovedRules = append(change.RemovedRules, s.rule)
	}
	if s.isActive {
		s.nextTime = s.endTime
	} else {
		s.nextTime, s.endTime = s.nextInterval()
	}
	if s.nextTime == Never && !s.isActive {
		heap.Pop(&t.pending)
	} else {
		heap.Fix(&t.pending, 0)
	}
}

func (t *Timeline) setActive(e *effect, isActive bool) {
	update := func(effects []*effect) []*effect {
		if isActive {
			return append(effects, e)
		}
		return slices.DeleteFunc(effects, func(other *effect) bool { return other == e })
	}
	for _, id := range e.nodes {
		t.effectsByNode[id] = update(t.effectsByNode[id])
	}
	if e.cutsRequests {
		t.activeCuts = update(t.activeCuts)
	}
	if e.impairment != nil {
		t.activeImpairments = update(t.activeImpairments)
	}
}

// Condition returns the current condition of the node id.
func (t *Timeline) Condition(id int) Condition {
	c := Condition{Speed: 1, ClockRate: 1}
	for _, e := range t.effectsByNode[id] {
		c.Down, c.Paused, c.Absent = c.Down || e.isDown, c.Paused || e.isPaused, c.Absent || e.isAbsent
		c.Speed, c.ClockRate = c.Speed*cmp.Or(e.speed, 1), c.ClockRate*cmp.Or(e.clockRate, 1)
		c.ErrorRate = unionProbability(c.ErrorRate, e.errorRate)
		c.CheckErrorRate, c.Draining = unionProbability(c.CheckErrorRate, e.checkErrorRate), c.Draining || e.isDraining
		if previousDemand := c.Demand; e.demand != nil && previousDemand == nil {
			c.Demand = func(now time.Duration) float64 { return e.demand(id, now) }
		} else if e.demand != nil {
			c.Demand = func(now time.Duration) float64 { return min(e.demand(id, now)*previousDemand(now), 1e6) }
		}
	}
	if c.Draining {
		c.CheckErrorRate = 1
	}
	c.Speed, c.ClockRate = max(c.Speed, 1e-6), min(max(c.ClockRate, 0.1), 10)
	return c
}

// CutPredicate returns a predicate that reports whether the link between two nodes is cut in either direction, or nil if
// no link is cut. The predicate is a snapshot of the current state.
func (t *Timeline) CutPredicate() func(a, b int) bool {
	if len(t.activeCuts) == 0 {
		return nil
	}
	activeCuts := slices.Clone(t.activeCuts)
	return func(a, b int) bool {
		for _, e := range activeCuts {
			if e.matchesLink(a, b) || e.matchesLink(b, a) {
				return true
			}
		}
		return false
	}
}

// toggle is an effect with the time of its next transition.
type toggle struct {
	*effect
	faultIndex, effectIndex int
	isActive                bool
	nextTime, endTime       time.Duration
}

// toggleHeap is a min-heap by nextTime.
type toggleHeap []*toggle

func (s toggleHeap) Len() int      { return len(s) }
func (s toggleHeap) Swap(a, b int) { s[a], s[b] = s[b], s[a] }
func (s *toggleHeap) Push(x any)   { *s = append(*s, x.(*toggle)) }

func (s toggleHeap) Less(a, b int) bool {
	x, y := s[a], s[b]
	return cmp.Or(cmp.Compare(x.nextTime, y.nextTime), x.faultIndex-y.faultIndex, x.effectIndex-y.effectIndex) < 0
}

func (s *toggleHeap) Pop() any {
	last := (*s)[len(*s)-1]
	*s = (*s)[:len(*s)-1]
	return last
}

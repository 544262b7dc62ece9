// Package simtest runs a few actors in virtual time with no broker, so that a test controls each message's delivery.
package simtest

import (
	"math"
	"math/rand/v2"
	"slices"
	"sort"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet/fleetgen"
	"github.com/impatient-lab/impatient/messages"
)

// Sim is a discrete-event simulation of one strategy.
type Sim struct {
	Problem       *balance.Problem
	Nodes         []*Node // nil while crashed
	Now           time.Duration
	Sent          []SentMessage
	PairStepCount int
	// Delays returns the extra delay of each delivered copy of Sent[index]. An empty result drops the message.
	Delays func(index, from, to int) []time.Duration
	// LastResponseTime, if set, returns when host last responded to a request.
	LastResponseTime func(host int) time.Duration

	t        *testing.T
	strategy actors.Strategy
	events   []event // sorted by time
	solver   balance.Solver
}

// SentMessage records one call of Env.Send.
type SentMessage struct {
	From, To int
	Time     time.Duration
	Kind     string
	data     []byte
}

// Decode returns a new copy of the message.
func (m SentMessage) Decode() messages.Message {
	decoded, _ := new(messages.Codec).Decode(m.data)
	return decoded
}

type event struct {
	time   time.Duration
	action func()
}

// New returns a simulation of queues with a capacity of 100. Its actors start at time 0, once it runs.
func New(t *testing.T, strategy actors.Strategy, demand []float64, latency [][]float64) *Sim {
	hosts := slices.Repeat([]balance.LoadFunc{balance.Queue{Capacity: 100}}, len(demand))
	s := &Sim{
		Problem:  &balance.Problem{Demand: demand, Hosts: hosts, Latency: latency, Penalty: 1e4},
		Nodes:    make([]*Node, len(demand)+strategy.Coordinators),
		t:        t,
		strategy: strategy,
	}
	s.Heal()
	for id := range s.Nodes {
		s.Schedule(0, func() { s.startNode(id, 1) })
	}
	return s
}

// NewRandom returns a simulation of the fleet that fleetgen generates from seed.
func NewRandom(t *testing.T, strategy actors.Strategy, seed uint64) *Sim {
	servers, latency := fleetgen.GenerateFleet(seed)
	s := New(t, strategy, make([]float64, len(servers)), latency.RoundTrips)
	for n, server := range servers {
		s.Problem.Demand[n], s.Problem.Hosts[n] = server.Demand, server.Load
	}
	return s
}

// Schedule runs action at the given time, after the events that are already scheduled for that time.
func (s *Sim) Schedule(when time.Duration, action func()) {
	index := sort.Search(len(s.events), func(n int) bool { return s.events[n].time > when })
	s.events = slices.Insert(s.events, index, event{when, action})
}

func (s *Sim) startNode(id, incarnation int) {
	node := &Node{
		Table:       []messages.Route{{Host: id, Fraction: 1}},
		sim:         s,
		id:          id,
		incarnation: incarnation,
		rng:         rand.New(rand.NewPCG(uint64(id), uint64(incarnation))),
	}
	s.Nodes[id] = node
	if id < len(s.Problem.Demand) {
		node.Actor = s.strategy.Server((*nodeEnv)(node))
	} else {
		node.Actor = s.strategy.Coordinator((*nodeEnv)(node))
	}
	node.receive(&actor.Started{})
}

// Crash stops a node, and restarts it after downtime.
func (s *Sim) Crash(id int, downtime time.Duration) {
	incarnation := s.Nodes[id].incarnation
	s.Nodes[id] = nil
	s.Schedule(s.Now+downtime, func() { s.startNode(id, incarnation+1) })
}

// RunUntil runs the events before end.
func (s *Sim) RunUntil(end time.Duration) {
	for len(s.events) > 0 && s.events[0].time < end {
		next := s.events[0]
		s.Now, s.events = next.time, s.events[1:]
		next.action()
	}
	s.Now = max(s.Now, end)
}

// MeasureGapAt runs until end, and returns cost / optimum - 1.
func (s *Sim) MeasureGapAt(end time.Duration) float64 {
	s.RunUntil(end)
	plan := make(balance.Plan, len(s.Problem.Demand))
	for owner, demand := range s.Problem.Demand {
		for _, route := range s.Nodes[owner].Table {
			plan[owner] = append(plan[owner], balance.Share{Host: route.Host, Load: route.Fraction * demand})
		}
	}
	optimum, _ := s.solver.Solve(s.Problem)
	return balance.Evaluate(s.Problem, plan).Cost/optimum.Cost - 1
}

// Deliver passes m to the node to immediately, unless that node is down.
func (s *Sim) Deliver(from, to int, m messages.Message) {
	s.Nodes[to].receive(&actors.Delivery{From: from, Message: m})
}

// CutLinks drops every later message for which isCut is true. It replaces Delays.
func (s *Sim) CutLinks(isCut func(from, to int) bool) {
	s.Delays = func(_, from, to int) []time.Duration {
		if isCut(from, to) {
			return nil
		}
		return []time.Duration{0}
	}
}

// Isolate cuts all links of the given nodes, and restores the others.
func (s *Sim) Isolate(ids ...int) {
	s.CutLinks(func(from, to int) bool { return slices.Contains(ids, from) || slices.Contains(ids, to) })
}

// DropAllMessages cuts all links.
func (s *Sim) DropAllMessages() { s.CutLinks(func(int, int) bool { return true }) }

// Heal restores all links.
func (s *Sim) Heal() { s.Isolate() }

// FilterSent returns the sent messages of one kind.
func (s *Sim) FilterSent(kind string) []SentMessage {
	return slices.DeleteFunc(slices.Clone(s.Sent), func(m SentMessage) bool { return m.Kind != kind })
}

// HostLoad is the load that all tables route to host.
func (s *Sim) HostLoad(host int) (load float64) {
	for owner, demand := range s.Problem.Demand {
		load += demand * s.Nodes[owner].Fraction(host)
	}
	return load
}

// NewLineLatencies returns the latencies of servers on a line, 10 ms apart.
func NewLineLatencies(serverCount int) (latency [][]float64) {
	for from := range serverCount {
		latency = append(latency, make([]float64, serverCount))
		for to := range serverCount {
			latency[from][to] = 10 * math.Abs(float64(from-to))
		}
	}
	return latency
}

// NewWeights returns weights in which rows[owner][host] is a fraction. Owners without a row stay all-local.
func NewWeights(rows ...[]float64) func(actors.Env) []messages.Route {
	return func(env actors.Env) (routes []messages.Route) {
		if owner := env.ID(); owner < len(rows) {
			for host, fraction := range rows[owner] {
				routes = append(routes, messages.Route{Host: host, Fraction: fraction})
			}
		}
		return routes
	}
}

func (*nodeEnv) Record(any) {}

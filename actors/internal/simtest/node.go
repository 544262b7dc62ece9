package simtest

import (
	"context"
	"math"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// Node is one incarnation of an actor.
type Node struct {
	Actor actor.Actor
	Table []messages.Route

	sim             *Sim
	id, incarnation int
	rng             *rand.Rand
}

// Fraction is the fraction that the node's table routes to host.
func (n *Node) Fraction(host int) float64 {
	if index := slices.IndexFunc(n.Table, func(r messages.Route) bool { return r.Host == host }); index >= 0 {
		return n.Table[index].Fraction
	}
	return 0
}

// messageContext implements the part of actor.Context that the actors use.
type messageContext struct {
	actor.Context
	message any
}

func (c messageContext) Message() any { return c.message }

func (n *Node) receive(message any) {
	if n != nil && n.sim.Nodes[n.id] == n {
		n.Actor.Receive(messageContext{message: message})
	}
}

// nodeEnv is the actors.Env of a Node.
type nodeEnv Node

func (e *nodeEnv) ID() int                       { return e.id }
func (e *nodeEnv) Servers() int                  { return len(e.sim.Problem.Demand) }
func (e *nodeEnv) Members() int                  { return e.Servers() }
func (e *nodeEnv) IsMember(int) bool             { return true }
func (e *nodeEnv) Incarnation() int              { return e.incarnation }
func (e *nodeEnv) Demand() float64               { return e.sim.Problem.Demand[e.id] }
func (e *nodeEnv) Load() balance.LoadFunc        { return e.sim.Problem.Hosts[e.id] }
func (e *nodeEnv) Penalty() float64              { return e.sim.Problem.Penalty }
func (e *nodeEnv) Latencies() []float64          { return e.sim.Problem.Latency[e.id] }
func (e *nodeEnv) LatencyTo(host int) float64    { return e.Latencies()[host] }
func (e *nodeEnv) LatencyFrom(owner int) float64 { return e.sim.Problem.Latency[owner][e.id] }
func (e *nodeEnv) Neighbour(rank int) int        { return (e.id + 1 + rank) % e.Servers() }
func (e *nodeEnv) Context() context.Context      { return e.sim.t.Context() }
func (e *nodeEnv) RealClock() bool               { return false }
func (e *nodeEnv) Now() time.Duration            { return e.sim.Now }
func (e *nodeEnv) Rand() *rand.Rand              { return e.rng }
func (e *nodeEnv) Exchanged(actors.Exchange)     { e.sim.PairStepCount++ }
func (e *nodeEnv) EstimateGap(float64)           {}
func (e *nodeEnv) Log() *zerolog.Logger          { return new(zerolog.Nop()) }

// RoundTrip is 300 ms for a missing link, which control messages bypass.
func (e *nodeEnv) RoundTrip(node int) time.Duration {
	latencyMS := e.sim.Problem.Latency[e.id%e.Servers()][node%e.Servers()]
	if math.IsInf(latencyMS, 1) {
		latencyMS = 300
	}
	return time.Duration(max(latencyMS, 1) * 1e6)
}

func (e *nodeEnv) SinceAnswer(host int) (time.Duration, bool) {
	if e.sim.LastResponseTime == nil {
		return 0, false
	}
	return e.Now() - e.sim.LastResponseTime(host), true
}

func (e *nodeEnv) After(delay time.Duration, timer any) {
	e.sim.Schedule(e.Now()+max(delay, 1), func() { (*Node)(e).receive(timer) })
}

func (e *nodeEnv) Send(to int, m messages.Message) {
	s := e.sim
	data, err := new(messages.Codec).Encode(m)
	if err != nil {
		s.t.Fatal(err)
	}
	sent := SentMessage{From: e.id, To: to, Time: s.Now, Kind: messages.KindName(m), data: data}
	s.Sent = append(s.Sent, sent)
	for _, delay := range s.Delays(len(s.Sent)-1, e.id, to) {
		s.Schedule(s.Now+e.RoundTrip(to)/2+delay, func() { s.Deliver(e.id, to, sent.Decode()) })
	}
}

func (e *nodeEnv) Route(routes []messages.Route) {
	e.Table = slices.Clone(routes)
	sum := 0.0
	for _, route := range routes {
		sum += math.Abs(route.Fraction)
	}
	if math.Abs(sum-1) > 1e-9 {
		e.sim.t.Errorf("at %v, server %d: fractions must be >= 0 and sum to 1, got %v", e.Now(), e.id, routes)
	}
}

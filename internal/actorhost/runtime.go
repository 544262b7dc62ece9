// Package actorhost runs one strategy's actors on a faulty network: it starts and stops them, carries
// their messages, and implements their [actors.Env]. The caller supplies each actor's condition and load.
package actorhost

import (
	"context"
	"fmt"
	"math"
	"regexp"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/brokerroute"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

var invalidSubjectChars = regexp.MustCompile(`[^\w-]`)

// Config is constant throughout a run.
type Config struct {
	Strategy  actors.Strategy
	Topology  *scenarios.Environment
	Seed      uint64
	PenaltyMS float64
	Symmetric bool // both directions of a link have the same delay, which saves a lookup
	RealTime  bool
	// ReuseMessages requires actors that handle each message synchronously, and retain no routine message.
	ReuseMessages bool
	// GetInitialTable, if set, returns a server's table when its actor starts, in place of an all-local one.
	GetInitialTable func(id int) []messages.Route

	System        *actor.ActorSystem
	Broker        *netem.Broker
	PrivateBroker bool // Broker has no other clients
	HaltCtx       context.Context
	Log           zerolog.Logger

	Listener Listener
	Watch    func(netem.Event) // may be nil
}

// Listener receives the actors' updates and queries. In real time, its methods are called concurrently.
type Listener interface {
	// OnRoute receives a node's new table. The table takes effect only if isLiveServer.
	OnRoute(id int, table []messages.Route, isLiveServer bool)
	// OnPairStep receives a pair step as its server reports it.
	OnPairStep(id int, step actors.Exchange)
	// OnExchange receives the same step, with the moves that the server then sent.
	OnExchange(*Exchange)
	// OnRecord receives an event for the strategy's checker.
	OnRecord(id int, event any)
	// OnPanic receives the cause of an actor's panic. The actor handles nothing more until its node restarts.
	OnPanic(id int, cause any)
	// SinceResponse returns the time since owner last received a response from host.
	SinceResponse(owner, host int) (time.Duration, bool)
}

// Knowledge is a server's information about its local load.
type Knowledge struct {
	Demand float64
	Speed  float64 // as a share of its healthy speed
}

// Runtime holds the actors and their network. One goroutine runs the network and calls the methods.
type Runtime struct {
	Network *netem.Network

	config        Config
	props         *actor.Props // shared by all actors, since it is read for every message
	spawning      *process     // the process that props returns
	running       sync.WaitGroup
	nodes         []node
	membership    atomic.Pointer[membership]
	healthyRoutes *brokerroute.Routes
	routes        atomic.Pointer[brokerroute.Routes]
	codec         messages.Codec
	delivery      actors.Delivery // buffer for ReuseMessages

	// The actors' side of MessageCounters.
	sent, received netem.Volume
	sendMu         sync.Mutex // guards sent in real time

	// In real time, actors run concurrently with the scheduler. mu guards the remaining shared fields.
	mu  sync.Mutex
	lag lagStats
	err error
}

// node is a server or a coordinator, across its incarnations.
type node struct {
	process       *process // nil while it is down
	incarnation   int
	receivedCount int64 // messages
}

// New connects a network. No actor runs before its first [Runtime.Reconcile].
func New(config Config) (*Runtime, error) {
	r := &Runtime{config: config, nodes: make([]node, len(config.Topology.Servers)+config.Strategy.Coordinators)}
	r.SetAbsent(nil)
	r.props = actor.PropsFromProducer(
		func() actor.Actor { return r.spawning },
		actor.WithMailbox(func() actor.Mailbox { return r.spawning.inbox }),
	)
	r.healthyRoutes = brokerroute.Assign(config.Topology.Topology, faults.NewTimeline(config.Topology.Roster, 0))
	r.SetRoutes(r.healthyRoutes)
	var err error
	r.Network, err = netem.New(config.Broker, netem.Config{
		Name:        invalidSubjectChars.ReplaceAllString(config.Strategy.Name, "_"),
		Nodes:       len(r.nodes),
		Seed:        config.Seed,
		RealTime:    config.RealTime,
		Delay:       r.getOneWayDelay,
		FindBrokers: func(from, to int) ([]int, bool) { return r.routes.Load().FindBrokers(from, to) },
		Deliver:     r.deliver,
		Watch:       config.Watch,
		Private:     config.PrivateBroker,
	})
	return r, err
}

// SetRoutes replaces the assignment of brokers.
func (r *Runtime) SetRoutes(routes *brokerroute.Routes) { r.routes.Store(routes) }

// getHealthyDelay returns the one-way delay of a message with no fault, including the detour through brokers.
func (r *Runtime) getHealthyDelay(from, to int) time.Duration {
	via, _ := r.healthyRoutes.FindBrokers(from, to)
	delay, _ := netem.SumDelays(r.getOneWayDelay, netem.Link{From: from, To: to}, via)
	return delay
}

// Close stops the actors and the network.
func (r *Runtime) Close() {
	for id := range r.nodes {
		r.stop(id)
	}
	r.running.Wait()
	r.Network.Close()
}

// NodeCount returns the number of servers and coordinators.
func (r *Runtime) NodeCount() int { return len(r.nodes) }

// Reconcile starts, updates or stops the process of node id to match condition.
func (r *Runtime) Reconcile(id int, condition faults.Condition, knowledge Knowledge) {
	n := &r.nodes[id]
	switch {
	case condition.Down:
		r.stop(id)
	case n.process != nil:
		n.process.applyCondition(condition, knowledge)
	case !condition.Paused:
		n.incarnation++
		n.process = newProcess(r, id, n.incarnation, condition, knowledge)
		n.process.spawn()
	}
}

// SetKnowledge updates only the Knowledge of server id.
func (r *Runtime) SetKnowledge(id int, knowledge Knowledge) {
	if p := r.nodes[id].process; p != nil {
		p.updateKnowledge(knowledge)
	}
}

// stop simulates a crash. Protoactor's restart would keep the mailbox, so the next start is a new spawn.
func (r *Runtime) stop(id int) {
	p := r.nodes[id].process
	if p == nil {
		return
	}
	p.Log().Info().Msg("stopped")
	p.isStopped.Store(true)
	r.nodes[id].process = nil
	r.config.System.Root.Stop(p.pid)
}

func (r *Runtime) fail(p *process, cause any) {
	r.mu.Lock()
	defer r.mu.Unlock()
	p.isStopped.Store(true)
	if r.err == nil {
		name := r.config.Topology.Roster.Name(p.id)
		r.err = fmt.Errorf("%s: the actor of %s failed: %v", r.config.Strategy.Name, name, cause)
	}
}

// Err returns the first invalid Env call of an actor, or nil.
func (r *Runtime) Err() error {
	r.mu.Lock()
	defer r.mu.Unlock()
	return r.err
}

// MedianGapEstimate returns the median over the servers that are up and have an estimate.
func (r *Runtime) MedianGapEstimate() (median float64, ok bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	var estimates []float64
	for _, n := range r.nodes[:len(r.config.Topology.Servers)] {
		isUp := n.process != nil && !n.process.state.Load().isPaused
		if isUp && !math.IsNaN(n.process.estimatedGap) {
			estimates = append(estimates, n.process.estimatedGap)
		}
	}
	count := len(estimates)
	if count == 0 {
		return 0, false
	}
	slices.Sort(estimates)
	return (estimates[(count-1)/2] + estimates[count/2]) / 2, true
}

func (r *Runtime) getOneWayDelay(from, to int) (delay time.Duration, isLinked bool) {
	ms := r.config.Topology.RoundTrip(from, to)
	return time.Duration(min(ms, 1e9) / 2 * float64(time.Millisecond)), !math.IsInf(ms, 1)
}

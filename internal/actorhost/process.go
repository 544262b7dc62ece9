package actorhost

import (
	"math"
	"math/rand/v2"
	"runtime/debug"
	"sync/atomic"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

// process is one incarnation of an actor, from a start to a crash.
type process struct {
	// The fields that every message accesses come first, to share cache lines.
	mailbox            mailbox
	inbox              actor.Mailbox // mailbox, or protoactor's in real time
	runtime            *Runtime
	id                 int
	site               int // the server at which it is located
	actor              actor.Actor
	codec              *messages.Codec
	isStopped          atomic.Bool
	hasPendingExchange bool // it has reported a pair step while handling the current message
	state              atomic.Pointer[processState]
	initialState       processState

	incarnation          int
	pid                  *actor.PID
	rng                  *rand.Rand
	log                  zerolog.Logger
	overdueTimers        []any // timers that expired during a pause
	exchange             *Exchange
	initialTable         []messages.Route
	neighbours           []uint16    // by rank, while some servers are absent
	neighboursMembership *membership // the membership for which neighbours is valid

	estimatedGap float64 // NaN while it has none. Guarded by runtime.mu
}

// processState is the part of a process that faults and load information change.
type processState struct {
	isPaused  bool
	knowledge Knowledge
	load      balance.LoadFunc // at the known speed

	clockRate      float64
	startTime      time.Duration // when the state began
	localStartTime time.Duration // the process's local clock at startTime
}

func newProcess(r *Runtime, id, incarnation int, condition faults.Condition, knowledge Knowledge) *process {
	stream := uint64(id)<<32 | uint64(incarnation) // each incarnation has a separate RNG stream
	p := &process{
		runtime:      r,
		id:           id,
		site:         r.config.Topology.Site(id),
		incarnation:  incarnation,
		rng:          rand.New(rand.NewPCG(r.config.Seed, stream)),
		log:          r.newLogger(id),
		estimatedGap: math.NaN(),
	}
	if r.config.GetInitialTable != nil && p.isServer() {
		p.initialTable = r.config.GetInitialTable(id)
	}
	p.inbox, p.codec = &p.mailbox, &r.codec
	if r.config.RealTime {
		p.inbox, p.codec = actor.Unbounded()(), new(messages.Codec)
	}
	p.initialState = p.newState(condition, knowledge, r.Network.Now())
	p.state.Store(&p.initialState)
	return p
}

func (r *Runtime) newLogger(id int) zerolog.Logger {
	if !r.config.Log.Error().Enabled() {
		return zerolog.Nop()
	}
	addTime := func(e *zerolog.Event, _ zerolog.Level, _ string) { e.Float64("time_s", r.Network.Now().Seconds()) }
	name := r.config.Topology.Roster.Name(id)
	logger := r.config.Log.With().Str("strategy", r.config.Strategy.Name).Str("server", name).Logger()
	return logger.Hook(zerolog.HookFunc(addTime))
}

func (p *process) topology() *scenarios.Environment { return p.runtime.config.Topology }

func (p *process) isServer() bool { return p.id < p.Servers() }

func (p *process) newState(condition faults.Condition, knowledge Knowledge, localStartTime time.Duration) processState {
	state := processState{
		isPaused:       condition.Paused,
		clockRate:      condition.ClockRate,
		startTime:      p.runtime.Network.Now(),
		localStartTime: localStartTime,
	}
	p.setKnowledge(&state, knowledge)
	return state
}

func (p *process) setKnowledge(state *processState, knowledge Knowledge) {
	if p.isServer() {
		state.knowledge = knowledge
		state.load = balance.Slowed(p.topology().Servers[p.id].Load, knowledge.Speed)
		if knowledge.Speed == 0 {
			state.load = balance.Queue{}
		}
	}
}

func (p *process) updateKnowledge(knowledge Knowledge) {
	if p.state.Load().knowledge == knowledge {
		return
	}
	state := *p.state.Load()
	p.setKnowledge(&state, knowledge)
	p.state.Store(&state)
}

// applyCondition applies a state change. Overdue timers fire when a pause ends.
func (p *process) applyCondition(condition faults.Condition, knowledge Knowledge) {
	state := p.newState(condition, knowledge, p.Now())
	p.state.Store(&state)
	if condition.Paused {
		return
	}
	for _, timer := range p.overdueTimers {
		p.After(0, timer)
	}
	p.overdueTimers = nil
}

func (p *process) spawn() {
	p.runtime.running.Add(1)
	p.runtime.spawning = p
	p.pid = p.runtime.config.System.Root.Spawn(p.runtime.props)
}

// post puts a delivery or a timer in the actor's mailbox.
func (p *process) post(message any, due time.Duration) {
	if p.runtime.config.RealTime {
		p.inbox.PostUserMessage(dueTime(due))
	}
	p.inbox.PostUserMessage(message)
}

// dueTime precedes a message in the mailbox, to measure that message's lag.
type dueTime time.Duration

// Receive wraps the strategy's actor, so that a panic is reported. Protoactor's supervision would
// hide it with a restart.
func (p *process) Receive(ctx actor.Context) {
	defer func() {
		if cause := recover(); cause != nil {
			p.log.Error().Bytes("stack", debug.Stack()).Msg("panic")
			p.isStopped.Store(true)
			p.runtime.config.Listener.OnPanic(p.id, cause)
		}
	}()
	switch m := ctx.Message().(type) {
	case *actor.Started:
		p.start()
	case *actor.Stopped:
		p.runtime.running.Done()
	case dueTime:
		p.runtime.recordLag(time.Duration(m))
		return
	}
	if !p.isStopped.Load() {
		p.actor.Receive(ctx)
		p.checkExchange()
	}
}

func (p *process) start() {
	p.log.Info().Int("incarnation", p.incarnation).Msg("started")
	if p.isServer() {
		p.actor = p.runtime.config.Strategy.Server(p)
	} else {
		p.actor = p.runtime.config.Strategy.Coordinator(p)
	}
}

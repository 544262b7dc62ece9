package node

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"runtime/debug"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// An incarnation is the number of incarnationUnits since incarnationEpoch, so it increases across
// restarts without persistent state. It fits in a message version's 32 bits until 2060. An agent waits
// at least one unit before it starts its actor.
const incarnationUnit = 250 * time.Millisecond

var incarnationEpoch = time.Date(2026, time.January, 1, 0, 0, 0, 0, time.UTC)

// actorInstance is one incarnation of the actor. It implements [actors.Env].
type actorInstance struct {
	agent         *Agent
	ctx           context.Context
	cancel        context.CancelFunc
	startTime     time.Time
	incarnation   int
	rng           *rand.Rand
	initialRoutes []messages.Route
	actor         actor.Actor
	pid           *actor.PID
	panicked      bool
}

// timerEvent is an expired timer of an actor instance.
type timerEvent struct {
	instance *actorInstance
	payload  any
}

func (a *Agent) startActor(ctx context.Context) {
	now := time.Now()
	inst := &actorInstance{
		agent:         a,
		startTime:     now,
		incarnation:   max(int(now.Sub(incarnationEpoch)/incarnationUnit), 2),
		rng:           rand.New(rand.NewPCG(rand.Uint64(), rand.Uint64())),
		initialRoutes: a.site.loadInitialRoutes(),
	}
	inst.ctx, inst.cancel = context.WithCancel(ctx)
	a.instance = inst
	a.metrics.starts.Inc()
	synchronousDispatcher := actor.WithDispatcher(actor.NewSynchronizedDispatcher(math.MaxInt))
	inst.pid = a.system.Root.Spawn(actor.PropsFromProducer(func() actor.Actor { return inst }, synchronousDispatcher))
	a.stopActorIfPanicked()
	for owner, announce := range a.pendingAnnounces {
		a.postToActor(&actors.Delivery{From: owner, Message: announce})
	}
	clear(a.pendingAnnounces)
}

func (a *Agent) stopActor() {
	if inst := a.instance; inst != nil {
		a.instance = nil
		inst.cancel()
		a.system.Root.Stop(inst.pid)
	}
}

// postToActor passes a delivery or a timer payload to the actor, if it is running.
func (a *Agent) postToActor(message any) {
	if a.instance != nil {
		a.system.Root.Send(a.instance.pid, message)
		a.stopActorIfPanicked()
	}
}

func (a *Agent) stopActorIfPanicked() {
	if a.instance.panicked {
		a.stopActor()
		a.earliestStart = time.Now().Add(panicRestartDelay)
	}
}

// Receive wraps the strategy's actor to recover, log and count panics.
func (inst *actorInstance) Receive(ctx actor.Context) {
	a := inst.agent
	defer func() {
		if cause := recover(); cause != nil {
			inst.panicked = true
			a.metrics.panics.Inc()
			a.log.Error().Str("cause", fmt.Sprint(cause)).Bytes("stack", debug.Stack()).
				Msg("actor panicked and will restart; weights unchanged")
		}
	}()
	if a.instance != inst {
		return // a stopping instance must have no further effects
	}
	if _, isStarted := ctx.Message().(*actor.Started); isStarted {
		newActor := a.config.Strategy.Coordinator
		if a.membership.isServer(a.id) {
			newActor = a.config.Strategy.Server
		}
		inst.actor = newActor(inst)
	}
	inst.actor.Receive(ctx)
}

func (inst *actorInstance) ID() int                  { return inst.agent.id }
func (inst *actorInstance) Servers() int             { return inst.agent.membership.serverCount }
func (inst *actorInstance) Incarnation() int         { return inst.incarnation }
func (inst *actorInstance) Penalty() float64         { return inst.agent.config.Penalty.Seconds() * 1000 }
func (inst *actorInstance) Now() time.Duration       { return time.Since(inst.startTime) }
func (inst *actorInstance) Rand() *rand.Rand         { return inst.rng }
func (inst *actorInstance) Log() *zerolog.Logger     { return &inst.agent.log }
func (inst *actorInstance) Context() context.Context { return inst.ctx }
func (inst *actorInstance) RealClock() bool          { return true }
func (inst *actorInstance) Routes() []messages.Route { return inst.initialRoutes }
func (inst *actorInstance) Demand() float64          { return inst.agent.site.estimateDemand() }

// EstimateGap does nothing, since a real fleet has no observer.
func (inst *actorInstance) EstimateGap(float64) {}

func (inst *actorInstance) LatencyTo(host int) float64 {
	return inst.agent.membership.topology.RequestRoundTrip(inst.site(), host)
}

// Record does nothing, since a real fleet has no checker.
func (inst *actorInstance) Record(any) {}

// Exchanged does nothing, since a real fleet has no observer.
func (inst *actorInstance) Exchanged(actors.Exchange) {}

func (inst *actorInstance) site() int { return inst.agent.membership.topology.Site(inst.ID()) }
func (inst *actorInstance) Latencies() []float64 {
	return inst.agent.membership.topology.RequestRoundTrips(inst.site())
}
func (inst *actorInstance) Neighbour(rank int) int {
	return inst.agent.membership.topology.Neighbour(inst.site(), rank)
}

func (inst *actorInstance) LatencyFrom(owner int) float64 {
	return inst.agent.membership.topology.RequestRoundTrip(owner, inst.site())
}

func (inst *actorInstance) RoundTrip(node int) time.Duration {
	const maxRoundTripMS = 1e9 // replaces +Inf, which means no link
	t := inst.agent.membership.topology
	ms := (t.RoundTrip(inst.ID(), node) + t.RoundTrip(node, inst.ID())) / 2
	return time.Duration(min(ms, maxRoundTripMS) * float64(time.Millisecond))
}

// Load returns the server's load function, or zero capacity while the host is out of service.
func (inst *actorInstance) Load() balance.LoadFunc {
	a := inst.agent
	if !a.membership.isServer(a.id) || !a.site.isHostUp(a.id) {
		return balance.Queue{}
	}
	return a.membership.topology.Servers[a.id].Load
}

func (inst *actorInstance) SinceAnswer(host int) (time.Duration, bool) {
	return inst.agent.site.getResponseAge(host)
}

func (inst *actorInstance) After(delay time.Duration, timer any) {
	time.AfterFunc(delay, func() {
		select {
		case inst.agent.timers <- timerEvent{inst, timer}:
		case <-inst.ctx.Done():
		}
	})
}

func (inst *actorInstance) Send(to int, m messages.Message) {
	if err := inst.agent.sendMessage(to, m); err != nil {
		panic(err)
	}
}

func (inst *actorInstance) Route(table []messages.Route) {
	a := inst.agent
	if !a.membership.isServer(a.id) {
		panic("a coordinator has no routing table")
	}
	if err := a.site.setTable(table); err != nil {
		panic(err)
	}
}

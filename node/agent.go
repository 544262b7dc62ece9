// Package node runs one actor of a strategy as a real process, an agent. The agent exchanges messages
// with its peers over core NATS, reads the request rate and host health from HAProxy, and sets
// HAProxy's weights. It is not on the request path.
package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"math/rand/v2"
	"sync"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/internal/agentcert"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/liveness"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/node/internal/transport"
)

// panicRestartDelay is the time between an actor's panic and its restart.
const panicRestartDelay = time.Second

// Agent is one server or coordinator of a real fleet.
type Agent struct {
	config     Config
	membership *membership
	id         int
	log        zerolog.Logger
	metrics    *metrics
	meshPeers  []transport.Peer // nil with a central broker
	identity   *agentcert.Identity

	// The remaining fields are accessed only by the goroutine that calls Run.
	site             *site // has no proxies for a coordinator
	solo             *soloPlanner
	transport        *transport.Transport
	publish          func(to int, subject string, data []byte) bool
	peers            *peerTracker
	codec            messages.Codec
	system           *actor.ActorSystem
	instance         *actorInstance // nil while the actor is stopped
	timers           chan timerEvent
	earliestStart    time.Time                  // of the actor
	pendingAnnounces map[int]*messages.Announce // by owner; buffered while the actor is stopped
	duplicates       duplicateDetector
	lastLogTimes     map[string]time.Time // by topic; see logThrottled
}

// New validates config, waits until one of the site's proxies responds, and checks that weights can act on its
// backend. It modifies nothing, and does not connect to NATS.
func New(ctx context.Context, config Config) (*Agent, error) {
	config.Subject = cmp.Or(config.Subject, DefaultSubject)
	a, err := newAgent(config)
	if err != nil {
		return nil, err
	}
	isServer := a.membership.isServer(a.id)
	switch {
	case isServer && len(config.HAProxy) == 0:
		return nil, fmt.Errorf("the agent of server %q requires an HAProxy admin socket", config.Name)
	case !isServer && len(config.HAProxy) > 0:
		return nil, fmt.Errorf("a coordinator takes no HAProxy socket, got %q", config.HAProxy[0])
	case config.Broker == nil:
		if a.meshPeers, err = config.listMeshPeers(a.membership, a.id); err != nil {
			return nil, err
		}
		if a.identity, err = config.loadIdentity(a.meshPeers, a.id); err != nil {
			return nil, err
		}
	}
	if config.Metrics != nil {
		if err := a.metrics.register(config.Metrics, isServer); err != nil {
			return nil, err
		}
	}
	return a, a.site.waitForProxy(ctx)
}

// newAgent is the part of New that does no I/O.
func newAgent(config Config) (*Agent, error) {
	if err := config.validate(); err != nil {
		return nil, err
	}
	membership := newMembership(config.Topology, config.Strategy)
	id, err := membership.findNode(config.Name)
	if err != nil {
		return nil, err
	}
	a := &Agent{
		config:           config,
		membership:       membership,
		id:               id,
		log:              config.Log.With().Str("agent", membership.names[id]).Logger(),
		metrics:          newMetrics(),
		peers:            newPeerTracker(len(membership.names), id),
		timers:           make(chan timerEvent),
		duplicates:       duplicateDetector{localInstanceID: uint64(time.Now().UnixMicro())<<10 | rand.Uint64N(1<<10)},
		pendingAnnounces: map[int]*messages.Announce{},
		lastLogTimes:     map[string]time.Time{},
	}
	a.site = newSite(config, membership, id, a.log, a.metrics)
	a.solo = newSoloPlanner(config.Topology, id)
	return a, nil
}

// Run blocks until ctx is done, then sets weights that are safe at the fleet's demand and returns nil. It returns
// an error if it cannot listen, or if the broker rejects its first connection. It tolerates outages of NATS and of
// HAProxy. Call it once.
func (a *Agent) Run(ctx context.Context) (err error) {
	if a.transport, err = a.startTransport(); err != nil {
		return err
	}
	defer a.transport.Close()
	a.publish = a.transport.Publish
	a.system = newActorSystem()
	defer a.system.Shutdown()

	var pollers sync.WaitGroup
	readings := make(chan reading)
	pollCtx, stopPolling := context.WithCancel(ctx)
	for _, p := range a.site.proxies {
		pollers.Go(func() { p.run(pollCtx, readings) })
	}
	a.log.Info().Str("strategy", a.config.Strategy.Name).Str("roster", a.membership.formatHash()).
		Int("servers", a.membership.serverCount).Bool("dry_run", a.config.DryRun).Msg("started")
	err = a.runEventLoop(ctx, readings)
	stopPolling()
	pollers.Wait()
	a.stopActor()
	a.solo.reset()
	if err == nil {
		a.setFinalWeights(context.WithoutCancel(ctx))
	}
	return err
}

func (a *Agent) startTransport() (*transport.Transport, error) {
	self := a.membership.tokens[a.id]
	config := transport.Config{
		Name:         a.membership.names[a.id],
		Subscription: a.config.Subject + "." + self + ".>",
		Greeting: &nats.Msg{Subject: formatSubject(a.config.Subject, self, self, heartbeatKind),
			Data: a.encodeHeader()},
		Log: a.log,
	}
	if a.config.Broker != nil {
		return transport.NewCentral(config, a.config.Broker.Connect), nil
	}
	return transport.NewMesh(config, a.meshPeers, a.id, a.identity)
}

// runEventLoop is the only goroutine that accesses the actor.
func (a *Agent) runEventLoop(ctx context.Context, readings <-chan reading) error {
	a.peers.startTime = time.Now()
	a.deferActorStart()
	ticker := time.NewTicker(incarnationUnit)
	defer ticker.Stop()
	for {
		select {
		case <-ctx.Done():
			return nil
		case err := <-a.transport.Failed:
			return err
		case <-ticker.C:
			a.sendHeartbeats()
			a.reconcileSteering(ctx)
		case m := <-a.transport.Inbox:
			a.receiveMessage(m.Subject, m.Data)
		case event := <-a.timers:
			if event.instance == a.instance {
				a.postToActor(event.payload)
			}
		case routes := <-a.solo.result:
			a.site.setRoutes(routes)
		case r := <-readings:
			a.site.addReading(r)
			a.reconcileSteering(ctx)
		}
	}
}

// reconcileSteering decides what sets the weights: nothing while an older agent has the same name, the solo planner
// while no peer is reachable, and otherwise the actor. An isolated actor would suspect every peer of having failed.
func (a *Agent) reconcileSteering(ctx context.Context) {
	now := time.Now()
	isConnected := a.transport.IsConnected()
	reachableCount := a.peers.countReachable(now)
	if !isConnected {
		reachableCount = 0
	}
	a.metrics.connected.Set(boolToFloat(isConnected))
	a.metrics.peersReachable.Set(float64(reachableCount))
	a.metrics.duplicate.Set(boolToFloat(a.duplicates.hasDuplicate(now)))
	hasPeer := reachableCount > 0 || isConnected && len(a.membership.names) == 1
	switch {
	case a.duplicates.hasOlderDuplicate(now):
		a.stopActor()
		a.deferActorStart()
		a.solo.reset()
		a.site.setDesiredWeights(nil)
	case a.instance == nil && hasPeer && now.After(a.earliestStart):
		if a.solo.reset() {
			a.log.Info().Int("peers", reachableCount).Msg("peers are reachable; the strategy steers again")
		}
		a.startActor(ctx)
	case !hasPeer:
		a.stopActor()
		a.deferActorStart()
		fallthrough
	case a.solo.isActive():
		a.steerAlone(ctx, now)
	}
}

// deferActorStart keeps a new actor from advertising spare capacity that is in use.
func (a *Agent) deferActorStart() {
	clear(a.pendingAnnounces)
	period := cmp.Or(a.config.Period, liveness.Period)
	a.earliestStart = time.Now().Add(max(deploy.ActorStartDelay(period), incarnationUnit))
}

// logThrottled returns a log event, or nil if topic was logged within the last logInterval.
func (a *Agent) logThrottled(topic string, level zerolog.Level) *zerolog.Event {
	const logInterval = 10 * time.Second
	if time.Since(a.lastLogTimes[topic]) < logInterval {
		return nil
	}
	a.lastLogTimes[topic] = time.Now()
	return a.log.WithLevel(level)
}

func newActorSystem() *actor.ActorSystem {
	newDiscardLogger := func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }
	return actor.NewActorSystem(actor.WithLoggerFactory(newDiscardLogger))
}

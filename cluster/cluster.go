// Package cluster runs a scenario, observes it and checks its invariants.
//
// [Run] does this in one call. [Start] returns a cluster for step-by-step control: advance its clock,
// inject and heal faults, and read plans and scores. Each strategy has separate actors and a separate
// network, with the same topology and faults.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"time"

	"github.com/asynkron/protoactor-go/actor"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// SampleEvery is the interval at which strategies are scored. They are also scored at the start and end of
// each phase and expectation.
const SampleEvery = 250 * time.Millisecond

// haltGracePeriod is the wall time that an interrupted run has to reach its next sample, where a replay is exact.
const haltGracePeriod = 300 * time.Millisecond

// ErrEnded reports an attempt to advance past the scenario's duration.
var ErrEnded = errors.New("cluster: the scenario has ended")

// Options configures a run. The zero value is valid.
type Options struct {
	// Strategies are custom strategies, which run in addition to those that the scenario names.
	Strategies []actors.Strategy
	// Broker carries the messages. Without it the cluster starts an embedded one.
	Broker *netem.Broker
	// RealTime runs the actors concurrently on the wall clock. Such a run cannot be replayed.
	RealTime bool
	// Log receives the actors' logs. The zero value discards them.
	Log zerolog.Logger
	// Trace receives every event as JSON Lines.
	Trace io.Writer
	// TraceFrom, TraceTo and TraceServers limit the events of Trace and Watch to a time window, and to those that
	// involve some servers, zones or regions. Zero values are no limit.
	TraceFrom, TraceTo time.Duration
	TraceServers       []string
	// TraceRequests adds an event for "failed" or "all" single requests.
	TraceRequests string
	// TraceBodies gives Watch the body of each message, which Trace always has.
	TraceBodies bool
	// Explain makes Run find the [Cause] of failed expectations, by running their strategies again.
	Explain bool
	// Watch is called for every event, grouped by strategy, each time the clock has advanced.
	Watch func(Event)
	// Sampled is called after each sample. It may read the cluster, but not advance it.
	Sampled func(*Cluster)
	// Progress is called every few samples with the current time. It has less overhead than Sampled.
	Progress func(now time.Duration)
	// Issued is called for each single request, in time order, from another goroutine while the clock advances.
	Issued func(Arrival)
	// Replay is the command that violations cite.
	Replay string
	// Until, if set, makes Run stop at this time. Unlike a shorter Duration, it reschedules nothing.
	Until time.Duration
	// Marks are additional interval boundaries for request metrics: see [StrategyResult.Between].
	Marks []time.Duration
}

// Cluster is a running scenario. It is not safe for concurrent use.
type Cluster struct {
	scenario scenarios.Scenario
	options  Options
	topology *scenarios.Environment

	requests       requestSetup
	embeddedBroker *netem.Broker
	system         *actor.ActorSystem // shared by all runs, since each system has megabytes of registry
	observer       *observer.Observer
	runs           []*strategyRun
	scalingPlans   []scenarios.ScalingPlan
	scalingFaults  []faults.Fault
	tracedNames    map[string]bool // nil if Options.TraceServers is empty
	boundaries     []time.Duration // sorted sample times, in addition to the multiples of SampleEvery

	// haltCtx is done when work must stop immediately, even between two samples.
	haltCtx context.Context

	now               time.Duration
	lastTruth         *observer.GroundTruth // at the latest sample
	wallTimePerSample time.Duration         // of the latest interval; 0 until measured
	isFinished        bool                  // the clock will not advance again
	err               error
	isClosed          bool
}

// Run runs scenario to its end. If ctx is done first, it returns the partial result and ctx's error.
func Run(ctx context.Context, scenario scenarios.Scenario, options Options) (_ *Result, err error) {
	defer safe.Recover(&err)
	haltCtx, halt := context.WithCancel(context.WithoutCancel(ctx))
	defer halt()
	stopAfterFunc := context.AfterFunc(ctx, func() { time.AfterFunc(haltGracePeriod, halt) })
	defer stopAfterFunc()

	c, err := start(haltCtx, scenario, options)
	if err != nil {
		return nil, err
	}
	defer c.Close()
	end := c.scenario.Duration
	if options.Until > 0 {
		end = min(end, options.Until)
	}
	for _, sr := range c.runs {
		sr.scorer.series = make([]Sample, 0, int(end/SampleEvery)+len(c.boundaries)+2)
	}
	for c.now < end && ctx.Err() == nil {
		err := c.Advance(min(c.nextBarrierTime(), end) - c.now)
		if err != nil && !errors.Is(err, errHalted) {
			return nil, err
		}
	}
	c.isFinished = true
	defer func() { err = cmp.Or(err, c.flushEvents()) }() // the requests that end after the run
	if c.now < end {
		return c.Result(), ctx.Err()
	}
	result := c.Result()
	if options.Explain && !options.RealTime {
		c.explainFailures(haltCtx, result)
	}
	return result, nil
}

// Start sets up scenario at time 0. The caller must call Close.
func Start(scenario scenarios.Scenario, options Options) (*Cluster, error) {
	return start(context.Background(), scenario, options)
}

func start(haltCtx context.Context, scenario scenarios.Scenario, options Options) (*Cluster, error) {
	c := &Cluster{scenario: scenario.WithDefaults(), options: options, haltCtx: haltCtx}
	if err := c.setUp(); err != nil {
		c.Close()
		return nil, err
	}
	return c, nil
}

// resolveScenario builds the state that depends only on the scenario, and returns the strategies to run.
func (c *Cluster) resolveScenario() (_ []actors.Strategy, err error) {
	if c.topology, err = c.scenario.BuildEnvironment(); err != nil {
		return nil, err
	}
	for _, strategy := range c.options.Strategies {
		c.topology.Roster.CustomKinds = append(c.topology.Roster.CustomKinds, strategy.Sends...)
	}
	if c.tracedNames, err = resolveTracedNames(c.topology.Roster, c.options.TraceServers); err != nil {
		return nil, err
	}
	c.boundaries = listBoundaries(c.scenario, c.options.Marks)
	if c.requests, err = setUpRequests(c.scenario, c.topology); err != nil {
		return nil, err
	}

	return c.selectStrategies()
}

func (c *Cluster) setUp() (err error) {
	defer safe.Recover(&err)
	strategies, err := c.resolveScenario()
	if err != nil {
		return ScenarioError{err}
	}
	if c.options.Broker == nil {
		c.embeddedBroker, err = netem.StartBroker()
		if err != nil {
			return err
		}
		c.options.Broker = c.embeddedBroker
	}
	newNopLogger := func(*actor.ActorSystem) *slog.Logger { return slog.New(slog.DiscardHandler) }
	c.system = actor.NewActorSystem(actor.WithLoggerFactory(newNopLogger))
	c.observer = observer.NewObserver(c.haltCtx, c.topology, c.scenario)
	for _, strategy := range strategies {
		sr, err := newStrategyRun(c, strategy)
		if err != nil {
			return err
		}
		c.runs = append(c.runs, sr)
	}
	if err := c.scheduleAutoscalers(); err != nil {
		return err
	}
	return c.scheduleFaults(c.scenario.Faults)
}

// scheduleFaults copies schedule into a new list, which Inject and Heal may modify.
func (c *Cluster) scheduleFaults(schedule []faults.Fault) error {
	c.scenario.Faults = nil
	for _, fault := range schedule {
		if err := c.scheduleFault(fault); err != nil {
			return ScenarioError{err}
		}
	}
	return nil
}

// Close stops the actors, and the broker if the cluster started it.
func (c *Cluster) Close() {
	if c.isClosed {
		return
	}
	c.isClosed = true
	c.err = errors.New("cluster: closed")
	for _, sr := range c.runs {
		sr.runtime.Close()
	}
	if c.system != nil {
		c.system.Shutdown()
	}
	if c.embeddedBroker != nil {
		c.embeddedBroker.Close()
	}
}

// Now returns the time since the start.
func (c *Cluster) Now() time.Duration { return c.now }

// Topology returns the servers and links that the cluster runs on.
func (c *Cluster) Topology() *scenarios.Environment { return c.topology }

func (c *Cluster) findRun(strategy string) (*strategyRun, error) {
	for _, sr := range c.runs {
		if sr.strategy.Name == strategy {
			return sr, nil
		}
	}
	return nil, fmt.Errorf("cluster: no strategy named %q is running", strategy)
}

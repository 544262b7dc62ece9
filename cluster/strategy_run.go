package cluster

import (
	"context"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/actorhost"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/messages"
)

// strategyRun runs one strategy. It has three independent components: the runtime hosts the actors, the
// scorer scores their tables as flows, and the driver simulates single requests on them. strategyRun
// forwards changes between the components, and synchronizes their clocks.
type strategyRun struct {
	strategy    actors.Strategy
	isRealTime  bool
	haltCtx     context.Context
	runtime     *actorhost.Runtime
	hasStarted  bool
	eventBuffer *eventBuffer  // nil without Options.Trace and Options.Watch
	wallTime    time.Duration // spent on the latest interval

	// In real time, actors run concurrently with the scheduler. mu guards what they can change.
	mu            sync.Mutex
	state         *observer.State // a private copy
	horizon       time.Duration   // state is constant until this time
	scorer        *scorer
	driver        *requestDriver // nil with requests off
	customChecker actors.Checker // nil unless the strategy has one
	agents        *agentFleet    // nil except with `knowledge: agent`
}

func newStrategyRun(c *Cluster, strategy actors.Strategy) (sr *strategyRun, err error) {
	sr = &strategyRun{
		strategy:   strategy,
		isRealTime: c.options.RealTime,
		haltCtx:    c.haltCtx,
		state:      observer.NewState(c.topology, c.scenario),
	}
	penaltyMS := observer.PenaltyMS(c.scenario)
	sr.scorer = &scorer{integrator: observer.NewFlowIntegrator(sr.state, penaltyMS)}
	sr.agents = newAgentFleet(c, strategy)
	var getInitialTable func(id int) []messages.Route
	if sr.agents != nil {
		strategy = sr.agents.wrapStrategy(strategy, c.requests.Dispatch)
		getInitialTable = sr.agents.getTable
	}
	if strategy.NewChecker != nil {
		sr.customChecker = strategy.NewChecker()
	}
	if c.options.Trace != nil || c.options.Watch != nil {
		sr.eventBuffer = newEventBuffer(c, sr)
	}
	if c.requests.isEnabled() {
		sr.driver = newRequestDriver(c, strategy, sr.state, sr.eventBuffer)
	}
	isBuiltIn := findStrategyIndex(slices.Concat(c.options.Strategies, strategies.ListCustom()), strategy.Name) < 0
	config := actorhost.Config{
		Strategy:        strategy,
		Topology:        c.topology,
		Seed:            c.scenario.Seed,
		PenaltyMS:       penaltyMS,
		Symmetric:       c.scenario.Latency == nil,
		RealTime:        sr.isRealTime,
		ReuseMessages:   isBuiltIn && !sr.isRealTime,
		System:          c.system,
		Broker:          c.options.Broker,
		PrivateBroker:   c.embeddedBroker != nil,
		HaltCtx:         c.haltCtx,
		Log:             c.options.Log,
		Listener:        sr,
		GetInitialTable: getInitialTable,
	}
	if sr.eventBuffer != nil {
		config.Watch = sr.eventBuffer.recordMessage
	}
	sr.runtime, err = actorhost.New(config)
	return sr, err
}

// OnRoute checks a new routing table, and applies it to flows and requests.
func (sr *strategyRun) OnRoute(id int, table []messages.Route, isLiveServer bool) {
	sr.mu.Lock()
	defer sr.mu.Unlock()
	// In real time, the clock can be ahead of the state.
	now := min(sr.runtime.Network.Now(), sr.horizon)
	isScorable := sr.scorer.checker.CheckTable(now, id, len(sr.state.Sites), table)
	if !isScorable || !isLiveServer || sr.state.Sites[id].Down {
		return
	}
	if sr.eventBuffer != nil && !slices.Equal(table, sr.scorer.integrator.Table(id)) {
		sr.eventBuffer.recordRoute(now, id, table)
	}
	sr.scorer.integrator.SetTable(now, id, table)
	if sr.driver != nil {
		sr.driver.setTable(now, id, slices.Clone(table))
	}
}

// OnPairStep records a pair-step event.
func (sr *strategyRun) OnPairStep(id int, step actors.Exchange) {
	if sr.eventBuffer != nil {
		sr.eventBuffer.recordPairStep(sr.runtime.Network.Now(), id, step)
	}
}

// OnExchange checks a pair step against the moves that its server sent.
func (sr *strategyRun) OnExchange(exchange *actorhost.Exchange) {
	sr.mu.Lock()
	defer sr.mu.Unlock()
	sr.scorer.checker.CheckExchange(sr.runtime.Network.Now(), exchange)
}

// SinceResponse first simulates the requests up to now, so its result does not depend on when they last advanced.
func (sr *strategyRun) SinceResponse(owner, host int) (time.Duration, bool) {
	if !sr.isMeasured() {
		return 0, false
	}
	sr.mu.Lock()
	defer sr.mu.Unlock()
	_ = sr.driver.advanceTo(min(sr.runtime.Network.Now(), sr.horizon)) // syncRequests returns the sticky error
	return sr.driver.engine.TimeSinceSuccess(owner, host)
}

// isMeasured reports whether servers estimate their demand and speed from their requests.
func (sr *strategyRun) isMeasured() bool { return sr.driver != nil && sr.driver.isMeasured }

// getKnowledge returns the demand and speed that node id can observe now.
func (sr *strategyRun) getKnowledge(id int) actorhost.Knowledge {
	if isCoordinator := id >= len(sr.state.Sites); isCoordinator {
		return actorhost.Knowledge{}
	}
	site := &sr.state.Sites[id]
	knowledge := actorhost.Knowledge{Demand: site.Demand, Speed: site.Speed}
	if sr.isMeasured() {
		knowledge.Demand, knowledge.Speed = sr.driver.engine.Estimates(id)
	}
	if sr.agents != nil {
		knowledge.Speed = sr.agents.observedSpeed(id)
	} else if site.Draining {
		knowledge.Speed = 0
	}
	return knowledge
}

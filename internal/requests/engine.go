package requests

import (
	"errors"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/estimator"
	"github.com/impatient-lab/impatient/messages"
)

const (
	// tickInterval is the period at which estimates are updated and counters decay.
	tickInterval = estimator.Interval
	// eventsPerHaltCheck is the number of events between two polls of Config.Halt.
	eventsPerHaltCheck = 1 << 14
)

// ErrHalted reports that Config.Halt was closed.
var ErrHalted = errors.New("halted")

// runState is the state that all components of an [Engine] share.
type runState struct {
	config     Config
	random     *rand.Rand // for everything except arrivals, which must not depend on the strategy
	now        time.Duration
	sites      []Site
	events     eventQueue
	attempts   attemptPool
	isDraining bool
	err        error // stops the event loop
}

// Engine runs the event loop for the requests of one strategy. It is not safe for concurrent use.
type Engine struct {
	runState
	arrivals     arrivals
	owners       ownerSet
	clients      clientSet
	network      network
	hosts        hostSet
	timers       timerScheduler
	healthChecks healthChecker
	recorder     recorder

	nextTickTime      time.Duration
	eventCount        int
	splitBuffer       []messages.Route
	finalQueueLengths []int // by host, when draining started
	finalDigest       uint64
}

// New returns an engine at time 0 with all-local routing tables. No request arrives before SetSites.
func New(config Config) *Engine {
	e := &Engine{
		config:       config,
		random:       rand.New(rand.NewPCG(config.Seed, 0x63686f696365)),
		sites:        slices.Repeat([]Site{{Speed: 1}}, len(config.Queues)),
		arrivals:     newArrivals(config.Seed, config.Shape),
		recorder:     newRecorder(config.WindowBoundaries, config.SLO),
		nextTickTime: tickInterval,
	}
	state, network := &e.runState, &e.network
	e.network.runState, e.timers.runState = state, state
	e.healthChecks = healthChecker{
		runState: state, network: network, timers: &e.timers, byHost: make([][]*healthCheck, len(config.Queues)),
	}
	e.hosts = hostSet{runState: state, network: network, clients: &e.clients}
	e.clients = clientSet{runState: state, network: network, owners: &e.owners, hosts: &e.hosts, recorder: &e.recorder}
	e.owners = ownerSet{
		runState: state, network: network, hosts: &e.hosts, timers: &e.timers, healthChecks: &e.healthChecks,
	}
	e.hosts.startAll()
	e.owners.startAll()
	return e
}

// RunTo processes all events before until. The result does not depend on how a run is divided into calls.
func (e *Engine) RunTo(until time.Duration) error {
	for e.err == nil {
		eventTime, timeoutTime, timerTime := e.events.nextDueTime(), e.clients.nextDeadline(), e.timers.nextDueTime()
		next := min(eventTime, timeoutTime, timerTime, e.arrivals.nextTime, e.nextTickTime)
		if next >= until {
			e.now = max(e.now, until)
			break
		}
		e.now = next
		switch next {
		case eventTime:
			e.handleEvent(e.events.pop())
		case e.arrivals.nextTime:
			e.clients.issueRequest(e.arrivals.pop())
		case timeoutTime:
			e.clients.handleDeadline()
		case timerTime:
			e.timers.fireNext()
		default:
			e.handleTick()
		}
		e.eventCount++
		if e.eventCount%eventsPerHaltCheck == 0 {
			e.checkHalt()
		}
	}
	return e.err
}

func (e *Engine) handleEvent(a *attempt) {
	switch a.stage {
	case stageBackoff:
		e.clients.sendRetry(a)
	case stageOutbound:
		e.hosts.receiveAttempt(a)
	case stageInService:
		e.hosts.finishService(a)
	case stageHostWakeup:
		e.hosts.handleWakeup(a.link.host)
	case stageInbound:
		e.clients.receiveResponse(a)
	}
}

func (e *Engine) handleTick() {
	e.nextTickTime += tickInterval
	for id, o := range e.owners.byID {
		o.decayRetryBudget()
		if e.config.TrackSplits {
			o.decaySplit()
		}
		e.hosts.byID[id].measureQueue(e.now)
	}
	if e.config.EnableEstimates {
		e.hosts.sampleInServiceWork()
		e.owners.updateEstimators()
	}
}

func (e *Engine) checkHalt() {
	select {
	case <-e.config.Halt:
		e.err = ErrHalted
	default:
	}
}

// SetLinkFaults replaces the faults between servers, from the current time on.
func (e *Engine) SetLinkFaults(faults LinkFaults) {
	e.network.faults = faults
	e.healthChecks.resumeAll()
}

// SetSites sets the state of each server in ids to getSite(id), from the current time on.
func (e *Engine) SetSites(ids []int, getSite func(id int) Site) {
	var changedHosts, joined []int
	hasRateChanged, hasAnyLeft := false, false
	previous := make([]Site, len(ids))
	for n, id := range ids {
		previous[n], e.sites[id] = e.sites[id], getSite(id)
		hasAnyLeft = hasAnyLeft || e.sites[id].Absent && !previous[n].Absent
		if previous[n].Absent && !e.sites[id].Absent {
			joined = append(joined, id)
		}
	}
	if hasAnyLeft || len(joined) > 0 {
		e.owners.updateMembership(joined, hasAnyLeft)
	}
	for n, id := range ids {
		old, site := previous[n], e.sites[id]
		hasRateChanged = hasRateChanged || site.RequestRate != old.RequestRate
		if site.Down != old.Down || site.Paused != old.Paused || site.CheckErrorRate != old.CheckErrorRate {
			e.healthChecks.resumeHost(id)
			e.healthChecks.resumeOwner(e.owners.byID[id])
		}
		if site.Down != old.Down {
			e.owners.byID[id].isStopped = true
			e.owners.startOwner(id)
		}
		if !site.Paused {
			e.timers.resumeDeferred(e.owners.byID[id])
		}
		if site.Down != old.Down || site.Paused != old.Paused || site.Speed != old.Speed {
			changedHosts = append(changedHosts, id)
		}
	}
	if hasRateChanged {
		e.arrivals.setRates(e.now, e.sites)
	}
	if len(changedHosts) > 0 {
		e.hosts.rescheduleWork(changedHosts)
	}
}

// Drain stops arrivals, and runs the requests in flight to completion under the current tables and faults.
// Otherwise the metrics would omit the slowest requests.
func (e *Engine) Drain() {
	if e.isDraining {
		return
	}
	for id := range e.hosts.byID {
		e.finalQueueLengths = append(e.finalQueueLengths, e.hosts.byID[id].requestCount())
	}
	e.isDraining, e.finalDigest = true, e.recorder.timeline.digest
	e.arrivals.nextTime, e.nextTickTime = never, never
	e.healthChecks.resumeAll() // counts them
	e.timers.queue = nil
	_ = e.RunTo(never) // an error leaves requests in flight, as in an interrupted run
}

// Digest returns a hash of the completed requests. Draining does not change it, so a run that is inspected midway has
// the digest of its replay.
func (e *Engine) Digest() uint64 {
	if e.isDraining {
		return e.finalDigest
	}
	return e.recorder.timeline.digest
}

// QueueLength returns the number of requests at a host, waiting or in service.
func (e *Engine) QueueLength(id int) int {
	if e.isDraining {
		return e.finalQueueLengths[id]
	}
	return e.hosts.byID[id].requestCount()
}

// IsBacklogged reports whether a host's queue is near the length at which requests are refused or time out.
func (e *Engine) IsBacklogged(id int) bool {
	const threshold = 0.75
	h := &e.hosts.byID[id]
	servedBeforeTimeout := e.config.Timeout.Seconds() * h.Capacity * e.sites[id].Speed
	waiting := float64(e.QueueLength(id) - h.busyCount)
	return waiting > 0 && waiting >= threshold*min(float64(h.maxWaiting), servedBeforeTimeout)
}

// CountRequests returns three independently derived counts, which must satisfy issued = completed + inFlight.
func (e *Engine) CountRequests() (issued, completed, inFlight int64) {
	for a := e.clients.pending.oldest; a != nil; a = a.newer {
		if !a.isSuperseded && (a.sibling == nil || !a.isHedge) {
			inFlight++
		}
	}
	for _, event := range e.events {
		if event.attempt.stage == stageBackoff {
			inFlight++
		}
	}
	for _, window := range e.recorder.windows {
		completed += window.Count()
	}
	return e.arrivals.issuedCount, completed, inFlight
}

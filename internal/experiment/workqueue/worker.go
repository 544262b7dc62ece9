package workqueue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
)

// JobFunc runs one job, as [sweep.RunJob] does.
type JobFunc func(context.Context, sweep.Job) (sweep.JobResult, error)

// RunWorker runs jobs from all sweeps of the same build, at most slots at a time, until ctx is done.
func RunWorker(ctx context.Context, config Config, slots int, run JobFunc) error {
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	b, err := config.connect(fail)
	if err != nil {
		return err
	}
	defer b.conn.Close()
	if err := b.requireJetStream(ctx); err != nil {
		return cmp.Or(context.Cause(ctx), err)
	}
	w := &worker{
		brokerClient: b, id: nuid.Next(), slots: slots, run: run,
		sessions: map[string]*session{}, wakeup: make(chan struct{}),
	}
	onHeartbeat := newJSONHandler(func(msg *nats.Msg, h heartbeat) { w.handleHeartbeat(ctx, h, msg.Reply) })
	if _, err := b.conn.Subscribe(heartbeatSubject, onHeartbeat); err != nil {
		return err
	}
	w.Notify(fmt.Sprintf("worker %s is waiting for sweeps", w.Build))
	var slotGroup sync.WaitGroup
	for range slots {
		slotGroup.Go(func() { w.runSlot(ctx) })
	}
	fail(w.runTicker(ctx))
	w.announceShutdown(context.Cause(ctx))
	slotGroup.Wait()
	_ = b.conn.FlushTimeout(w.Timeouts.HeartbeatInterval)
	return context.Cause(ctx)
}

type worker struct {
	*brokerClient
	id    string
	slots int
	run   JobFunc
	// runLock is read-locked by each job, and write-locked by a job that must run exclusively.
	runLock sync.RWMutex

	mu        sync.Mutex
	tickCount int // counts heartbeat intervals while connected
	pickCount int
	sessions  map[string]*session
	wakeup    chan struct{} // closed and replaced when there may be new work
}

// session is a worker's state for one sweep. worker.mu guards the fields after cancel.
type session struct {
	sweepInfo
	statusSubject string // where the sweep receives statuses
	ctx           context.Context
	cancel        context.CancelFunc

	lastSeenTick int // the tick of its last heartbeat
	source       *jobSource
	isQueueEmpty bool // the last fetch found no job, and no heartbeat has arrived since
	busySlots    int  // slots that are serving it
	lastPick     int  // the value of worker.pickCount when a slot last picked it
	running      map[int]int
	lastError    string
	fatalError   string
}

// jobSource holds what a slot needs to run a sweep's jobs.
type jobSource struct {
	consumer  jetstream.Consumer
	tables    []byte
	roundTrip time.Duration
}

func (w *worker) handleHeartbeat(ctx context.Context, h heartbeat, statusSubject string) {
	w.mu.Lock()
	defer w.mu.Unlock()
	sess := w.sessions[h.Sweep.ID]
	if h.Finished || ctx.Err() != nil {
		if h.Finished && sess != nil {
			w.closeSession(sess)
		}
		return
	}
	if sess == nil || sess.ctx.Err() != nil {
		sess = w.openSession(ctx, h.Sweep, statusSubject)
	}
	sess.lastSeenTick, sess.isQueueEmpty = w.tickCount, false
	w.publishBestEffort(sess.statusSubject, "", w.buildStatus(sess))
	w.wakeSlots()
}

func (w *worker) openSession(ctx context.Context, sweep sweepInfo, statusSubject string) *session {
	sess := &session{sweepInfo: sweep, statusSubject: statusSubject, running: map[int]int{}}
	sess.ctx, sess.cancel = context.WithCancel(ctx)
	w.sessions[sess.ID] = sess
	if sess.Build == w.Build {
		go w.loadJobSource(sess)
	} else {
		w.Notify(fmt.Sprintf("refused a sweep of version %s; this is %s", sess.Build, w.Build))
	}
	return sess
}

func (w *worker) closeSession(sess *session) {
	sess.cancel()
	delete(w.sessions, sess.ID)
}

func (w *worker) wakeSlots() {
	close(w.wakeup)
	w.wakeup = make(chan struct{})
}

// loadJobSource runs outside the slots, so that fetching large tables does not block other sweeps.
func (w *worker) loadJobSource(sess *session) {
	var s jobSource
	err := w.retry(sess.ctx, nil, func() (err error) {
		start := time.Now()
		s.consumer, err = w.js.Consumer(sess.ctx, streamName, formatConsumerName(sess.ID, jobsKind))
		s.roundTrip = time.Since(start)
		return err
	})
	if err == nil && sess.TableBytes > 0 {
		s.tables, err = w.fetchPayload(sess.ctx, sess.sweepInfo, tablesJobIndex)
	}
	if err != nil {
		w.failSession(sess, err)
		return
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	sess.source = &s
	w.wakeSlots()
}

// failSession stops taking a sweep's jobs, and reports err to the sweep.
func (w *worker) failSession(sess *session, err error) {
	if sess.ctx.Err() != nil {
		return
	}
	w.Warn("cannot work for a sweep: " + err.Error())
	w.mu.Lock()
	defer w.mu.Unlock()
	sess.lastError = err.Error()
	if isRejection(err) {
		sess.fatalError = sess.lastError
	}
	w.publishBestEffort(sess.statusSubject, "", w.buildStatus(sess))
}

func (w *worker) buildStatus(sess *session) workerStatus {
	return workerStatus{
		Worker: w.id, Build: w.Build, Slots: w.slots, Running: slices.Collect(maps.Keys(sess.running)),
		Loading: sess.source == nil && sess.TableBytes > 0, Error: sess.lastError, FatalError: sess.fatalError,
	}
}

// announceShutdown notifies each sweep, so that it does not count this exit against the running jobs.
func (w *worker) announceShutdown(cause error) {
	w.mu.Lock()
	defer w.mu.Unlock()
	for _, sess := range w.sessions {
		s := w.buildStatus(sess)
		s.Leaving = true
		if !errors.Is(cause, context.Canceled) {
			s.Error = cause.Error()
		}
		w.publishBestEffort(sess.statusSubject, "", s)
	}
}

// runTicker advances the tick count until ctx is done, or a broker outage exceeds Timeouts.Retry.
func (w *worker) runTicker(ctx context.Context) error {
	for disconnectedTicks := 0; sleep(ctx, w.Timeouts.HeartbeatInterval); {
		if !w.isDisconnected.Load() {
			disconnectedTicks = 0
			w.advanceTick(ctx)
			continue
		}
		disconnectedTicks++
		if disconnectedTicks == 1 {
			w.Notify(fmt.Sprintf("disconnected from the broker; retrying for up to %v", w.Timeouts.Retry))
		}
		if disconnectedTicks > w.Timeouts.toTicks(w.Timeouts.Retry) {
			return w.newUnreachableError()
		}
	}
	return nil
}

// advanceTick cancels an unresponsive sweep's jobs once another sweep needs the slots. Until then they
// continue, since the sweep may only be failing over to another broker node.
func (w *worker) advanceTick(ctx context.Context) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.tickCount++
	slotsNeeded := false
	for _, sess := range w.sessions {
		slotsNeeded = slotsNeeded || sess.source != nil && w.tickCount-sess.lastSeenTick <= 2
	}
	for _, sess := range w.sessions {
		if slotsNeeded && w.isUnresponsive(sess) {
			sess.cancel()
		}
		if w.tickCount-sess.lastSeenTick <= w.Timeouts.toTicks(w.Timeouts.Retry) {
			continue
		}
		w.closeSession(sess)
		if sess.Build == w.Build {
			go w.deleteSweep(ctx, sess.ID) // a sweep that is still alive refills its queue
		}
	}
}

func (w *worker) isUnresponsive(sess *session) bool {
	return w.tickCount-sess.lastSeenTick > w.Timeouts.toTicks(w.Timeouts.Liveness)
}

// pickSession returns the session with the fewest busy slots, and among those the least recently picked.
// If none has work, it returns nil, and the channel is closed when there may be some.
func (w *worker) pickSession() (*session, <-chan struct{}) {
	w.mu.Lock()
	defer w.mu.Unlock()
	var best *session
	for _, sess := range w.sessions {
		if sess.source == nil || sess.isQueueEmpty || sess.lastError != "" || w.isUnresponsive(sess) {
			continue
		}
		if best == nil || cmp.Or(sess.busySlots-best.busySlots, sess.lastPick-best.lastPick) < 0 {
			best = sess
		}
	}
	if best != nil {
		w.pickCount++
		best.lastPick = w.pickCount
		best.busySlots++
	}
	return best, w.wakeup
}

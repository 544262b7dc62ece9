package workqueue

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nuid"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
)

const (
	// extraQueuedJobs is the target queue length, in addition to two jobs per worker slot.
	extraQueuedJobs = 64
	// maxAbandonedJobs is the number of abandoned jobs at which the sweep aborts.
	maxAbandonedJobs = 3
)

// NewRunner returns a [sweep.Runner] that dispatches jobs to the workers on a broker.
func NewRunner(config Config) sweep.Runner {
	return func(ctx context.Context, jobs []sweep.Job, onResult func(sweep.JobResult)) error {
		ctx, fail := context.WithCancelCause(ctx)
		defer fail(nil)
		b, err := config.connect(fail)
		if err != nil {
			return err
		}
		defer b.conn.Close()
		d := &dispatcher{
			brokerClient: b, jobs: jobs, onResult: onResult, pool: newWorkerPool(config),
			info: sweepInfo{
				ID: nuid.Next(), Build: config.Build, ChunkSubject: b.conn.NewInbox(), TableBytes: len(jobs[0].Tables),
			},
			isDone: make([]atomic.Bool, len(jobs)), queued: map[int]bool{},
		}
		err = d.run(ctx)
		if err != nil {
			err = cmp.Or(context.Cause(ctx), err)
		}
		return d.buildFinalError(err)
	}
}

// dispatcher is the sweep's side of the protocol. Subscription handlers share only isDone and pool with it.
type dispatcher struct {
	*brokerClient
	info     sweepInfo
	jobs     []sweep.Job
	onResult func(sweep.JobResult)
	pool     *workerPool
	stream   jetstream.Stream

	isDone    []atomic.Bool // by job: it has a result, or is abandoned
	queued    map[int]bool  // unfinished jobs whose messages the broker has acknowledged
	nextJob   int           // the first job that has never been pending
	pending   []int         // jobs whose messages are yet to be published
	abandoned []string

	emptyTicks    int // consecutive ticks with an empty queue
	refillCount   int // part of the message IDs, so that republished jobs are not deduplicated
	failedRefills int // refills since the last result, while workers were available
}

func (d *dispatcher) run(ctx context.Context) (err error) {
	if d.stream, err = d.openStream(ctx); err != nil {
		return err
	}
	defer d.deleteSweep(ctx, d.info.ID)
	// Create the consumers before announcing the sweep to workers.
	if err := d.retry(ctx, d.notifyRetry, func() error {
		_, err := d.checkQueue(ctx)
		return cmp.Or(err, d.publishJobs(ctx))
	}); err != nil {
		return fmt.Errorf("cannot fill the work queue: %w", err)
	}
	stopHeartbeats, err := d.startHeartbeats(ctx)
	if err != nil {
		return err
	}
	defer stopHeartbeats()
	for !d.isFinished() {
		if err := d.retry(ctx, d.notifyRetry, func() error { return d.runStep(ctx) }); err != nil {
			return err
		}
		if err := cmp.Or(ctx.Err(), d.pool.checkViability()); err != nil && !d.isFinished() {
			return err
		}
		d.abandonPoisonJobs()
		if len(d.abandoned) >= maxAbandonedJobs || len(d.abandoned) > 0 && d.pool.isEmptyFor(d.Timeouts.Retry/2) {
			break
		}
	}
	return nil
}

func (d *dispatcher) isFinished() bool {
	return d.nextJob == len(d.jobs) && len(d.pending)+len(d.queued) == 0
}

// startHeartbeats publishes heartbeats, and handles workers' statuses and chunk requests, until stopHeartbeats.
func (d *dispatcher) startHeartbeats(ctx context.Context) (stopHeartbeats func(), err error) {
	statusSubject := d.conn.NewInbox()
	for subject, handler := range map[string]nats.MsgHandler{
		statusSubject:       newJSONHandler(func(_ *nats.Msg, s workerStatus) { d.pool.recordStatus(s) }),
		d.info.ChunkSubject: newJSONHandler(d.serveChunk),
		heartbeatSubject: newJSONHandler(func(_ *nats.Msg, h heartbeat) {
			if h.Sweep.ID == d.info.ID {
				d.pool.advanceTick()
			}
		}),
	} {
		if _, err := d.conn.Subscribe(subject, handler); err != nil {
			return nil, err
		}
	}
	// Probe the permission to publish to inboxes. Workers probably share it, and could not report a denial.
	d.publishBestEffort(d.conn.NewInbox(), "", nil)

	ctx, stop := context.WithCancel(ctx)
	var publisher sync.WaitGroup
	publisher.Go(func() {
		for more := true; more; more = sleep(ctx, d.Timeouts.HeartbeatInterval) {
			d.publishBestEffort(heartbeatSubject, statusSubject, heartbeat{Sweep: d.info})
		}
		d.publishBestEffort(heartbeatSubject, "", heartbeat{Sweep: d.info, Finished: true})
	})
	return func() {
		stop()
		publisher.Wait()
	}, nil
}

func (d *dispatcher) serveChunk(request *nats.Msg, r chunkRequest) {
	var payload []byte
	switch {
	case r.Job == tablesJobIndex:
		payload = d.jobs[0].Tables
	case d.needsResult(r.Job):
		payload = mustMarshal(d.jobs[r.Job])
	}
	d.respondWithChunk(request, r, payload)
}

func (d *dispatcher) needsResult(job int) bool {
	return job >= 0 && job < len(d.jobs) && !d.isDone[job].Load()
}

func (d *dispatcher) markDone(job int) {
	d.isDone[job].Store(true)
	delete(d.queued, job)
	d.pending = slices.DeleteFunc(d.pending, func(pendingJob int) bool { return pendingJob == job })
}

// runStep takes about one heartbeat interval. Any error other than a permanentError may be transient.
func (d *dispatcher) runStep(ctx context.Context) error {
	results, err := d.checkQueue(ctx)
	if err != nil {
		return err
	}
	// A full stream frees space only as results are collected.
	publishErr := d.publishJobs(ctx)
	if publishErr != nil && !isFull(publishErr) {
		return publishErr
	}
	unfinished := len(d.queued)
	if err := d.collectResults(ctx, results, publishErr == nil); err != nil || len(d.queued) < unfinished {
		return err
	}
	return publishErr
}

// checkQueue republishes jobs if the queue has stayed empty, and returns the results consumer.
func (d *dispatcher) checkQueue(ctx context.Context) (results jetstream.Consumer, err error) {
	var messages uint64
	for _, kind := range []string{jobsKind, resultsKind} {
		results, err = d.ensureConsumer(ctx, d.stream, d.info.ID, kind)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			return nil, fmt.Errorf("the stream %s is lost: %w", streamName, err)
		} else if err != nil {
			return nil, err
		}
		messages += results.CachedInfo().NumPending + uint64(results.CachedInfo().NumAckPending)
	}
	if messages > 0 {
		d.emptyTicks = 0
		return results, nil
	}
	d.emptyTicks++
	if d.emptyTicks < d.Timeouts.toTicks(d.Timeouts.Liveness) {
		return results, nil
	}
	d.emptyTicks = 0
	return results, d.requeueLostJobs()
}

// requeueLostJobs marks as pending the jobs whose messages were lost to a crash or to the stream's limits.
func (d *dispatcher) requeueLostJobs() error {
	for _, job := range slices.Sorted(maps.Keys(d.queued)) {
		if running, _ := d.pool.countAttempts(job); running == 0 {
			delete(d.queued, job)
			d.pending = append(d.pending, job)
		}
	}
	if len(d.pending) == 0 {
		return nil
	}
	d.refillCount++
	if d.pool.countSlots() > 0 {
		d.failedRefills++
	}
	if d.failedRefills > maxAttempts {
		return permanentError{fmt.Errorf("the stream %s keeps losing jobs or results; check its limits", streamName)}
	}
	return nil
}

// publishJobs publishes job messages until the queue reaches its target length.
func (d *dispatcher) publishJobs(ctx context.Context) error {
	targetLength := min(extraQueuedJobs+2*d.pool.countSlots(), computeQueueLimit(d.stream.CachedInfo().Config))
	for ; len(d.queued)+len(d.pending) < targetLength && d.nextJob < len(d.jobs); d.nextJob++ {
		d.pending = append(d.pending, d.nextJob)
	}
	var acks []jetstream.PubAckFuture
	for _, job := range d.pending {
		// The message ID deduplicates retries.
		id := jetstream.WithMsgID(fmt.Sprint(d.info.ID, "-", d.refillCount, "-", job))
		ack, err := d.js.PublishAsync(formatSubject(d.info.ID, jobsKind), mustMarshal(jobMessage{job}), id)
		if err != nil {
			return err
		}
		acks = append(acks, ack)
	}
	var firstErr error
	for n, job := range slices.Clone(d.pending) {
		select {
		case <-acks[n].Ok():
			d.queued[job] = true
		case err := <-acks[n].Err():
			firstErr = cmp.Or(firstErr, err)
		case <-ctx.Done():
			firstErr = ctx.Err()
		}
	}
	d.pending = slices.DeleteFunc(d.pending, func(job int) bool { return d.queued[job] })
	return firstErr
}

// collectResults receives results for one heartbeat interval. If shouldPublish is true, it publishes
// more jobs as results arrive.
func (d *dispatcher) collectResults(ctx context.Context, results jetstream.Consumer, shouldPublish bool) error {
	// A broker's max_request_batch is copied to each consumer, which rejects a larger fetch.
	batchSize := min(extraQueuedJobs, cmp.Or(results.CachedInfo().Config.MaxRequestBatch, extraQueuedJobs))
	batch, err := results.Fetch(batchSize, jetstream.FetchMaxWait(d.Timeouts.HeartbeatInterval))
	if err != nil {
		return err
	}
	for !d.isFinished() {
		select {
		case <-ctx.Done():
			return ctx.Err()
		case msg, open := <-batch.Messages():
			if !open {
				return batch.Error()
			}
			if err := d.handleResult(msg); err != nil {
				return permanentError{err}
			}
		}
		if shouldPublish && len(batch.Messages()) == 0 {
			shouldPublish = d.publishJobs(ctx) == nil // a persistent error recurs in the next step
		}
	}
	return nil
}

func (d *dispatcher) handleResult(msg jetstream.Msg) error {
	var r resultMessage
	if json.Unmarshal(msg.Data(), &r) == nil && d.needsResult(r.Job) {
		if r.Error != "" {
			return fmt.Errorf("run failed on a worker: %s", r.Error)
		}
		d.markDone(r.Job)
		d.failedRefills = 0
		d.onResult(r.Outcome)
	}
	_ = msg.Ack() // if the ack is lost, the redelivered result is ignored
	return nil
}

func (d *dispatcher) abandonPoisonJobs() {
	for _, job := range slices.Sorted(maps.Keys(d.queued)) {
		if _, died := d.pool.countAttempts(job); died >= maxAttempts {
			d.markDone(job)
			d.abandoned = append(d.abandoned, d.jobs[job].String())
			d.Warn(fmt.Sprintf("giving up the run of %v: %d workers died on it", d.jobs[job], died))
		}
	}
}

func (d *dispatcher) buildFinalError(err error) error {
	if err != nil || len(d.abandoned) == 0 {
		return err
	}
	return fmt.Errorf("gave up runs on which %d workers died, possibly out of memory: %s",
		maxAttempts, strings.Join(d.abandoned, "; "))
}

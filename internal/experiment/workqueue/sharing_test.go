package workqueue

import (
	"context"
	"reflect"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestLargeSweepDoesNotStarveSmallSweep(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	bed.newProcess("worker").startWorker(1, func(ctx context.Context, job sweep.Job) (sweep.JobResult, error) {
		sleep(ctx, longTimeouts.HeartbeatInterval)
		return runNoopJob(ctx, job)
	})
	large := bed.newProcess("large").startSweep(makeJobs(10_000, "")).waitForLog("1 worker")
	bed.newProcess("small").startSweep(makeJobs(1, "")).expectSuccess(1)
	if isClosed(large.exited)() {
		t.Error("large sweep finished before the small one")
	}
}

func TestKilledSweepJobsAreNotRun(t *testing.T) {
	bed, blocker := newTestbed(t, longTimeouts), newGate(0)
	var staleJobCount atomic.Int32
	bed.newProcess("worker").startWorker(1, func(ctx context.Context, job sweep.Job) (sweep.JobResult, error) {
		if job.Scenario == "resumed" {
			return runNoopJob(ctx, job)
		}
		staleJobCount.Add(1)
		return blocker.run(ctx, job) // blocks until the worker cancels it
	})
	bed.newProcess("killed").startSweep(makeJobs(200, "killed"))
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.Disconnect("killed")
	bed.newProcess("resumed").startSweep(makeJobs(20, "resumed")).expectSuccess(20)
	if staleJobCount.Load() != 1 {
		t.Errorf("%d jobs of the killed sweep were started, expected 1", staleJobCount.Load())
	}
}

func TestWorkerCleansUpKilledSweep(t *testing.T) {
	bed, blocker := newTestbed(t, shortTimeouts), newGate(0)
	bed.newProcess("worker").startWorker(1, blocker.run)
	bed.newProcess("killed").startSweep(makeJobs(200, ""))
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.Disconnect("killed")
	stream, err := bed.connectOperator().Stream(t.Context(), streamName)
	bed.requireNoError(err)
	bed.waitUntil("an empty stream", func() bool {
		time.Sleep(shortTimeouts.HeartbeatInterval)
		info, err := stream.Info(t.Context())
		return err == nil && info.State.Msgs == 0 && info.State.Consumers == 0
	})
}

func TestWorkerRefusesOtherBuildAndContinues(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	bed.newProcess("worker").startWorker(1, runNoopJob).waitForLog("waiting")
	otherBuild := bed.newProcess("stranger")
	otherBuild.config.Build, otherBuild.config.Timeouts = "theirs", shortTimeouts
	otherBuild.startSweep(makeJobs(1, "")).expectFailure("refused", "theirs", "ours")
	bed.newProcess("sweep").startSweep(makeJobs(1, "")).expectSuccess(1)
}

func TestExistingStreamConfigIsUnchanged(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	_, err := bed.connectOperator().CreateStream(t.Context(), jetstream.StreamConfig{
		Name: streamName, Subjects: []string{workPrefix + ">"},
		Retention: jetstream.WorkQueuePolicy, Storage: jetstream.MemoryStorage,
		MaxMsgs: 20, MaxBytes: 1 << 20, MaxAge: time.Hour, Discard: jetstream.DiscardNew,
		ConsumerLimits: jetstream.StreamConsumerLimits{InactiveThreshold: time.Minute, MaxAckPending: 10},
	})
	bed.requireNoError(err)
	before := bed.getStreamInfo().Config
	bed.newProcess("worker").startWorker(2, runNoopJob)
	bed.newProcess("sweep").startSweep(makeJobs(40, "")).expectSuccess(40)
	if after := bed.getStreamInfo().Config; !reflect.DeepEqual(before, after) {
		t.Errorf("stream config changed from %+v to %+v", before, after)
	}
}

func TestStreamWithWrongSubjectsIsReported(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	config := jetstream.StreamConfig{Name: streamName, Subjects: []string{"other.>"}}
	_, err := bed.connectOperator().CreateStream(t.Context(), config)
	bed.requireNoError(err)
	bed.newProcess("sweep").startSweep(makeJobs(1, "")).expectFailure("does not hold the subjects")
}

func TestAccountRequiringMaxBytes(t *testing.T) {
	const limits = "max_file: 3MB, max_bytes_required: true, disk_max_stream_bytes: 512KB, " +
		"max_streams: 1, max_ack_pending: 5"
	bed := newTestbed(t, longTimeouts, withAccountLimits(t, limits))
	bed.newProcess("worker").startWorker(2, runNoopJob)
	bed.newProcess("sweep").startSweep(makeJobs(10, "")).expectSuccess(10)
}

func TestBrokerWithMaxRequestBatch(t *testing.T) {
	limitBatch := func(o *server.Options) { o.JetStreamLimits.MaxRequestBatch = 2 }
	bed := newTestbed(t, longTimeouts, netemtest.ServerOptions(limitBatch))
	bed.newProcess("worker").startWorker(3, runNoopJob)
	bed.newProcess("sweep").startSweep(makeJobs(100, "")).expectSuccess(100)
}

func TestDeniedCleanupOnlyWarns(t *testing.T) {
	const users = `authorization { users: [{user: a, password: a, ` +
		`permissions: {publish: {deny: "$JS.API.STREAM.PURGE.>"}}}] }`
	bed, blocker := newTestbed(t, shortTimeouts, withConfig(t, users+"\nno_auth_user: a")), newGate(0)
	w := bed.newProcess("worker").startWorker(1, blocker.run)
	bed.newProcess("killed").startSweep(makeJobs(1, ""))
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.Disconnect("killed")
	w.waitForLog("cannot delete a sweep from the broker")
}

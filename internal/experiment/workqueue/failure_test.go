package workqueue

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestFrozenBrokerFailsSweepAndWorker(t *testing.T) {
	bed, blocker := newTestbed(t, shortTimeouts), newGate(0)
	s := bed.newProcess("sweep").startSweep(makeJobs(3, ""))
	w := bed.newProcess("worker").startWorker(1, blocker.run)
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.Freeze(netemtest.Broker)
	s.expectFailure("the NATS broker")
	w.expectFailure("unreachable or frozen")
}

// redirectDialer dials the requested address once, and redirectAddress from then on.
type redirectDialer struct {
	redirectAddress string
	dialed          atomic.Bool
}

func (h *redirectDialer) Dial(network, address string) (net.Conn, error) {
	if h.dialed.Swap(true) {
		address = h.redirectAddress
	}
	return new(net.Dialer).DialContext(context.Background(), network, address)
}

func TestReconnectWithoutJetStreamIsReported(t *testing.T) {
	bed, plainURL := newTestbed(t, shortTimeouts), netemtest.New(t).URL("sweep")
	dialer := &redirectDialer{redirectAddress: strings.TrimPrefix(plainURL, "nats://")}
	s := bed.newProcess("sweep", nats.SetCustomDialer(dialer))
	s.startSweep(makeJobs(3, "")).waitForLog("no worker is running")
	bed.StopBroker()
	s.expectFailure("has no JetStream")
}

func TestDeniedSubjectIsReported(t *testing.T) {
	for _, c := range []struct{ role, action, subject, expected string }{
		{"sweep", "publish", heartbeatSubject, heartbeatSubject},
		{"sweep", "publish", workPrefix + ">", ".jobs"},
		{"sweep", "publish", "$JS.API.CONSUMER.CREATE.>", "CONSUMER.CREATE"},
		{"sweep", "publish", "$JS.ACK.>", "$JS.ACK"},
		{"sweep", "publish", "_INBOX.>", "_INBOX"},
		{"sweep", "subscribe", "_INBOX.>", "_INBOX"},
		{"worker", "publish", "$JS.ACK.>", "$JS.ACK"},
		{"worker", "publish", workPrefix + ">", ".results"},
		{"worker", "publish", "$JS.API.CONSUMER.MSG.NEXT.>", "MSG.NEXT"},
	} {
		t.Run(fmt.Sprint(c), func(t *testing.T) {
			users := fmt.Sprintf(`authorization { users: [{user: free, password: x}, `+
				`{user: bound, password: x, permissions: {%s: {deny: %q}}}] }`, c.action, c.subject)
			bed := newTestbed(t, longTimeouts, withConfig(t, users))
			logins := map[string]nats.Option{"sweep": nats.UserInfo("free", "x"), "worker": nats.UserInfo("free", "x")}
			logins[c.role] = nats.UserInfo("bound", "x")
			bed.newProcess("worker", logins["worker"]).startWorker(1, runNoopJob)
			s := bed.newProcess("sweep", logins["sweep"]).startSweep(makeJobs(1000, ""))
			s.expectFailure("the broker denied", c.expected)
		})
	}
}

func TestSweepSurvivesOneDeniedWorker(t *testing.T) {
	const users = `authorization { users: [{user: free, password: x}, ` +
		`{user: bound, password: x, permissions: {publish: {deny: "$JS.ACK.>"}}}] }`
	bed, blocker := newTestbed(t, longTimeouts, withConfig(t, users)), newGate(0)
	s := bed.newProcess("sweep", nats.UserInfo("free", "x")).startSweep(makeJobs(3, ""))
	bed.newProcess("free", nats.UserInfo("free", "x")).startWorker(1, blocker.run)
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.newProcess("bound", nats.UserInfo("bound", "x")).startWorker(1, newGate(0).run).expectFailure("$JS.ACK")
	s.waitForLog("a worker is unavailable")
	close(blocker.open)
	s.expectSuccess(3)
}

func runLargeResultJob(_ context.Context, job sweep.Job) (sweep.JobResult, error) {
	return sweep.JobResult{Seed: job.Seed, Failures: []string{strings.Repeat("x", 100_000)}}, nil
}

func TestRejectedResultFailsSweepButNotWorker(t *testing.T) {
	for cause, option := range map[string]func(*testing.T) netemtest.Option{
		"max_payload of 65536 bytes": func(t *testing.T) netemtest.Option { return withConfig(t, "max_payload: 64KB") },
		"is full": func(t *testing.T) netemtest.Option {
			return withAccountLimits(t, "max_file: 64KB")
		},
	} {
		t.Run(cause, func(t *testing.T) {
			bed := newTestbed(t, longTimeouts, option(t))
			w := bed.newProcess("worker").startWorker(1, runLargeResultJob)
			bed.newProcess("sweep").startSweep(makeJobs(1, "")).expectFailure(cause, "seed 0")
			if isClosed(w.exited)() {
				t.Error("worker exited")
			}
		})
	}
}

func TestFullAccountIsReported(t *testing.T) {
	bed := newTestbed(t, longTimeouts, withAccountLimits(t, "max_file: 64KB"))
	_, err := bed.connectOperator().CreateStream(t.Context(), jetstream.StreamConfig{Name: "OTHER", MaxBytes: 64 << 10})
	bed.requireNoError(err)
	bed.newProcess("sweep").startSweep(makeJobs(3, "")).expectFailure("is full")
}

func TestJobErrorFailsSweep(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	bed.newProcess("worker").startWorker(1, func(context.Context, sweep.Job) (sweep.JobResult, error) {
		return sweep.JobResult{}, errors.New("no such server")
	})
	bed.newProcess("sweep").startSweep(makeJobs(3, "")).expectFailure("no such server")
}

func TestOnlyPoisonJobIsAbandoned(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	const poisonSeed, healthySeed = 1, 2
	s := bed.newProcess("sweep").startSweep(makeJobs(4, ""))
	for attempt := 1; attempt <= maxAttempts; attempt++ {
		blocker := newGate(0)
		var bothStarted sync.WaitGroup
		bothStarted.Add(2)
		name := fmt.Sprint("worker-", attempt)
		w := bed.newProcess(name).startWorker(2, func(ctx context.Context, job sweep.Job) (sweep.JobResult, error) {
			switch {
			case job.Seed != poisonSeed && (job.Seed != healthySeed || attempt == maxAttempts):
				return runNoopJob(ctx, job)
			case attempt < maxAttempts: // the healthy job is running when the worker dies
				bothStarted.Done()
				bothStarted.Wait()
			}
			return blocker.run(ctx, job)
		})
		bed.waitUntil("the poison job", isClosed(blocker.reached))
		bed.Disconnect(name)
		w.waitForLog("disconnected from the broker").stop()
	}
	s.waitForLog("giving up the run of a drawn fleet, fault rate 0, seed 1")
	bed.newProcess("survivor").startWorker(1, runNoopJob)
	s.expectFailure("gave up", "seed 1")
	if len(s.resultCounts) != 3 || s.resultCounts[poisonSeed] > 0 {
		t.Errorf("results by seed = %v, expected 3 seeds without the poison job", s.resultCounts)
	}
}

func TestGracefulShutdownIsNotCountedAsAttempt(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	s := bed.newProcess("sweep").startSweep(makeJobs(1, ""))
	for attempt := range maxAttempts {
		blocker := newGate(0)
		w := bed.newProcess(fmt.Sprint("worker-", attempt)).startWorker(1, blocker.run)
		bed.waitUntil("a run", isClosed(blocker.reached))
		w.stop()
		w.expectFailure(context.Canceled.Error())
	}
	time.Sleep(2 * longTimeouts.Liveness) // a crashed worker would have timed out by now
	bed.newProcess("last").startWorker(1, runNoopJob)
	s.expectSuccess(1)
}

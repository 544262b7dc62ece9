package workqueue

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

var (
	// longTimeouts is for sweeps that must succeed, even on a loaded machine.
	longTimeouts = Timeouts{
		HeartbeatInterval: 100 * time.Millisecond, Liveness: 1500 * time.Millisecond,
		Request: 3 * time.Second, Retry: time.Minute,
	}
	// shortTimeouts is for sweeps that must time out.
	shortTimeouts = Timeouts{
		HeartbeatInterval: 100 * time.Millisecond, Liveness: time.Second,
		Request: 2 * time.Second, Retry: 4 * time.Second,
	}
)

// testbed is a NATS broker with fault injection, and the sweeps and workers connected to it.
type testbed struct {
	*netemtest.Network
	t        *testing.T
	timeouts Timeouts
}

func newTestbed(t *testing.T, timeouts Timeouts, options ...netemtest.Option) *testbed {
	t.Helper()
	t.Parallel()
	return &testbed{netemtest.New(t, append(options, netemtest.JetStream())...), t, timeouts}
}

// withConfig applies lines in the broker's configuration file format.
func withConfig(t *testing.T, lines string) netemtest.Option {
	return netemtest.ServerOptions(func(o *server.Options) {
		if err := o.ProcessConfigString(lines); err != nil {
			t.Error(err)
		}
	})
}

// withAccountLimits configures a single account with the given JetStream limits.
func withAccountLimits(t *testing.T, limits string) netemtest.Option {
	const format = "accounts { A { jetstream { %s }, users: [{user: a, password: a}] } }\nno_auth_user: a"
	return withConfig(t, fmt.Sprintf(format, limits))
}

func (bed *testbed) requireNoError(err error) {
	bed.t.Helper()
	if err != nil {
		bed.t.Fatal(err)
	}
}

func (bed *testbed) connectOperator() jetstream.JetStream {
	js, err := jetstream.New(bed.Connect("operator"))
	bed.requireNoError(err)
	return js
}

func (bed *testbed) getStreamInfo() *jetstream.StreamInfo {
	bed.t.Helper()
	stream, err := bed.connectOperator().Stream(bed.t.Context(), streamName)
	bed.requireNoError(err)
	return stream.CachedInfo()
}

func (bed *testbed) waitUntil(description string, condition func() bool) {
	bed.t.Helper()
	for deadline := time.Now().Add(time.Minute); !condition(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			bed.t.Fatalf("timed out waiting for %s", description)
		}
	}
}

// process is a running sweep or worker.
type process struct {
	*testbed
	name        string
	config      Config
	natsOptions []nats.Option
	stop        context.CancelFunc
	exited      chan struct{}
	err         error

	mu           sync.Mutex
	log          string
	resultCounts map[uint64]int // result count by seed
}

func (bed *testbed) newProcess(name string, natsOptions ...nats.Option) *process {
	p := &process{
		testbed: bed, name: name, natsOptions: natsOptions, exited: make(chan struct{}), resultCounts: map[uint64]int{},
	}
	appendLog := func(line string) {
		p.mu.Lock()
		defer p.mu.Unlock()
		p.log += line + "\n"
	}
	url := bed.URL(name)
	connect := func(options ...nats.Option) (*nats.Conn, error) {
		return nats.Connect(url, append(append(options, nats.Timeout(shortTimeouts.Retry)), p.natsOptions...)...)
	}
	p.config = Config{Build: "ours", Timeouts: bed.timeouts, Notify: appendLog, Warn: appendLog, Connect: connect}
	return p
}

func (p *process) start(work func(context.Context) error) *process {
	var ctx context.Context
	ctx, p.stop = context.WithCancel(p.t.Context())
	go func() {
		defer close(p.exited)
		p.err = work(ctx)
	}()
	p.t.Cleanup(func() {
		<-p.exited
		if p.t.Failed() {
			p.t.Logf("%s exited with %v; log:\n%.2000s", p.name, p.err, p.log)
		}
	})
	return p
}

func makeJobs(count int, scenario string) (makeJobs []sweep.Job) {
	for seed := range uint64(count) {
		makeJobs = append(makeJobs, sweep.Job{Seed: seed, Scenario: scenario})
	}
	return makeJobs
}

func (p *process) startSweep(jobs []sweep.Job) *process {
	return p.start(func(ctx context.Context) error {
		return NewRunner(p.config)(ctx, jobs, func(o sweep.JobResult) {
			p.mu.Lock()
			defer p.mu.Unlock()
			p.resultCounts[o.Seed]++
		})
	})
}

func (p *process) startWorker(slots int, run JobFunc) *process {
	return p.start(func(ctx context.Context) error { return RunWorker(ctx, p.config, slots, run) })
}

func runNoopJob(_ context.Context, job sweep.Job) (sweep.JobResult, error) {
	return sweep.JobResult{Seed: job.Seed}, nil
}

// gate completes jobs with a seed below firstBlockedSeed immediately, and blocks the rest until open is closed.
type gate struct {
	reached, open    chan struct{}
	once             sync.Once
	firstBlockedSeed uint64
}

func newGate(firstBlockedSeed uint64) *gate {
	return &gate{reached: make(chan struct{}), open: make(chan struct{}), firstBlockedSeed: firstBlockedSeed}
}

func (g *gate) run(ctx context.Context, job sweep.Job) (sweep.JobResult, error) {
	if job.Seed >= g.firstBlockedSeed {
		g.once.Do(func() { close(g.reached) })
		select {
		case <-g.open:
		case <-ctx.Done():
		}
	}
	return runNoopJob(ctx, job)
}

func isClosed(c chan struct{}) func() bool {
	return func() bool {
		select {
		case <-c:
			return true
		default:
			return false
		}
	}
}

func (p *process) waitForLog(substring string) *process {
	p.t.Helper()
	p.waitUntil(p.name+" to log "+substring, func() bool {
		p.mu.Lock()
		defer p.mu.Unlock()
		return strings.Contains(p.log, substring)
	})
	return p
}

// expectSuccess waits for the sweep to exit, and checks that each job has exactly one result.
func (p *process) expectSuccess(jobCount int) {
	p.t.Helper()
	p.waitUntil(p.name+" to exit", isClosed(p.exited))
	p.requireNoError(p.err)
	for seed := range uint64(jobCount) {
		if p.resultCounts[seed] != 1 {
			p.t.Fatalf("seed %d has %d results, expected 1", seed, p.resultCounts[seed])
		}
	}
}

func (p *process) expectFailure(causes ...string) {
	p.t.Helper()
	p.waitUntil(p.name+" to exit", isClosed(p.exited))
	for _, cause := range causes {
		if p.err == nil || !strings.Contains(p.err.Error(), cause) {
			p.t.Fatalf("%s exited with %v, expected %q", p.name, p.err, cause)
		}
	}
}

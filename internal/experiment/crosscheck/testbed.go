package crosscheck

import (
	"context"
	"fmt"
	"math"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/strategies"
)

// testbed is the real deployment of one strategy.
type testbed struct {
	*Check
	strategy actors.Strategy
	options  Options
	// ctx is canceled with a cause when a process exits unexpectedly.
	ctx  context.Context
	fail context.CancelCauseFunc

	tempDir       string
	closers       []func()      // run in reverse order
	relay         *messageRelay // nil without agents
	agents        agentNetwork
	network       *requestNetwork
	hosts         []*host
	hostAddresses [][]string      // by owner and host: the address on which that host serves that owner
	sites         []*site         // the servers, and then the coordinators
	records       []requestRecord // by request
}

func newTestbed(ctx context.Context, c *Check, strategy string, options Options) *testbed {
	bed := &testbed{Check: c, strategy: strategies.Lookup(strategy), options: options}
	bed.network = &requestNetwork{world: c.world}
	bed.records = make([]requestRecord, len(c.arrivals))
	bed.ctx, bed.fail = context.WithCancelCause(ctx)
	return bed
}

func (bed *testbed) hasAgents() bool { return agentlessFormats[bed.strategy.Name] == "" }

func (bed *testbed) onClose(closer func()) { bed.closers = append(bed.closers, closer) }

func (bed *testbed) close() {
	bed.fail(nil)
	for _, closer := range slices.Backward(bed.closers) {
		closer()
	}
}

// setUp returns when every process is ready.
func (bed *testbed) setUp() error {
	steps := []func() error{bed.createTempDir, bed.startHosts, bed.startAgentNetwork, bed.startSites, bed.waitForSites}
	for _, step := range steps {
		if err := step(); err != nil {
			return err
		}
	}
	return nil
}

func (bed *testbed) createTempDir() (err error) {
	const maxParentLength = 60 // a Unix socket path is limited to about 100 bytes
	parent := os.TempDir()
	if len(parent) > maxParentLength || !filepath.IsAbs(parent) {
		parent = "/tmp"
	}
	if bed.tempDir, err = os.MkdirTemp(parent, "crosscheck"); err == nil {
		bed.onClose(func() { _ = os.RemoveAll(bed.tempDir) })
	}
	return err
}

func (bed *testbed) listen(network, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(bed.ctx, network, address)
	if err == nil {
		bed.onClose(func() { listener.Close() })
	}
	return listener, err
}

// startHosts gives each host one port per owner, so that it knows which link a request used.
func (bed *testbed) startHosts() error {
	sleep := func(due time.Time) { sleepUntil(bed.ctx, due) }
	for _, server := range bed.world.Servers {
		capacity, workers, _ := getQueueParams(server.Load)
		bed.hosts = append(bed.hosts, newHost(capacity, workers, *bed.requests.MaxWait, sleep))
	}
	for owner := range bed.hosts {
		bed.hostAddresses = append(bed.hostAddresses, make([]string, len(bed.hosts)))
		for host := range bed.hosts {
			listener, err := bed.listen("tcp", "127.0.0.1:0")
			if err != nil {
				return err
			}
			server := &http.Server{Handler: bed.newHostHandler(owner, host)}
			go func() { _ = server.Serve(listener) }() // returns when the server is closed
			bed.onClose(func() { server.Close() })
			bed.hostAddresses[owner][host] = listener.Addr().String()
		}
	}
	return nil
}

// waitForSites waits until every HAProxy responds, and every agent has connected to the broker.
func (bed *testbed) waitForSites() error {
	const startupTimeout = 30 * time.Second
	timeoutErr := fmt.Errorf("processes did not start within %v", startupTimeout)
	ctx, cancel := context.WithTimeoutCause(bed.ctx, startupTimeout, timeoutErr)
	defer cancel()
	for id, s := range bed.sites {
		for !s.isProxyReady(ctx) || bed.hasAgents() && !bed.relay.isAgentReady(id) {
			if !sleepUntil(ctx, time.Now().Add(20*time.Millisecond)) {
				return context.Cause(ctx)
			}
		}
	}
	return nil
}

// run replays the requests and faults, and returns the outcomes after the last request completes.
func (bed *testbed) run(ctx context.Context, start time.Time) ([]outcome, error) {
	defer context.AfterFunc(ctx, func() { bed.fail(ctx.Err()) })()
	var injector sync.WaitGroup
	injector.Go(func() { bed.injectFaults(start) })
	outcomes := bed.replayArrivals(start)
	injector.Wait()
	return outcomes, context.Cause(bed.ctx)
}

// injectFaults follows the same timeline as the emulator. Faults that are active at the end stay active.
func (bed *testbed) injectFaults(start time.Time) {
	timeline, _ := bed.buildTimeline() // New has validated the faults
	for timeline.Next() < bed.scenario.Duration && sleepUntil(bed.ctx, start.Add(timeline.Next())) {
		change := timeline.Step()
		bed.network.update(timeline)
		if bed.relay != nil {
			bed.relay.applyChange(change, timeline)
		}
		for _, id := range change.Nodes {
			if err := bed.setNodeCondition(id, timeline.Condition(id)); err != nil {
				bed.fail(fmt.Errorf("cannot inject a fault into %s: %w", bed.world.Roster.Name(id), err))
			}
		}
	}
}

func (bed *testbed) setNodeCondition(id int, condition faults.Condition) error {
	if id < len(bed.hosts) {
		bed.hosts[id].setCondition(condition)
	}
	if id >= len(bed.sites) {
		return nil // a broker, or a coordinator that this strategy does not use
	}
	return bed.sites[id].setCondition(condition)
}

// computeOneWayDelay returns half of roundTripMS. hasLink is false if roundTripMS is +Inf.
func computeOneWayDelay(roundTripMS float64) (delay time.Duration, hasLink bool) {
	if math.IsInf(roundTripMS, 1) {
		return 0, false
	}
	return msToDuration(roundTripMS / 2), true
}

// Package netemtest injects faults into NATS in tests. It runs a real broker, or a cluster, in the test's
// process. It can drop a publish or its acknowledgement, freeze a client, stop a stream's leader, or
// partition two clients while both still reach a third.
//
// [Explore] generates the faults: it runs a test under many seeded storms (random fault schedules) in
// virtual time, and shrinks a failing storm to a minimal set of faults.
//
// Each client has a name, and connects to the broker through a relay. While no fault is active, the client
// sees an unmodified nats-server. A fault that never triggered is reported in the test's log.
//
// A message is subject to the faults that were active when it was published. Every call that adds or heals
// a fault first flushes the connections from [Network.Connect], so events happen in program order.
package netemtest

import "context"

// TB is the subset of [testing.TB] that a network uses. Fatalf must not return.
type TB interface {
	Helper()
	Name() string
	Failed() bool
	Logf(format string, args ...any)
	Errorf(format string, args ...any)
	Fatalf(format string, args ...any)
	Cleanup(cleanup func())
	TempDir() string
}

// Network is a broker, or a cluster, and its clients. It is safe for concurrent use.
type Network struct {
	Links
	t      TB
	config config
	ctx    context.Context
	cancel context.CancelFunc

	// Each component depends only on those above it.
	plane     *dataPlane
	brokers   *brokerSet
	endpoints *endpointRegistry
	clients   *clientConnector
	faults    *faultController
	storms    *stormRunner
}

// New starts a broker that opens no port, or a [Cluster], and stops it when the test ends. If the
// test has failed by then, it logs the seed and the recent traffic.
func New(t TB, options ...Option) *Network {
	t.Helper()
	n := &Network{t: t, config: config{seed: readDefaultSeed(t), brokerCount: 1}}
	n.network = n
	n.ctx, n.cancel = context.WithCancel(context.Background())
	for _, option := range options {
		option(n)
	}
	n.plane = newDataPlane(n.config.seed)
	n.brokers = newBrokerSet(t, n.config, n.plane)
	n.endpoints = &endpointRegistry{t: t, brokers: n.brokers, clients: map[string]*endpoint{}}
	n.clients = &clientConnector{t: t, plane: n.plane, brokers: n.brokers, endpoints: n.endpoints}
	reporter := &faultReporter{
		t: t, isStrict: n.config.isStrict, plane: n.plane, endpoints: n.endpoints, reported: map[string]bool{},
	}
	n.faults = &faultController{
		t: t, plane: n.plane, brokers: n.brokers, clients: n.clients, reporter: reporter, changeMu: newBubbleMutex(),
	}
	n.storms = &stormRunner{stopped: make(chan struct{})}
	if !n.plane.isVirtual {
		processBubbleLock.addNetwork(n)
	}
	t.Cleanup(n.close) // after newBrokerSet, so that it runs before the store directory is removed
	if err := n.brokers.startAll(); err != nil {
		t.Fatalf("netemtest: %v", err)
	}
	return n
}

// Context is cancelled when the network ends. Unlike a context from outside, waiting for it lets a bubble's clock run.
func (n *Network) Context() context.Context { return n.ctx }

func (n *Network) close() {
	n.cancel()
	n.storms.stop()
	n.faults.changeMu.lock()
	defer n.faults.changeMu.unlock()
	defer processBubbleLock.removeNetwork(n)
	unreported := n.faults.listUnreported()
	if len(unreported) > 0 {
		n.clients.flush()
	}
	n.plane.rejectNewConns()
	n.faults.reporter.reportHealed(unreported)
	n.brokers.reportCrashes()
	if n.t.Failed() && n.config.trial == nil {
		n.t.Logf("netemtest: replay with %s=%d. Recent traffic:\n%s",
			seedEnvVar, n.config.seed, n.plane.traffic.formatRecentEvents())
	}
	n.endpoints.logUnusedClients()

	n.brokers.resumeProcesses(new(faultSet))
	n.clients.closeAll()
	n.brokers.closeAll()
	n.plane.goroutines.Wait()
}

func reportError(t TB, err error) {
	if err != nil {
		t.Errorf("netemtest: %v", err)
	}
}

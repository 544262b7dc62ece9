package workqueue

import (
	"bytes"
	"context"
	"errors"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestSweepSurvivesLeaderLoss(t *testing.T) {
	for name, injectFault := range map[string]func(*testbed, string){
		"stopped": func(bed *testbed, node string) { bed.Stop(node) },
		"frozen":  func(bed *testbed, node string) { bed.Freeze(node) },
	} {
		t.Run(name, func(t *testing.T) {
			bed, blocker := newTestbed(t, longTimeouts, netemtest.Cluster(3)), newGate(10)
			s := bed.newProcess("sweep").startSweep(makeJobs(90, ""))
			bed.newProcess("worker").startWorker(2, blocker.run)
			bed.waitUntil("a run", isClosed(blocker.reached))
			stream := bed.getStreamInfo()
			if stream.Config.Replicas != 3 {
				t.Fatalf("stream has %d replicas, expected 3", stream.Config.Replicas)
			}
			injectFault(bed, stream.Cluster.Leader)
			close(blocker.open)
			s.expectSuccess(90)
		})
	}
}

func TestSweepSurvivesBrokerCrashDuringPublish(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	partition := bed.On(workPrefix+">").Cut("sweep", netemtest.Broker)
	s := bed.newProcess("sweep").startSweep(makeJobs(100, ""))
	bed.newProcess("worker").startWorker(2, runNoopJob).waitForLog("waiting")
	bed.waitUntil("a job message", func() bool { return bed.Counts("sweep", netemtest.Broker).Dropped > 0 })
	outage := bed.StopBroker()
	partition.Heal()
	s.waitForLog("broker request failed")
	outage.Heal()
	s.expectSuccess(100)
	if left := bed.getStreamInfo().State; left.Msgs > 0 || left.Consumers > 0 {
		t.Errorf("stream is not empty after the sweep: %+v", left)
	}
}

func TestLostJobMessagesAndConsumersAreRecreated(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	s := bed.newProcess("sweep").startSweep(makeJobs(5, "")).waitForLog("no worker is running")
	stream, err := bed.connectOperator().Stream(t.Context(), streamName)
	bed.requireNoError(err)
	bed.requireNoError(stream.Purge(t.Context()))
	for name := range stream.ConsumerNames(t.Context()).Name() {
		bed.requireNoError(stream.DeleteConsumer(t.Context(), name))
	}
	bed.newProcess("worker").startWorker(1, runNoopJob)
	s.expectSuccess(5)
}

func TestDuplicateResultsCountOnce(t *testing.T) {
	bed := newTestbed(t, longTimeouts)
	bed.On(workPrefix+">").Duplicate("worker", netemtest.Broker, 1)
	bed.On("$JS.ACK.>").Loss(netemtest.Any, netemtest.Broker, 0.5)
	bed.newProcess("worker").startWorker(2, runNoopJob)
	bed.newProcess("sweep").startSweep(makeJobs(20, "")).expectSuccess(20)
}

func TestDeadWorkerJobIsRedelivered(t *testing.T) {
	bed, blocker := newTestbed(t, longTimeouts), newGate(2)
	s := bed.newProcess("sweep").startSweep(makeJobs(6, ""))
	bed.newProcess("crashed").startWorker(1, blocker.run)
	bed.waitUntil("a run", isClosed(blocker.reached))
	bed.Disconnect("crashed")
	bed.newProcess("replacement").startWorker(1, runNoopJob)
	s.expectSuccess(6)
}

// throttledDialer dials connections whose reads are limited to this many bytes per second.
type throttledDialer int

type throttledConn struct {
	net.Conn
	rate throttledDialer
}

func (l throttledDialer) Dial(network, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(context.Background(), network, address)
	return throttledConn{conn, l}, err
}

func (c throttledConn) Read(buffer []byte) (int, error) {
	n, err := c.Conn.Read(buffer)
	time.Sleep(time.Duration(n) * time.Second / time.Duration(c.rate))
	return n, err
}

func TestLargeInputsWithSlowLinkAndSmallMaxPayload(t *testing.T) {
	bed := newTestbed(t, longTimeouts, withConfig(t, "max_payload: 64KB"))
	const rate = 1 << 20
	large := makeJobs(2, strings.Repeat("a fault\n", 20_000))
	tables := make([]byte, rate*(longTimeouts.Request+time.Second)/time.Second) // takes longer than one request timeout
	for n := range tables {
		tables[n] = byte(n % 251)
	}
	large[0].Tables, large[1].Tables = tables, tables
	w := bed.newProcess("worker", nats.SetCustomDialer(throttledDialer(rate)))
	w.startWorker(2, func(ctx context.Context, job sweep.Job) (sweep.JobResult, error) {
		if !bytes.Equal(job.Tables, tables) || job.Scenario != large[0].Scenario {
			return sweep.JobResult{}, errors.New("the inputs have changed")
		}
		return runNoopJob(ctx, job)
	})
	bed.newProcess("sweep").startSweep(large).waitForLog("1 still reading the tables").expectSuccess(2)
}

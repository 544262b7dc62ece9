package netemtest_test

import (
	"context"
	"errors"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

var brokerNames = []string{"broker-1", "broker-2", "broker-3"}

// retryUntilSuccess retries call, for example during a leader election, and panics on timeout.
func retryUntilSuccess[T any](call func(context.Context) (T, error)) T {
	for deadline := time.Now().Add(3 * testTimeout); ; time.Sleep(50 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		value, err := call(ctx)
		cancel()
		if err == nil || time.Now().After(deadline) {
			return must(value, err)
		}
	}
}

// Elections mostly wait, so the subtests run concurrently regardless of -parallel.
func TestElections(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for elections")
	}
	t.Parallel()
	var group sync.WaitGroup
	group.Go(func() { t.Run("stream survives leader loss", testStreamSurvivesLeaderLoss) })
	group.Go(func() { t.Run("full cluster restart", testFullClusterRestart) })
	group.Wait()
}

func testStreamSurvivesLeaderLoss(t *testing.T) {
	net := netemtest.New(t, netemtest.Cluster(3))
	stream := must(must(jetstream.New(net.Connect("admin"))).CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "ORDERS", Replicas: 3,
	}))
	leader := stream.CachedInfo().Cluster.Leader
	others := slices.DeleteFunc(slices.Clone(brokerNames), func(name string) bool { return name == leader })
	majority := must(jetstream.New(net.ConnectTo("majority", others[0])))
	minority := must(jetstream.New(net.ConnectTo("minority", leader)))
	var acknowledged []string
	writeBatch := func() {
		for range 20 {
			text := strconv.Itoa(len(acknowledged))
			retryUntilSuccess(func(ctx context.Context) (*jetstream.PubAck, error) {
				return majority.Publish(ctx, "ORDERS", []byte(text), jetstream.WithMsgID(text))
			})
			acknowledged = append(acknowledged, text)
		}
	}

	writeBatch()
	cut := net.Partition([]string{leader}, others)
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	if ack, err := minority.Publish(ctx, "ORDERS", []byte("minority")); err == nil {
		t.Fatalf("the minority acknowledged a write: %+v", ack)
	}
	writeBatch()
	down := net.Stop(leader)
	writeBatch()
	cut.Heal()
	down.Heal()
	net.Stop(others[1]) // a quorum now needs the old leader
	writeBatch()

	stream = retryUntilSuccess(func(ctx context.Context) (jetstream.Stream, error) {
		return minority.Stream(ctx, "ORDERS")
	})
	var stored []string
	for sequence := range stream.CachedInfo().State.LastSeq {
		msg := retryUntilSuccess(func(ctx context.Context) (*jetstream.RawStreamMsg, error) {
			return stream.GetMsg(ctx, sequence+1)
		})
		stored = append(stored, string(msg.Data))
	}
	if !slices.Equal(stored, acknowledged) {
		t.Fatalf("acknowledged %q, but the stream has %q", acknowledged, stored)
	}
}

func TestClientsFailOverUnlessPinned(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, netemtest.Cluster(3), withoutJetStream)
	unpinned := net.Connect("unpinned")
	initialBroker := unpinned.ConnectedServerName()
	pinned := net.ConnectTo("pinned", initialBroker)
	external := must(nats.Connect(net.URL("unpinned"), nats.ReconnectWait(time.Millisecond),
		nats.ReconnectJitter(0, 0)))
	defer external.Close()
	requireEqual(t, external.ConnectedServerName(), initialBroker)
	requireEqual(t, len(external.Servers()), 1)
	sub := subscribe(t, pinned, "x")

	down := net.Stop(initialBroker)
	requireEqual(t, [2]bool{unpinned.IsConnected(), pinned.IsConnected()}, [2]bool{true, false})
	waitUntil(t, func() bool { return external.IsConnected() && external.ConnectedServerName() != initialBroker })
	down.Heal()
	requireEqual(t, pinned.ConnectedServerName(), initialBroker)
	publish(t, unpinned, "x", "back")
	expectMessages(t, sub, "back")
}

func TestRouteFaults(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, netemtest.Cluster(3), withoutJetStream)
	a := net.ConnectTo("a", "broker-1")
	local := subscribe(t, a, "x")
	second, third := subscribe(t, net.ConnectTo("b", "broker-2"), "x"),
		subscribe(t, net.ConnectTo("c", "broker-3"), "x")
	publishAndHeal := func(fault *netemtest.Fault, text string) {
		requireNoError(t, a.Publish("x", []byte(text)))
		fault.Heal()
	}
	publishAndHeal(net.Partition([]string{"broker-1"}, []string{"broker-2", "broker-3"}), "partition")
	publishAndHeal(net.Partition([]string{"broker-3"}), "third alone")
	publishAndHeal(net.Cut("broker-1", "broker-2"), "one route")
	publishAndHeal(net.Cut("broker-2", "broker-1"), "backwards")
	publishAndHeal(net.Cut("a", "c"), "two clients")
	publishAndHeal(net.Hold("broker-1", netemtest.Broker), "held")
	publishAndHeal(net.Freeze("broker-2"), "frozen")
	requireEqual(t, len(receivePending(t, local)), 7)
	requirePayloads(t, receivePending(t, second), "third alone", "backwards", "two clients", "held", "frozen")
	requirePayloads(t, receivePending(t, third), "one route", "backwards", "held", "frozen")

	// A restarted broker does not bypass the cut.
	net.Cut("broker-1", "broker-2")
	net.Stop("broker-2").Heal()
	publish(t, a, "x", "restarted")
	requireEqual(t, net.Counts("a", "b").Delivered, 5)
	expectMessages(t, third, "restarted")
}

var withoutJetStream = netemtest.ServerOptions(func(o *server.Options) { o.JetStream = false })

func TestIdenticalPayloadsAcrossRoutes(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, netemtest.Cluster(3), withoutJetStream)
	checkIdenticalPayloadSenders(t, net, func() *netemtest.Fault {
		return net.Jitter(netemtest.Broker, netemtest.Broker, time.Millisecond)
	})
}

func TestClientFailsOverFromLameDuck(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, netemtest.Cluster(3), withoutJetStream, netemtest.ServerOptions(func(o *server.Options) {
		o.LameDuckDuration = 100 * time.Millisecond
	}))
	warned := make(chan bool, 1)
	a := net.Connect("a", nats.LameDuckModeHandler(func(*nats.Conn) { warned <- true }))
	initialBroker := a.ConnectedServerName()
	lameDuck := net.LameDuck(initialBroker)
	requireEqual(t, net.Connect("a").ConnectedServerName() == initialBroker, false)
	waitUntil(t, func() bool { return len(warned) == 1 && a.IsConnected() && a.ConnectedServerName() != initialBroker })
	lameDuck.Heal()
	requireEqual(t, net.ConnectTo("a", initialBroker).ConnectedServerName(), initialBroker)
}

func testFullClusterRestart(t *testing.T) {
	net := netemtest.New(t, netemtest.Cluster(3))
	js := newJetStream(net.Connect("a"))
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept", Replicas: 3}))
	must(js.Publish(t.Context(), "kept", nil))
	net.Restart()
	ack := retryUntilSuccess(func(ctx context.Context) (*jetstream.PubAck, error) {
		return js.Publish(ctx, "kept", nil, jetstream.WithMsgID("second"))
	})
	requireEqual(t, ack.Sequence, 2)
}

func TestSeverClosesRouteUntilHealed(t *testing.T) {
	t.Parallel()
	checkSeveredRoute(t, netemtest.New(t, netemtest.Cluster(3), withoutJetStream, netemtest.Strict()))
}

func checkSeveredRoute(t *testing.T, net *netemtest.Network) {
	a := net.ConnectTo("a", "broker-1")
	for _, name := range brokerNames[1:] {
		must(net.ConnectTo("at "+name, name).Subscribe(name, func(msg *nats.Msg) { _ = msg.Respond(nil) }))
	}
	sendRequest := func(name string) error {
		_, err := a.Request(name, nil, time.Second)
		return err
	}
	severed := net.Sever("broker-2", "broker-1")
	waitUntil(t, func() bool { return errors.Is(sendRequest("broker-2"), nats.ErrNoResponders) })
	time.Sleep(1500 * time.Millisecond) // the brokers dial again after a second
	requireEqual(t, sendRequest("broker-2"), nats.ErrNoResponders)
	requireNoError(t, sendRequest("broker-3"))
	severed.Heal()
	requireNoError(t, sendRequest("broker-2"))
}

package netemtest_test

import (
	"net"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// These tests verify the documented limitations.

func TestBrokerRoutingIgnoresLinkFaults(t *testing.T) {
	network := netemtest.New(t)
	a, b := network.Connect("a"), network.Connect("b")
	limited := subscribe(t, b, "limited")
	requireNoError(t, limited.AutoUnsubscribe(1))
	must(b.QueueSubscribeSync("job", "workers"))
	healthy := must(network.Connect("c").QueueSubscribeSync("job", "workers"))

	cut := network.Cut("a", "b")
	publish(t, a, "limited", "counted")
	publish(t, a, "job", numberedPayloads(100)...)
	cut.Heal()
	publish(t, a, "limited", "one too many")
	lost := network.Counts("a", "b").Dropped - 1
	requireEqual(t, lost > 0 && lost+len(receivePending(t, healthy)) == 100, true)
	requirePayloads(t, receivePending(t, limited))
}

func TestPartitionedClientDoesNotFailOver(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, network *netemtest.Network) {
		a := network.Connect("a", nats.PingInterval(time.Second))
		network.Partition([]string{"a"}, []string{netemtest.Broker})
		publish(t, a, "x", "lost")
		time.Sleep(time.Minute)
		requireEqual(t, a.Stats().Reconnects, 0)
	}, withPingInterval(time.Second))
}

func TestWebSocketClientCountsAsBroker(t *testing.T) {
	probe := must(new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0"))
	port := probe.Addr().(*net.TCPAddr).Port
	requireNoError(t, probe.Close())
	network, a, sub := newClientPair(t, netemtest.ServerOptions(func(o *server.Options) {
		o.DontListen, o.Websocket = false, server.WebsocketOpts{Host: "127.0.0.1", Port: port, NoTLS: true}
	}))
	browser := must(nats.Connect("ws://127.0.0.1:" + strconv.Itoa(port)))
	defer browser.Close()
	browserSub := subscribe(t, browser, "x")
	network.Cut(netemtest.Any, netemtest.Any)
	publish(t, a, "x", "same")
	expectMessages(t, browserSub, "same")
	publish(t, browser, "x", "same")
	expectMessages(t, sub, "same")
	requireEqual(t, network.Counts(netemtest.Broker, "b"), netemtest.Counts{Delivered: 1})
}

func TestRestartLosesOnlyMemoryStreams(t *testing.T) {
	network := netemtest.New(t, netemtest.JetStream())
	js := newJetStream(network.Connect("a"))
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "memory", Storage: jetstream.MemoryStorage}))
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "file"}))
	network.Restart()
	requireEqual(t, must(js.AccountInfo(t.Context())).Streams, 1)
	must(js.Stream(t.Context(), "file"))
}

func TestConnectIsRefusedWhileFrozen(t *testing.T) {
	test := &fakeTest{TB: t}
	defer test.runCleanups()
	network := netemtest.New(test)
	frozen := network.Freeze("a")
	network.Connect("a")
	requireContains(t, test.log.String(), `connecting "a"`)
	requireEqual(t, frozen.Acted(), true)
}

package netemtest_test

import (
	"runtime"
	"slices"
	"sync"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// checkIdenticalPayloadSenders has two clients concurrently publish the same subject and payload, while one
// is cut from all receivers. A header identifies the sender of each delivered message.
func checkIdenticalPayloadSenders(t *testing.T, net *netemtest.Network, addFault func() *netemtest.Fault) {
	const perSender = 300
	plain, queue := make(chan *nats.Msg, 2*perSender), make(chan *nats.Msg, 2*perSender)
	senders := []*nats.Conn{net.Connect("reachable"), net.Connect("cut")}
	must(net.Connect("listener").ChanSubscribe("beat", plain))
	must(net.Connect("worker1").ChanQueueSubscribe("beat", "workers", queue))
	must(net.Connect("worker2").ChanQueueSubscribe("beat", "workers", queue))
	net.Cut("cut", netemtest.Any)
	fault := addFault()
	var group sync.WaitGroup
	for _, sender := range senders {
		group.Go(func() {
			for n := range perSender {
				_ = sender.PublishMsg(&nats.Msg{Subject: "beat", Header: nats.Header{"From": {sender.Opts.Name}}})
				if n%3 == 0 {
					_ = sender.Flush()
				}
			}
		})
	}
	group.Wait()
	fault.Heal()
	requireEqual(t, net.Counts("reachable", netemtest.Any), netemtest.Counts{Delivered: 2 * perSender})
	requireEqual(t, net.Counts("cut", netemtest.Any), netemtest.Counts{Dropped: 2 * perSender})
	for _, received := range []chan *nats.Msg{plain, queue} {
		requireEqual(t, len(received), perSender)
		for range perSender {
			requireEqual(t, (<-received).Header.Get("From"), "reachable")
		}
	}
}

func TestIdenticalPayloadSenders(t *testing.T) {
	for name, add := range map[string]func(*netemtest.Network) *netemtest.Fault{
		"at once":       func(n *netemtest.Network) *netemtest.Fault { return n.Cut("cut", "listener") },
		"while frozen":  func(n *netemtest.Network) *netemtest.Fault { return n.Freeze("listener") },
		"held upstream": func(n *netemtest.Network) *netemtest.Fault { return n.Hold(netemtest.Any, netemtest.Broker) },
	} {
		t.Run(name, func(t *testing.T) {
			net := netemtest.New(t)
			checkIdenticalPayloadSenders(t, net, func() *netemtest.Fault { return add(net) })
		})
	}
}

func TestRepeatedPayloadUsesPublishTimeFaults(t *testing.T) {
	net, a, sub := newClientPair(t)
	for range 20 {
		requireNoError(t, a.Publish("x", []byte("same")))
		cut := net.Cut("a", "b")
		requireNoError(t, a.Publish("x", []byte("same")))
		requireNoError(t, a.Publish("x", []byte("same")))
		cut.Heal()
	}
	requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Delivered: 20, Dropped: 40})
	requireEqual(t, len(receivePending(t, sub)), 20)
}

func TestLossIsIndependentOfPayload(t *testing.T) {
	countDelivered := func(payloads []string) int {
		net, a, _ := newClientPair(t, netemtest.Seed(7))
		net.Loss("a", "b", 0.3)
		publish(t, a, "x", payloads...)
		return net.Counts("a", "b").Delivered
	}
	requireEqual(t, countDelivered(slices.Repeat([]string{"same"}, 1000)), countDelivered(numberedPayloads(1000)))
}

func TestLateSubscriberIgnoresEarlierSender(t *testing.T) {
	net := netemtest.New(t)
	a, c := net.Connect("a"), net.Connect("c")
	net.Cut("a", "b")
	publish(t, a, "x", "same")
	sub := subscribe(t, net.Connect("b"), "x")
	publish(t, c, "x", "same")
	expectMessages(t, sub, "same")
}

func TestPublishBeforeClosePrecedesFaultChange(t *testing.T) {
	net, _, sub := newClientPair(t)
	for _, text := range numberedPayloads(20) {
		job := net.Connect("job")
		requireNoError(t, job.Publish("x", []byte(text)))
		job.Close()
		net.Cut("job", "b").Heal()
	}
	requirePayloads(t, receivePending(t, sub), numberedPayloads(20)...)
}

// A partition applies to a core subscriber even if a stream captures the subject, and the stream's
// consumer still receives the message from the broker.
func TestPartitionAppliesToStreamSubject(t *testing.T) {
	for name, edit := range map[string]func(*server.Options){"plain": func(*server.Options) {},
		"with accounts": mapOldToX} {
		t.Run(name, func(t *testing.T) {
			net := netemtest.New(t, netemtest.JetStream(), netemtest.ServerOptions(edit))
			a, b := net.Connect("a"), net.Connect("b")
			sub := subscribe(t, b, "x")
			stream := must(newJetStream(b).CreateStream(t.Context(), jetstream.StreamConfig{
				Name: "x", AllowDirect: true,
			}))
			consumer := must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{}))
			partition := net.Partition([]string{"a"}, []string{"b"})
			publish(t, a, "x", "during", "")
			msg := must(consumer.Next())
			requireEqual(t, string(msg.Data()), "during")
			requireNoError(t, msg.DoubleAck(t.Context()))
			requireEqual(t, string(must(stream.GetMsg(t.Context(), 1)).Data), "during")
			partition.Heal()
			publish(t, a, "x", "after")
			expectMessages(t, sub, "after")
		})
	}
}

func mapOldToX(o *server.Options) {
	account := server.NewAccount(server.DEFAULT_GLOBAL_ACCOUNT)
	_ = account.AddMapping("old", "x")
	o.Accounts = append(o.Accounts, account)
}

func TestMappedSubjectKeepsSender(t *testing.T) {
	net, a, sub := newClientPair(t, netemtest.ServerOptions(mapOldToX))
	cut := net.Cut("a", "b")
	publish(t, a, "old", "lost")
	requireNoError(t, a.PublishMsg(&nats.Msg{Subject: "x", Header: nats.Header{jetstream.StreamHeader: {"forwarded"}}}))
	cut.Heal()
	publish(t, a, "old", "kept")
	expectMessages(t, sub, "kept")
}

func TestServiceImportKeepsSenders(t *testing.T) {
	net := netemtest.New(t, netemtest.ServerOptions(func(o *server.Options) {
		shop, bank := server.NewAccount("shop"), server.NewAccount("bank")
		requireNoError(t, bank.AddServiceExport("pay", nil))
		requireNoError(t, shop.AddServiceImport(bank, "bank.pay", "pay"))
		o.Accounts = []*server.Account{shop, bank}
		o.Users = []*server.User{
			{Username: "shop", Password: "p", Account: shop}, {Username: "bank", Password: "p", Account: bank},
		}
	}))
	shop, bank := net.Connect("shop", nats.UserInfo("shop", "p")), net.Connect("bank", nats.UserInfo("bank", "p"))
	must(bank.Subscribe("pay", func(msg *nats.Msg) { _ = msg.Respond(msg.Data) }))
	requireNoError(t, bank.Flush())
	must(shop.Request("bank.pay", []byte("1"), testTimeout))
	requireEqual(t, net.Counts("shop", "bank"), netemtest.Counts{Delivered: 1})
	requireEqual(t, net.Counts("bank", "shop"), netemtest.Counts{Delivered: 1})
}

// The sender log is kept in segments, and these messages fill more than one.
func TestIdenticalPayloadsAcrossSegments(t *testing.T) {
	const rounds, deliveredPerRound, droppedPerRound = 100, 250, 150
	net, a, sub := newClientPair(t)
	c := net.Connect("c")
	net.Cut("c", "b")
	for range rounds {
		publish(t, a, "x", slices.Repeat([]string{"same"}, deliveredPerRound)...)
		publish(t, c, "x", slices.Repeat([]string{"same"}, droppedPerRound)...)
	}
	requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Delivered: rounds * deliveredPerRound})
	requireEqual(t, net.Counts("c", "b"), netemtest.Counts{Dropped: rounds * droppedPerRound})
	requireEqual(t, len(receivePending(t, sub)), rounds*deliveredPerRound)
}

func TestSenderLogMemoryIsBounded(t *testing.T) {
	if testing.Short() {
		t.Skip("sends 600,000 messages")
	}
	_, a, _ := newClientPair(t) // b subscribes to another subject
	publishAndMeasureHeap := func() int64 {
		publish(t, a, "unsubscribed", numberedPayloads(300_000)...)
		runtime.GC()
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	before := publishAndMeasureHeap()
	if growth := publishAndMeasureHeap() - before; growth > 5<<20 {
		t.Fatalf("the heap grew by %d bytes", growth)
	}
}

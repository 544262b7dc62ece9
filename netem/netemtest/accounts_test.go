package netemtest_test

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// In this configuration "old.N" becomes "new.N", and the account "bank" serves "pay".
const accountsConfig = `
accounts {
	shop {
		jetstream: enabled
		users: [{user: shop, password: p}, {user: denied, password: p, permissions: {publish: {deny: ">"}}}]
		mappings: {"old.*": "new.$1"}
		imports: [{service: {account: bank, subject: pay}}]
	}
	bank {users: [{user: bank, password: p}], exports: [{service: pay}]}
}
no_auth_user: shop
`

var withAccounts = netemtest.ServerOptions(func(o *server.Options) {
	if err := o.ProcessConfigString(accountsConfig); err != nil {
		panic(err)
	}
})

func TestLossIsIndependentAcrossSubjects(t *testing.T) {
	for _, prefix := range []string{"new.", "old."} {
		net := netemtest.New(t, withAccounts)
		office, devices, received := net.Connect("office"), net.Connect("devices"), make(chan *nats.Msg, 200)
		for _, n := range numberedPayloads(cap(received)) {
			must(devices.ChanSubscribe("new."+n, received))
		}
		loss := net.Loss("office", "devices", 0.5)
		for _, n := range numberedPayloads(cap(received)) {
			requireNoError(t, office.Publish(prefix+n, []byte("reboot")))
		}
		loss.Heal()
		if len(received) < 70 || len(received) > 130 {
			t.Errorf("received %d of 200 on %s* with loss 0.5, expected 70 to 130", len(received), prefix)
		}
	}
}

func TestForwardedAndStoredMessageSenders(t *testing.T) {
	net := netemtest.New(t, netemtest.JetStream(), withAccounts)
	bridge, b := net.Connect("bridge"), net.Connect("b")
	config := jetstream.StreamConfig{Name: "orders", AllowDirect: true, Storage: jetstream.MemoryStorage}
	stream := must(newJetStream(b).CreateStream(t.Context(), config))
	must(newJetStream(bridge).Publish(t.Context(), "orders", []byte("order-1")))
	stored := must(stream.GetMsg(t.Context(), 1))
	subscribe(t, b, "new.out")

	net.Cut("bridge", "b")
	requireNoError(t, bridge.PublishMsg(&nats.Msg{Subject: "old.out", Header: stored.Header, Data: stored.Data}))
	requireEqual(t, net.Counts("bridge", "b"), netemtest.Counts{Dropped: 1})
	requireEqual(t, string(must(stream.GetMsg(t.Context(), 1)).Data), "order-1")
}

func TestPatternMatchesBeforeAndAfterMapping(t *testing.T) {
	net := netemtest.New(t, withAccounts)
	a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), "new.*")
	for pattern, expectedCount := range map[string]int{"old.*": 3, "new.*": 0} {
		cut := net.On(pattern).Cut("a", "b")
		for range 3 {
			requireNoError(t, a.Publish("old.1", nil))
			requireNoError(t, a.Publish("new.1", nil))
		}
		cut.Heal()
		requireEqual(t, len(receivePending(t, sub)), expectedCount)
	}
}

// A delivered message must not be attributed to the sender of an identical, undelivered one.
func TestUndeliveredIdenticalPayloadIsNotSender(t *testing.T) {
	for _, user := range []string{"bank", "denied"} {
		net := netemtest.New(t, withAccounts)
		other := net.Connect("other", nats.UserInfo(user, "p"),
			nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
		a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), "x")
		for _, from := range []string{"other", "a"} {
			cut := net.Cut(from, "b")
			publish(t, other, "x", "same")
			publish(t, a, "x", "same")
			cut.Heal()
		}
		requirePayloads(t, receivePending(t, sub), "same")
		requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Delivered: 1, Dropped: 1})
	}
}

// Twenty clients concurrently publish one payload, through a mapping or an import, while random links are
// cut. Only a header identifies the sender, and the lookup of a rewritten message does not use headers.
func TestRandomCutsWithIdenticalPayloads(t *testing.T) {
	for name, options := range map[string][]netemtest.Option{
		"single":  {withAccounts},
		"cluster": {withAccounts, netemtest.Cluster(2), withoutJetStream},
	} {
		t.Run(name, func(t *testing.T) { checkRandomCuts(t, netemtest.New(t, options...)) })
	}
}

func checkRandomCuts(t *testing.T, net *netemtest.Network) {
	const perSender = 6
	rng := rand.New(rand.NewPCG(1, 2))
	var senders []*nats.Conn
	for n := range 20 {
		senders = append(senders, net.Connect(fmt.Sprint("sender", n)))
	}
	queue := make(chan *nats.Msg, 1000)
	inboxes := map[string]chan *nats.Msg{
		"plain": make(chan *nats.Msg, 1000), "bank": make(chan *nats.Msg, 1000), "worker1": queue,
	}
	must(net.Connect("plain").ChanSubscribe("new.*", inboxes["plain"]))
	must(net.Connect("bank", nats.UserInfo("bank", "p")).ChanSubscribe("pay", inboxes["bank"]))
	must(net.Connect("worker1").ChanQueueSubscribe("new.*", "workers", queue))
	must(net.Connect("worker1").ChanQueueSubscribe("new.*", "workers", queue))
	for range 3 {
		isCut := map[[2]string]bool{}
		for range 10 {
			link := [2]string{senders[rng.IntN(20)].Opts.Name, []string{"plain", "bank", "worker1"}[rng.IntN(3)]}
			isCut[link] = true
			net.Cut(link[0], link[1])
		}
		var group sync.WaitGroup
		for _, sender := range senders {
			group.Go(func() {
				for _, subject := range slices.Repeat([]string{"old.1", "pay"}, perSender) {
					_ = sender.PublishMsg(&nats.Msg{Subject: subject, Header: nats.Header{"From": {sender.Opts.Name}}})
					time.Sleep(50 * time.Microsecond)
				}
			})
		}
		group.Wait()
		net.Reset()
		for receiver, inbox := range inboxes {
			actual := map[string]int{}
			for len(inbox) > 0 {
				actual[(<-inbox).Header.Get("From")]++
			}
			for _, sender := range senders {
				name, expected := sender.Opts.Name, perSender
				if isCut[[2]string{name, receiver}] {
					expected = 0
				}
				if actual[name] != expected {
					t.Fatalf("%s received %d from %s, expected %d", receiver, actual[name], name, expected)
				}
			}
		}
	}
}

func TestIsolatedClientReceivesOnlyItsEcho(t *testing.T) {
	net := netemtest.New(t)
	var conns []*nats.Conn
	var subs []*nats.Subscription
	for n := range 20 {
		var options []nats.Option
		if n%2 == 1 {
			options = append(options, nats.NoEcho())
		}
		conns = append(conns, net.Connect(fmt.Sprint("sender", n), options...))
		subs = append(subs, subscribe(t, conns[n], "beat"))
	}
	cut := net.Cut(netemtest.Any, netemtest.Any)
	for _, conn := range slices.Repeat(conns, 3) {
		requireNoError(t, conn.Publish("beat", nil))
	}
	cut.Heal()
	for n, sub := range subs {
		requireEqual(t, len(receivePending(t, sub)), []int{3, 0}[n%2])
	}
}

func TestCountsAttributeIdenticalPayloadsWithoutFaults(t *testing.T) {
	net := netemtest.New(t)
	received := make(chan *nats.Msg, 1000)
	must(net.Connect("worker1").ChanQueueSubscribe("job", "workers", received))
	must(net.Connect("worker2").ChanQueueSubscribe("job", "workers", received))
	subscribe(t, net.Connect("monitor"), "job")
	net.Counts("worker1", "worker2")
	for n := range 30 {
		publish(t, net.Connect(fmt.Sprint("sender", n)), "job", slices.Repeat([]string{"same"}, n)...)
	}
	for n := range 30 {
		requireEqual(t, net.Counts(fmt.Sprint("sender", n), "monitor").Delivered, n)
		requireEqual(t, net.Counts(fmt.Sprint("sender", n), netemtest.Any).Delivered, 2*n)
	}
}

package netemtest_test

import (
	"errors"
	"slices"
	"strconv"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func numberedPayloads(count int) (payloads []string) {
	for n := range count {
		payloads = append(payloads, strconv.Itoa(n))
	}
	return payloads
}

// newClientPair returns a network, client a, and client b's subscription to x.
func newClientPair(t testing.TB, options ...netemtest.Option) (*netemtest.Network, *nats.Conn, *nats.Subscription) {
	net := netemtest.New(t, options...)
	return net, net.Connect("a"), subscribe(t, net.Connect("b"), "x")
}

func TestThirdClientReceivesFromBothPartitions(t *testing.T) {
	net := netemtest.New(t)
	a, b := net.Connect("a"), net.Connect("b")
	subA, subB, subC := subscribe(t, a, "x"), subscribe(t, b, "x"), subscribe(t, net.Connect("c"), "x")
	cut := net.Partition([]string{"a"}, []string{"b"})
	publish(t, a, "x", "from a")
	publish(t, b, "x", "from b")
	cut.Heal()
	publish(t, a, "x", "healed")
	expectMessages(t, subA, "from a", "healed")
	expectMessages(t, subB, "from b", "healed")
	expectMessages(t, subC, "from a", "from b", "healed")
	requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Delivered: 1, Dropped: 1})

	net.Partition([]string{"a"})
	publish(t, a, "x", "alone")
	publish(t, b, "x", "the rest")
	expectMessages(t, subC, "the rest")
}

func TestOneWayCutDropsReply(t *testing.T) {
	net, a, sub := newClientPair(t)
	net.Cut("b", "a")
	if _, err := a.Request("x", []byte("asked"), 20*time.Millisecond); !errors.Is(err, nats.ErrTimeout) {
		t.Fatalf("got %v, expected ErrTimeout", err)
	}
	requireNoError(t, must(sub.NextMsg(testTimeout)).Respond(nil))
	requireEqual(t, net.Counts("b", "a"), netemtest.Counts{Dropped: 1})
}

func TestFaultsStackAndHealIndependently(t *testing.T) {
	net, a, sub := newClientPair(t)
	first, second := net.Cut("a", "b"), net.Loss(netemtest.Any, "b", 1)
	first.Heal()
	first.Heal()
	publish(t, a, "x", "still lost")
	second.Heal()
	publish(t, a, "x", "through")
	net.Cut("a", "b")
	net.Disconnect("b")
	net.StopBroker()
	net.Reset()
	publish(t, a, "x", "reset")
	expectMessages(t, sub, "through", "reset")
}

func TestFaultsBySubject(t *testing.T) {
	net := netemtest.New(t)
	a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), ">")
	net.On("orders.*", "bills.>").Partition([]string{"a"}, []string{netemtest.Any})
	for _, subject := range []string{"orders.new", "orders.new.eu", "bills.x.y", "other"} {
		publish(t, a, subject, subject)
	}
	expectMessages(t, sub, "orders.new.eu", "other")
}

func TestDelayKeepsOrderAndIsOneWay(t *testing.T) {
	net, a, sub := newClientPair(t)
	net.Delay("b", "a", time.Hour)
	net.Delay("a", "b", 30*time.Millisecond)
	net.Delay("a", "b", 20*time.Millisecond)
	started := time.Now()
	publish(t, a, "x", numberedPayloads(200)...)
	expectMessages(t, sub, "0")
	if waited := time.Since(started); waited < 50*time.Millisecond {
		t.Fatalf("delay was %v, expected at least 50ms", waited)
	}
	expectMessages(t, sub, numberedPayloads(200)[1:]...)
}

func TestHealingReleasesInOrder(t *testing.T) {
	for name, add := range map[string]func(*netemtest.Network) *netemtest.Fault{
		"hold":  func(n *netemtest.Network) *netemtest.Fault { return n.Hold("a", "b") },
		"delay": func(n *netemtest.Network) *netemtest.Fault { return n.Delay("a", "b", time.Hour) },
	} {
		t.Run(name, func(t *testing.T) {
			net, a, sub := newClientPair(t)
			fault := add(net)
			publish(t, a, "x", numberedPayloads(500)...)
			publish(t, net.Connect("c"), "x", "ahead")
			expectMessages(t, sub, "ahead")
			requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Waiting: 500})
			fault.Heal()
			publish(t, a, "x", "after")
			expectMessages(t, sub, append(numberedPayloads(500), "after")...)
		})
	}
}

func TestCutDropsReleasedHeldMessage(t *testing.T) {
	net, a, _ := newClientPair(t)
	hold := net.Hold("a", "b")
	publish(t, a, "x", "doomed")
	net.Cut("a", "b")
	hold.Heal()
	requireEqual(t, net.Counts("a", "b"), netemtest.Counts{Dropped: 1})
}

func TestDuplicateReorderAndJitter(t *testing.T) {
	net, a, sub := newClientPair(t)
	net.Duplicate("a", "b", 1)
	publish(t, a, "x", "1", "2")
	expectMessages(t, sub, "1", "1", "2", "2")
	for name, add := range map[string]func(){
		"reorder": func() { net.Reorder("a", "b", 0.5) },
		"jitter":  func() { net.Jitter("a", "b", 50*time.Millisecond) },
	} {
		net.Reset()
		add()
		publish(t, a, "x", numberedPayloads(101)...)
		actual := receiveN(t, sub, 101)
		if slices.Equal(actual, numberedPayloads(101)) ||
			!slices.Equal(slices.Sorted(slices.Values(actual)), slices.Sorted(slices.Values(numberedPayloads(101)))) {
			t.Errorf("%s: got %v, expected a reordering of all payloads", name, actual)
		}
	}
}

func TestLossIsDeterministicPerSeed(t *testing.T) {
	receiveWithSeed := func(seed uint64) []string {
		net, a, sub := newClientPair(t, netemtest.Seed(seed))
		net.Loss("a", "b", 0.3)
		publish(t, a, "x", numberedPayloads(1000)...)
		return receiveN(t, sub, net.Counts("a", "b").Delivered)
	}
	first := receiveWithSeed(7)
	if len(first) < 640 || len(first) > 760 || !slices.Equal(first, receiveWithSeed(7)) ||
		slices.Equal(first, receiveWithSeed(8)) {
		t.Fatalf("received %d; expected 640 to 760, determined by the seed", len(first))
	}
}

func TestStackedLossesCompound(t *testing.T) {
	const messageCount = 4000
	net, a, _ := newClientPair(t, netemtest.Seed(7))
	net.Loss("a", "b", 0.5)
	net.Loss("a", "b", 0.5)
	publish(t, a, "x", numberedPayloads(messageCount)...)
	counts := net.Counts("a", "b")
	requireEqual(t, counts.Delivered+counts.Dropped, messageCount)
	// The standard deviation of lossRate is 0.007.
	if lossRate := float64(counts.Dropped) / messageCount; lossRate < 0.72 || lossRate > 0.78 {
		t.Fatalf("two losses of 0.5 gave a loss rate of %.3f, expected 0.75 ± 0.03", lossRate)
	}
}

func TestDisconnectAndRestart(t *testing.T) {
	net := netemtest.New(t, netemtest.JetStream())
	a, b := net.Connect("a"), net.Connect("b")
	sub, js := subscribe(t, b, "x"), must(jetstream.New(a))
	stream := must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept"}))
	must(js.Publish(t.Context(), "kept", []byte("before")))

	outage := net.Disconnect("b")
	requireEqual(t, b.IsConnected(), false)
	publish(t, a, "x", "missed")
	outage.Heal()
	publish(t, a, "x", "back")
	net.Restart()
	publish(t, a, "x", "restarted")
	expectMessages(t, sub, "back", "restarted")
	requireEqual(t, b.Stats().Reconnects >= 2, true)
	must(js.Publish(t.Context(), "kept", []byte("after")))
	requireEqual(t, string(must(stream.GetMsg(t.Context(), 1)).Data)+string(must(stream.GetMsg(t.Context(), 2)).Data),
		"beforeafter")
}

func TestJetStreamSenderIsBroker(t *testing.T) {
	net := netemtest.New(t, netemtest.JetStream())
	js := must(jetstream.New(net.Connect("a")))
	must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "s"}))
	net.Cut(netemtest.Any, netemtest.Any)
	must(js.Publish(t.Context(), "s", nil))
	net.Cut(netemtest.Broker, "a")
	must(js.PublishAsync("s", nil))
	for net.Counts(netemtest.Broker, "a").Dropped == 0 && t.Context().Err() == nil {
		time.Sleep(time.Millisecond)
	}
	requireEqual(t, js.PublishAsyncPending(), 1)
}

func TestHealingDoesNotWaitForTraffic(t *testing.T) {
	net, a, _ := newClientPair(t)
	var flood sync.WaitGroup
	stop := make(chan struct{})
	flood.Go(func() {
		for {
			select {
			case <-stop:
				return
			case <-time.After(50 * time.Microsecond):
				_ = a.Publish("x", nil)
			}
		}
	})
	for range 30 {
		net.Hold("a", "b").Heal()
		net.Delay("a", "b", time.Hour).Heal()
	}
	close(stop)
	flood.Wait()
	counts := net.Counts("a", "b")
	requireEqual(t, counts, netemtest.Counts{Delivered: int(a.Stats().OutMsgs)})
}

func TestConcurrentNetworksAreIsolated(t *testing.T) {
	var group sync.WaitGroup
	for n := range 50 {
		group.Go(func() {
			t.Run(strconv.Itoa(n), func(t *testing.T) {
				net, a, sub := newClientPair(t)
				cut := net.Cut("a", "b")
				publish(t, a, "x", "lost")
				cut.Heal()
				publish(t, a, "x", t.Name())
				expectMessages(t, sub, t.Name())
			})
		})
	}
	group.Wait()
}

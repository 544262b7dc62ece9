package netemtest_test

import (
	"errors"
	"slices"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// link is a path from a sender of ten numbered messages to a subscription.
type link struct {
	from, to string
	open     func(t *testing.T, net *netemtest.Network) (send func(), sub *nats.Subscription)
}

func openCoreLink(t *testing.T, net *netemtest.Network) (func(), *nats.Subscription) {
	a := net.Connect("a")
	return func() { publish(t, a, "x", numberedPayloads(10)...) }, subscribe(t, net.Connect("b"), "x")
}

func openPushConsumerLink(t *testing.T, net *netemtest.Network) (func(), *nats.Subscription) {
	a := net.Connect("a")
	sub := subscribe(t, net.Connect("b"), "pushed")
	stream := must(newJetStream(a).CreateStream(t.Context(), jetstream.StreamConfig{
		Name: "x", Storage: jetstream.MemoryStorage,
	}))
	must(stream.CreatePushConsumer(t.Context(), jetstream.ConsumerConfig{
		DeliverSubject: "pushed", AckPolicy: jetstream.AckNonePolicy,
	}))
	return func() { publish(t, a, "x", numberedPayloads(10)...) }, sub
}

func TestEveryFaultActsOnEveryLink(t *testing.T) {
	links := []link{
		{"a", "b", openCoreLink},
		{"a", netemtest.Broker, openCoreLink},
		{"a", "broker-1", openCoreLink},
		{"broker-1", "b", openCoreLink},
		{netemtest.Broker, "b", openPushConsumerLink},
	}
	for _, l := range links {
		t.Run(l.from+" to "+l.to, func(t *testing.T) {
			netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
				checkEveryFault(t, net, l)
			}, netemtest.JetStream())
		})
	}
}

func checkEveryFault(t *testing.T, net *netemtest.Network, l link) {
	send, sub := l.open(t, net)
	payloads := numberedPayloads(10)
	receiveAfter := func(d time.Duration) []string {
		time.Sleep(d)
		synctest.Wait()
		return receivePending(t, sub)
	}
	sendWithFault := func(fault *netemtest.Fault) []string {
		defer fault.Heal()
		send()
		return receiveAfter(time.Second)
	}
	requirePayloads(t, sendWithFault(net.Cut(l.from, l.to)))
	requirePayloads(t, sendWithFault(net.Partition([]string{l.from}, []string{l.to})))
	requireEqual(t, net.Counts(l.from, l.to).Dropped, 20)
	requirePayloads(t, sendWithFault(net.Cut(l.to, l.from)), payloads...)
	requirePayloads(t, sendWithFault(net.On("other").Cut(l.from, l.to)), payloads...)
	if actual := sendWithFault(net.Loss(l.from, l.to, 0.5)); len(actual) == 0 || len(actual) == len(payloads) {
		t.Errorf("received %q with loss 0.5, expected some but not all", actual)
	}
	requirePayloads(t, sendWithFault(net.Duplicate(l.from, l.to, 1)),
		slices.Sorted(slices.Values(slices.Concat(payloads, payloads)))...)
	requirePayloads(t, sendWithFault(net.Reorder(l.from, l.to, 1)), "1", "0", "3", "2", "5", "4", "7", "6", "9", "8")

	jittered := sendWithFault(net.Jitter(l.from, l.to, time.Second))
	requireEqual(t, slices.IsSorted(jittered), false)
	requirePayloads(t, slices.Sorted(slices.Values(jittered)), payloads...)

	hold := net.Hold(l.from, l.to)
	send()
	requirePayloads(t, receiveAfter(time.Minute))
	requireEqual(t, net.Counts(l.from, l.to).Waiting, 10)
	hold.Heal()
	requirePayloads(t, receivePending(t, sub), payloads...)

	net.Delay(l.from, l.to, time.Minute)
	send()
	requirePayloads(t, receiveAfter(time.Minute-time.Millisecond))
	requirePayloads(t, receiveAfter(time.Millisecond), payloads...)
}

func TestLostAckCausesRedelivery(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		js := newJetStream(net.Connect("worker"))
		stream := must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "JOBS"}))
		consumer := must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{
			Durable: "workers", AckWait: time.Second,
		}))
		must(js.Publish(t.Context(), "JOBS", nil))
		cut := net.On("$JS.ACK.>").Cut("worker", netemtest.Broker)
		requireNoError(t, must(consumer.Next()).Ack())
		cut.Heal()
		redelivered := must(consumer.Next())
		requireEqual(t, must(redelivered.Metadata()).NumDelivered, 2)
		requireNoError(t, redelivered.Ack())
		if _, err := consumer.Next(); !errors.Is(err, nats.ErrTimeout) {
			t.Fatalf("got %v after a delivered ack, expected ErrTimeout", err)
		}
	}, netemtest.JetStream())
}

func TestDelayedPublishSurvivesClose(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		job, b := net.Connect("job"), net.Connect("b")
		must(job.QueueSubscribeSync("x", "workers"))
		sub := must(b.QueueSubscribeSync("x", "workers"))
		net.Delay("job", netemtest.Broker, time.Minute)
		publish(t, job, "x", numberedPayloads(20)...)
		job.Close()
		time.Sleep(time.Minute)
		expectMessages(t, sub, numberedPayloads(20)...) // none went to the closed group member
	})
}

func TestDrainWaitsForDelayedMessages(t *testing.T) {
	for name, drain := range map[string]func(*nats.Conn, *nats.Subscription) error{
		"connection":   func(conn *nats.Conn, _ *nats.Subscription) error { return conn.Drain() },
		"subscription": func(_ *nats.Conn, sub *nats.Subscription) error { return sub.Drain() },
	} {
		t.Run(name, func(t *testing.T) {
			netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
				a, b := net.Connect("a"), net.Connect("b")
				var handled atomic.Int32
				sub := must(b.Subscribe("x", func(*nats.Msg) { handled.Add(1) }))
				net.Delay("a", "b", 3*time.Second)
				hold := net.Hold("a", "b")
				publish(t, a, "x", numberedPayloads(20)...)
				requireNoError(t, drain(b, sub))
				time.Sleep(time.Second)
				hold.Heal()
				requireEqual(t, handled.Load(), 0)
				time.Sleep(3 * time.Second)
				requireEqual(t, handled.Load(), 20)
				requireEqual(t, sub.IsValid(), false)
			})
		})
	}
}

func TestFlushIgnoresUnsubscribedHeldMessages(t *testing.T) {
	net := netemtest.New(t)
	a, b := net.Connect("a"), net.Connect("b")
	sub := subscribe(t, b, "x")
	net.Hold("a", "b")
	publish(t, a, "x", "held")
	requireNoError(t, sub.Unsubscribe())
	requireNoError(t, b.Flush())
}

func TestReorderActsOnEverySubscription(t *testing.T) {
	net := netemtest.New(t)
	a, b := net.Connect("a"), net.Connect("b")
	subs := []*nats.Subscription{subscribe(t, b, "orders.new"), subscribe(t, b, "orders.>")}
	net.Reorder("a", "b", 1)
	publish(t, a, "orders.new", numberedPayloads(4)...)
	for _, sub := range subs {
		expectMessages(t, sub, "1", "0", "3", "2")
	}
}

func TestReorderActsAcrossSubscriptions(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, b, actual := net.Connect("a"), net.Connect("b"), make(chan *nats.Msg, 2)
		must(b.ChanSubscribe("created", actual))
		must(b.ChanSubscribe("paid", actual))
		net.Reorder("a", "b", 1)
		publish(t, a, "created", "")
		publish(t, a, "paid", "")
		requireEqual(t, (<-actual).Subject, "paid")
	})
}

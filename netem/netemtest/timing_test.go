package netemtest_test

import (
	"bufio"
	"errors"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

type addFault func(*netemtest.Network) *netemtest.Fault

func TestFaultsApplyAsOfPublishTime(t *testing.T) {
	const broker = netemtest.Broker
	for name, addBlockingFault := range map[string]addFault{
		"delayed upstream":   func(n *netemtest.Network) *netemtest.Fault { return n.Delay("a", broker, time.Hour) },
		"held upstream":      func(n *netemtest.Network) *netemtest.Fault { return n.Hold("a", broker) },
		"delayed downstream": func(n *netemtest.Network) *netemtest.Fault { return n.Delay("a", "b", time.Hour) },
		"sender frozen":      func(n *netemtest.Network) *netemtest.Fault { return n.Freeze("a") },
		"receiver frozen":    func(n *netemtest.Network) *netemtest.Fault { return n.Freeze("b") },
		"broker frozen":      func(n *netemtest.Network) *netemtest.Fault { return n.Freeze(broker) },
	} {
		t.Run(name, func(t *testing.T) {
			net, a, sub := newClientPair(t, netemtest.Strict())
			blocking := addBlockingFault(net)
			send := func(text string) { requireNoError(t, a.Publish("x", []byte(text))) }
			send("same")
			cut := net.Partition([]string{"a"}, []string{"b"})
			send("same")
			send("lost")
			cut.Heal()
			duplicate := net.Duplicate("a", "b", 1)
			send("twice")
			duplicate.Heal()
			send("same")
			net.Cut("a", "b")
			send("lost")
			blocking.Heal()
			requirePayloads(t, receivePending(t, sub), "same", "twice", "twice", "same")
		})
	}
}

func TestFaultsApplyAsOfPublishTimeAcrossRoute(t *testing.T) {
	net := netemtest.New(t, netemtest.Cluster(2), withoutJetStream)
	a, sub := net.ConnectTo("a", "broker-1"), subscribe(t, net.ConnectTo("b", "broker-2"), "x")
	delay := net.Delay("broker-1", "broker-2", time.Hour)
	cut := net.Cut("a", "b")
	publish(t, a, "x", "same", "lost")
	cut.Heal()
	publish(t, a, "x", "same")
	net.Cut("a", "b")
	delay.Heal()
	requirePayloads(t, receivePending(t, sub), "same")
}

func TestHealedHoldPassesLateMessage(t *testing.T) {
	net, a, sub := newClientPair(t)
	delay, hold := net.Delay("a", netemtest.Broker, time.Hour), net.Hold("a", "b")
	publish(t, a, "x", "late")
	hold.Heal()
	delay.Heal()
	requirePayloads(t, receivePending(t, sub), "late")
}

func withPingInterval(interval time.Duration) netemtest.Option {
	return netemtest.ServerOptions(func(o *server.Options) { o.PingInterval, o.MaxPingsOut = interval, 2 })
}

// A broker considers a client stale three or four ping intervals after its last activity.
func TestFrozenClientGoesStaleOnTime(t *testing.T) {
	for _, flaps := range []bool{false, true} {
		netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
			shop, idle := net.Connect("shop"), net.Connect("idle")
			subscribe(t, idle, "nothing")
			subscribe(t, net.Connect("worker"), "job")
			net.Freeze("worker")
			started := time.Now()
			for err := nats.ErrTimeout; errors.Is(err, nats.ErrTimeout) && time.Since(started) < time.Minute; {
				if flaps {
					net.On("unrelated").Cut("shop", netemtest.Broker).Heal()
				}
				_, err = shop.Request("job", nil, 200*time.Millisecond)
			}
			if elapsed := time.Since(started); elapsed < 3*time.Second || elapsed > 4500*time.Millisecond {
				t.Errorf("with flapping %v, the worker was found stale after %v", flaps, elapsed)
			}
			requireEqual(t, idle.Stats().Reconnects, 0)
		}, withPingInterval(time.Second))
	}
}

func TestUnresponsiveClientGoesStaleWithFlappingLink(t *testing.T) {
	t.Parallel()
	net := netemtest.New(t, withPingInterval(50*time.Millisecond))
	reader := bufio.NewReader(dialRaw(t, net.URL("unresponsive"),
		"CONNECT {\"verbose\":false}\r\nSUB job 1\r\nPING\r\n"))
	received := make(chan string, 1)
	go func() {
		text, _ := io.ReadAll(reader)
		received <- string(text)
	}()
	for len(received) == 0 {
		net.Cut("unresponsive", netemtest.Broker).Heal()
		time.Sleep(5 * time.Millisecond)
	}
	if text := <-received; !strings.HasSuffix(text, "PING\r\n-ERR 'Stale Connection'\r\n") {
		t.Fatalf("received %q, expected a PING and a stale connection error at the end", text)
	}
}

func TestDelayedPublishSurvivesPingTimeout(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		job, sub := net.Connect("job"), subscribe(t, net.Connect("b"), "x")
		net.Delay("job", netemtest.Broker, time.Minute)
		publish(t, job, "x", "delayed")
		job.Close()
		time.Sleep(time.Minute)
		expectMessages(t, sub, "delayed")
	}, withPingInterval(time.Second))
}

func TestDrainDuringHoldKeepsConnection(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, b := net.Connect("a"), net.Connect("b", nats.PingInterval(time.Second), nats.MaxPingsOutstanding(1))
		received := make(chan *nats.Msg, 1)
		sub := must(b.Subscribe("x", func(msg *nats.Msg) { received <- msg }))
		net.Hold("a", "b")
		publish(t, a, "x", "held")
		requireNoError(t, sub.Drain())
		time.Sleep(time.Minute)
		requireEqual(t, [2]int{len(received), int(b.Stats().Reconnects)}, [2]int{1, 0})
	})
}

func TestURLConnectionReceivesEveryPong(t *testing.T) {
	net := netemtest.New(t)
	a, b := net.Connect("a"), newURLConnector(t, net)("b")
	received := make(chan *nats.Msg, 1)
	ended, blocking := subscribe(t, b, "x"), subscribe(t, b, "x")
	drained := must(b.Subscribe("x", func(msg *nats.Msg) { received <- msg }))
	requireNoError(t, b.Flush())
	hold := net.Hold("a", "b")
	publish(t, a, "x", "held")
	requireEqual(t, net.Counts("a", "b").Waiting, 3)

	requireNoError(t, ended.Unsubscribe())
	requireNoError(t, b.Flush())
	requireNoError(t, drained.Drain())
	requireEqual(t, string((<-received).Data), "held")
	requirePayloads(t, receivePending(t, blocking))
	hold.Heal()
	expectMessages(t, blocking, "held")
}

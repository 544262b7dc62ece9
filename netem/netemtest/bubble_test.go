package netemtest_test

import (
	"errors"
	"strconv"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// runHourOfFaults runs 30 minutes of request timeouts and 30 minutes of reconnect attempts.
func runHourOfFaults(t *testing.T, net *netemtest.Network) {
	started := time.Now()
	a, b := net.Connect("a"), net.Connect("b")
	must(b.Subscribe("echo", func(msg *nats.Msg) { _ = msg.Respond(msg.Data) }))
	cut := net.Cut("b", "a")
	for time.Since(started) < 30*time.Minute {
		if _, err := a.Request("echo", nil, 5*time.Second); !errors.Is(err, nats.ErrTimeout) {
			t.Fatalf("got %v, expected ErrTimeout", err)
		}
	}
	cut.Heal()
	for range 30 {
		outage := net.Disconnect("b")
		time.Sleep(time.Minute)
		healed := time.Now()
		outage.Heal()
		requireEqual(t, time.Since(healed) < 10*time.Millisecond, true)
		must(a.Request("echo", nil, time.Second))
	}
	requireEqual(t, b.Stats().Reconnects, 30)
}

func TestBubbleAdvancesVirtualTime(t *testing.T) { netemtest.Bubble(t, runHourOfFaults) }

// Bubbles exclude each other and real-time networks, since nats.go pools its timers.
func TestBubblesAndRealTimeNetworksInParallel(t *testing.T) {
	runScenario := func(t *testing.T, net *netemtest.Network) {
		js := newJetStream(net.Connect("a"))
		must(js.CreateStream(t.Context(), jetstream.StreamConfig{Name: "kept"}))
		must(js.Publish(t.Context(), "kept", nil))
		net.Restart()
		requireEqual(t, must(js.Publish(t.Context(), "kept", nil)).Sequence, 2)
	}
	for n := range 12 {
		t.Run(strconv.Itoa(n), func(t *testing.T) {
			t.Parallel()
			if n%3 == 0 {
				runScenario(t, netemtest.New(t, netemtest.JetStream()))
			} else {
				netemtest.Bubble(t, runScenario, netemtest.JetStream())
			}
		})
	}
}

func TestKeyExpiresInVirtualTime(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		config := jetstream.KeyValueConfig{Bucket: "locks", TTL: time.Minute}
		locks := must(newJetStream(net.Connect("a")).CreateKeyValue(t.Context(), config))
		must(locks.Put(t.Context(), "old", nil))
		time.Sleep(30 * time.Second)
		must(locks.Put(t.Context(), "new", nil))
		time.Sleep(45 * time.Second)
		requirePayloads(t, must(locks.Keys(t.Context())), "new")
	}, netemtest.JetStream())
}

func TestBubbleClosesWithActiveFaults(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, b := net.Connect("a"), net.Connect("b")
		net.Connect("c")
		subscribe(t, b, "x")
		net.Delay("a", netemtest.Any, 24*time.Hour)
		publish(t, a, "x", "delayed")
		requireNoError(t, b.Drain())
		net.Hold("a", netemtest.Broker)
		publish(t, a, "x", "held")
		net.Freeze("a")
		net.Disconnect("c")
		net.LameDuck("broker-1")
	})
}

func TestBubbleRejectsRealSockets(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, _ *netemtest.Network) {
		test := &fakeTest{TB: t}
		defer test.runCleanups()
		netemtest.New(test).URL("a")
		requireContains(t, test.log.String(), "URL needs a real socket")
		netemtest.New(test, netemtest.Cluster(3))
		requireContains(t, test.log.String(), "a cluster's routes need real sockets")
	})
}

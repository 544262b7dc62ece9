package netemtest_test

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"github.com/nats-io/nats.go/micro"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

var serviceSeeds = flag.Int("service-seeds", 3, "how many seeds each ordinary service must pass")

// runUnderStorm calls write every 100 ms during a storm. It may fail then.
func runUnderStorm(net *netemtest.Network, duration time.Duration, write func(context.Context)) {
	storm := net.Storm(duration)
	for deadline := time.Now().Add(duration); time.Now().Before(deadline); time.Sleep(100 * time.Millisecond) {
		ctx, cancel := context.WithTimeout(net.Context(), 100*time.Millisecond)
		write(ctx)
		cancel()
	}
	storm.Wait()
}

func TestExploreRunsMicroService(t *testing.T) {
	netemtest.Explore(t, *serviceSeeds, func(net *netemtest.Network) error {
		server, client := net.Connect("server"), net.Connect("client")
		echo := micro.HandlerFunc(func(r micro.Request) { _ = r.Respond(r.Data()) })
		must(micro.AddService(server, micro.Config{
			Name: "echo", Version: "1.0.0", Endpoint: &micro.EndpointConfig{Subject: "echo", Handler: echo},
		}))
		runUnderStorm(net, 5*time.Second, func(ctx context.Context) { _, _ = client.RequestWithContext(ctx, "echo", nil) })
		_, err := client.Request("echo", nil, time.Second)
		return errors.Join(err, server.Flush())
	})
}

func TestExploreRunsKeyValueWatcher(t *testing.T) {
	netemtest.Explore(t, *serviceSeeds, func(net *netemtest.Network) error {
		js := must(jetstream.New(net.Connect("app")))
		store := must(js.CreateKeyValue(net.Context(), jetstream.KeyValueConfig{Bucket: "config"}))
		watcher := must(store.Watch(net.Context(), "mode"))
		runUnderStorm(net, 5*time.Second, func(ctx context.Context) { _, _ = store.PutString(ctx, "mode", "old") })
		must(store.PutString(net.Context(), "mode", "new"))
		for timeout := time.After(time.Minute); ; {
			select {
			case entry := <-watcher.Updates():
				if entry != nil && string(entry.Value()) == "new" {
					return nil
				}
			case <-timeout:
				return errors.New("the watcher missed the last value")
			}
		}
	}, netemtest.JetStream())
}

func TestExploreRunsOrderedConsumerInRealTime(t *testing.T) {
	netemtest.Explore(t, *serviceSeeds, func(net *netemtest.Network) error {
		js := must(jetstream.New(net.Connect("app")))
		stream := must(js.CreateStream(net.Context(), jetstream.StreamConfig{Name: "events"}))
		consumer := must(stream.OrderedConsumer(net.Context(), jetstream.OrderedConsumerConfig{}))
		sequences := make(chan uint64, 100)
		defer must(consumer.Consume(func(m jetstream.Msg) { sequences <- must(m.Metadata()).Sequence.Stream })).Stop()
		runUnderStorm(net, 300*time.Millisecond, func(ctx context.Context) { _, _ = js.Publish(ctx, "events", nil) })
		for expected := uint64(1); len(sequences) > 0; expected++ {
			if actual := <-sequences; actual != expected {
				return fmt.Errorf("got sequence %d, expected %d", actual, expected)
			}
		}
		return nil
	}, netemtest.JetStream(), netemtest.RealTime())
}

func TestExploreReportsStalledClock(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the watchdog")
	}
	var mu sync.Mutex
	mu.Lock()
	found := runExplore(t, 1, func(*netemtest.Network) error {
		mu.Lock()
		defer mu.Unlock()
		return nil
	})
	mu.Unlock()
	requireEqual(t, found.failed, true)
	for _, expected := range []string{"seed 1", "has not advanced", "TestExploreReportsStalledClock.func1", "RealTime()"} {
		requireContains(t, found.log.String(), expected)
	}
}

func TestBandwidthPacesDeliveries(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, sub := net.Connect("a"), subscribe(t, net.Connect("b"), "x")
		net.Bandwidth(netemtest.Broker, "b", 100_000)
		start := time.Now()
		for range 30 {
			requireNoError(t, a.PublishMsg(&nats.Msg{Subject: "x", Data: make([]byte, 10_000)}))
		}
		receiveN(t, sub, 30)
		if elapsed := time.Since(start); elapsed < 2800*time.Millisecond || elapsed > 3200*time.Millisecond {
			t.Errorf("300 kB at 100 kB/s took %v, expected 3 s", elapsed)
		}
	}, netemtest.Strict())
}

package netemtest_test

import (
	"testing"
	"time"

	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestOptionsRedirectConnect(t *testing.T) {
	runScenario := func(t *testing.T, net *netemtest.Network) {
		app := must(nats.Connect("nats://127.0.0.1:1", net.Options("app")...))
		sub := subscribe(t, net.Connect("b"), "x")
		requireNoError(t, app.Publish("x", []byte("before")))
		cut := net.Cut("app", "b")
		requireNoError(t, app.Publish("x", []byte("lost")))
		cut.Heal()
		net.Disconnect("app").Heal()
		requireEqual(t, app.Opts.ReconnectWait, nats.DefaultReconnectWait) // the application's policy is unchanged
		for deadline := time.Now().Add(10 * time.Second); !app.IsConnected() && time.Now().Before(deadline); {
			time.Sleep(10 * time.Millisecond)
		}
		publish(t, app, "x", "after")
		expectMessages(t, sub, "before", "after")
	}
	t.Run("real time", func(t *testing.T) { runScenario(t, netemtest.New(t, netemtest.Strict())) })
	t.Run("bubble", func(t *testing.T) { netemtest.Bubble(t, runScenario, netemtest.Strict()) })
}

func TestOptionsPreserveApplicationOptions(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		connected := make(chan bool, 2)
		appOptions := []nats.Option{
			nats.MaxReconnects(3),
			nats.ReconnectWait(time.Minute),
			nats.ConnectHandler(func(*nats.Conn) { connected <- true }),
		}
		first := must(nats.Connect("", append(net.Options("app"), appOptions...)...))
		last := must(nats.Connect("", append(appOptions, net.Options("app")...)...))
		<-connected
		<-connected
		net.Disconnect("app")
		time.Sleep(time.Minute + 30*time.Second)
		requireEqual(t, first.IsClosed() || last.IsClosed(), false)
		time.Sleep(3 * time.Minute)
		requireEqual(t, first.IsClosed() && last.IsClosed(), true)
	})
}

package netemtest_test

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net/http/httptest"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func TestPublishBeforeOutageIsDelivered(t *testing.T) {
	net := netemtest.New(t)
	b, a := net.Connect("b"), net.Connect("a")
	const subscriptions, perRound = 50, 20
	inbox := make(chan *nats.Msg, subscriptions*perRound)
	for range subscriptions {
		must(b.ChanSubscribe("news", inbox))
	}
	requireNoError(t, b.Flush())
	outages := []func() *netemtest.Fault{
		func() *netemtest.Fault { return net.Disconnect("b") },
		func() *netemtest.Fault { return net.Disconnect("a") },
		func() *netemtest.Fault { return net.Freeze("b") },
		net.StopBroker,
	}
	for _, add := range slices.Repeat(outages, 3) {
		for range perRound {
			requireNoError(t, a.Publish("news", make([]byte, 1000)))
		}
		outage := add()
		requireEqual(t, len(inbox), cap(inbox))
		outage.Heal()
		for range cap(inbox) {
			<-inbox
		}
	}
}

func TestFreezeLosesNoMessages(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, b := net.Connect("a"), net.Connect("b")
		subA, subB := subscribe(t, a, "a"), subscribe(t, b, "b")
		frozen := net.Freeze("a")
		large := strings.Repeat("L", 1<<20)
		requireNoError(t, a.Publish("b", []byte(large)))
		requireNoError(t, a.Publish("b", []byte("last")))
		publish(t, b, "a", "1", "2")
		requireEqual(t, a.FlushTimeout(time.Minute), nats.ErrTimeout)
		requirePayloads(t, append(receivePending(t, subA), receivePending(t, subB)...))
		requireEqual(t, net.Counts("b", "a"), netemtest.Counts{Waiting: 2})
		frozen.Heal()
		requirePayloads(t, receivePending(t, subA), "1", "2")
		requireEqual(t, slices.Equal(receivePending(t, subB), []string{large, "last"}), true)
		requireEqual(t, a.Stats().Reconnects, 0)
	})
}

func TestBrokerDetectsFrozenClientAsStale(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a, senders := net.Connect("a", nats.PingInterval(time.Hour)), []*nats.Conn{net.Connect("b"), net.Connect("c")}
		subscribe(t, a, "ask")
		time.Sleep(time.Minute)
		frozen := net.Freeze("a")
		for _, sender := range slices.Repeat(senders, 300) {
			publish(t, sender, "beat", "")
			time.Sleep(time.Second)
		}
		if _, err := senders[0].Request("ask", nil, time.Second); !errors.Is(err, nats.ErrNoResponders) {
			t.Fatalf("got %v, expected ErrNoResponders", err)
		}
		requireEqual(t, a.IsConnected(), true) // it has not detected the close
		frozen.Heal()
		requireEqual(t, [2]any{a.IsConnected(), a.Stats().Reconnects}, [2]any{true, uint64(1)})
	})
}

func TestClientDetectsFrozenBrokerAsStale(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		a := net.Connect("a", nats.PingInterval(time.Second))
		frozen := net.Freeze("broker-1")
		time.Sleep(10 * time.Second)
		requireEqual(t, a.IsReconnecting(), true)
		frozen.Heal()
		requireEqual(t, a.IsConnected(), true)
	})
}

func TestFrozenSubscriberBecomesSlowConsumer(t *testing.T) {
	for name, edit := range map[string]func(*server.Options){
		"by the write deadline": func(*server.Options) {},
		"by its pending bytes":  func(o *server.Options) { o.MaxPending = 1 << 20 },
	} {
		t.Run(name, func(t *testing.T) {
			netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
				a, b := net.Connect("a"), net.Connect("b")
				subscribe(t, b, "x")
				frozen := net.Freeze("b")
				publish(t, a, "x", slices.Repeat([]string{strings.Repeat("L", 10_000)}, 400)...)
				time.Sleep(30 * time.Second)
				frozen.Heal()
				requireEqual(t, b.Stats().Reconnects, 1)
			}, netemtest.ServerOptions(edit))
		})
	}
}

func TestFrozenURLAcceptsWithoutResponding(t *testing.T) {
	net := netemtest.New(t)
	frozen := net.Freeze("a")
	_, err := nats.Connect(net.URL("a"), nats.Timeout(50*time.Millisecond))
	if err == nil || errors.Is(err, nats.ErrNoServers) {
		t.Fatalf("got %v, expected a timeout", err)
	}
	frozen.Heal()
	must(nats.Connect(net.URL("a"))).Close()
}

func TestLameDuckNotifiesThenStops(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		var warnings atomic.Int32
		a := net.Connect("a", nats.LameDuckModeHandler(func(*nats.Conn) { warnings.Add(1) }))
		sub := subscribe(t, a, "x")
		for round := range int32(2) {
			lameDuck := net.LameDuck("broker-1")
			time.Sleep(time.Millisecond)
			requireEqual(t, warnings.Load(), round+1)
			publish(t, a, "x", "still served")
			expectMessages(t, sub, "still served")
			time.Sleep(2 * time.Second)
			requireEqual(t, a.IsConnected(), false)
			lameDuck.Heal()
			requireEqual(t, a.IsConnected(), true)
		}
	})
}

func TestServerOptionsPersistAcrossRestart(t *testing.T) {
	net := netemtest.New(t, netemtest.ServerOptions(func(o *server.Options) {
		o.MaxPayload, o.Authorization = 1024, "token"
	}))
	a := net.Connect("a", nats.Token("token"))
	net.Restart()
	requireNoError(t, a.Publish("x", make([]byte, 1024)))
	requireEqual(t, a.Publish("x", make([]byte, 1025)), nats.ErrMaxPayload)
	if _, err := nats.Connect(net.URL("stranger")); !errors.Is(err, nats.ErrAuthorization) {
		t.Fatalf("got %v, expected ErrAuthorization", err)
	}
}

func TestPayloadAboveDefaultLimit(t *testing.T) {
	net, a, sub := newClientPair(t, netemtest.ServerOptions(func(o *server.Options) { o.MaxPayload = 4 << 20 }))
	cut := net.Cut("a", "b")
	publish(t, a, "x", strings.Repeat("1", 3<<20))
	cut.Heal()
	publish(t, a, "x", strings.Repeat("2", 4<<20))
	requireEqual(t, len(receiveN(t, sub, 1)[0]), 4<<20)
}

func TestTLSIsRelayedAndRejectsLinkFaults(t *testing.T) {
	tlsServer := httptest.NewTLSServer(nil) // for its certificate
	tlsServer.Close()
	clientTLS := &tls.Config{RootCAs: x509.NewCertPool(), ServerName: "127.0.0.1"}
	clientTLS.RootCAs.AddCert(tlsServer.Certificate())
	test := &fakeTest{TB: t}
	defer test.runCleanups()
	net := netemtest.New(test, netemtest.ServerOptions(func(o *server.Options) {
		o.TLSConfig, o.TLSTimeout = &tls.Config{Certificates: tlsServer.TLS.Certificates}, testTimeout.Seconds()
	}))
	a, b := net.Connect("a", nats.Secure(clientTLS)), newURLConnector(t, net)("b", nats.Secure(clientTLS))
	requireEqual(t, b.TLSRequired(), true)
	sub := subscribe(t, b, "x")
	frozen := net.Freeze("b")
	publish(t, a, "x", "secret")
	requirePayloads(t, receivePending(t, sub))
	frozen.Heal()
	expectMessages(t, sub, "secret")
	requireEqual(t, test.failed, false)

	net.Cut("a", "b").Heal()
	requireEqual(t, test.failed, true)
	requireContains(t, test.log.String(), `Cut("a", "b") cannot act on the messages of "a", which uses TLS`)
}

func TestBrokerStopEndsPullRequest(t *testing.T) {
	netemtest.Bubble(t, func(t *testing.T, net *netemtest.Network) {
		stream := must(newJetStream(net.Connect("a")).CreateStream(t.Context(), jetstream.StreamConfig{Name: "jobs"}))
		batch := must(must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{Durable: "c"})).Fetch(1))
		time.Sleep(time.Second)
		net.StopBroker()
		<-batch.Messages()
		requireEqual(t, errors.Is(batch.Error(), jetstream.ErrServerShutdown), true)
	}, netemtest.JetStream())
}

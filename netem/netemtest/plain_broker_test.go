package netemtest_test

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/internal/embedded"
	"github.com/impatient-lab/impatient/netem/netemtest"
)

type connectFunc func(name string, options ...nats.Option) *nats.Conn

func startPlainServer(t testing.TB, options server.Options) *server.Server {
	broker := must(embedded.Start(&options))
	t.Cleanup(func() { embedded.Stop(broker) })
	return broker
}

func newPlainConnector(t testing.TB, options server.Options) connectFunc {
	broker := startPlainServer(t, options)
	return func(_ string, options ...nats.Option) *nats.Conn {
		conn := must(nats.Connect("", append(options, nats.InProcessServer(broker))...))
		t.Cleanup(conn.Close)
		return conn
	}
}

func newURLConnector(t testing.TB, network *netemtest.Network) connectFunc {
	return func(name string, options ...nats.Option) *nats.Conn {
		conn := must(nats.Connect(network.URL(name), options...))
		t.Cleanup(conn.Close)
		return conn
	}
}

// runOnPlainAndRelayed runs test on a plain broker, which validates the test, and through the relays.
func runOnPlainAndRelayed(t *testing.T, test func(*testing.T, connectFunc)) {
	t.Run("plain", func(t *testing.T) {
		test(t, newPlainConnector(t, server.Options{JetStream: true, StoreDir: t.TempDir()}))
	})
	t.Run("netemtest", func(t *testing.T) { test(t, netemtest.New(t, netemtest.JetStream()).Connect) })
}

// One suite of ordinary usage must pass alike on a plain broker and through the relays.
func TestOrdinaryUsage(t *testing.T) {
	brokers := map[string]func(*testing.T) connectFunc{
		"plain": func(t *testing.T) connectFunc {
			return newPlainConnector(t, server.Options{JetStream: true, StoreDir: t.TempDir()})
		},
		"connect": func(t *testing.T) connectFunc { return netemtest.New(t, netemtest.JetStream()).Connect },
		"url": func(t *testing.T) connectFunc {
			return newURLConnector(t, netemtest.New(t, netemtest.JetStream()))
		},
	}
	scenarios := map[string]func(*testing.T, connectFunc){
		"wildcards": testWildcards, "requests": testRequests, "queue groups": testQueueGroups, "headers": testHeaders,
		"payloads": testPayloads, "echo and limits": testEchoAndLimits, "streams": testStreams,
		"key-value": testKeyValue,
	}
	for broker, start := range brokers {
		for name, scenario := range scenarios {
			t.Run(broker+"/"+name, func(t *testing.T) { scenario(t, start(t)) })
		}
	}
}

func testWildcards(t *testing.T, connect connectFunc) {
	a, b := connect("a"), connect("b")
	one, all := subscribe(t, b, "x.*"), subscribe(t, b, "x.>")
	publish(t, a, "x.y.z", "deep")
	publish(t, a, "x.y", "1", "", "3")
	expectMessages(t, one, "1", "", "3")
	expectMessages(t, all, "deep", "1", "", "3")
}

func testRequests(t *testing.T, connect connectFunc) {
	b := connect("b")
	must(b.Subscribe("upper", func(msg *nats.Msg) { _ = msg.Respond(bytes.ToUpper(msg.Data)) }))
	requireNoError(t, b.Flush())
	for _, a := range []*nats.Conn{connect("a"), connect("old", nats.UseOldRequestStyle())} {
		requireEqual(t, string(must(a.Request("upper", []byte("hi"), testTimeout)).Data), "HI")
		if _, err := a.Request("nobody", nil, testTimeout); !errors.Is(err, nats.ErrNoResponders) {
			t.Fatalf("got %v, expected ErrNoResponders", err)
		}
	}
}

func testQueueGroups(t *testing.T, connect connectFunc) {
	received := make(chan *nats.Msg, 200)
	for _, name := range []string{"b", "c"} {
		conn := connect(name)
		must(conn.ChanQueueSubscribe("jobs", "workers", received))
		requireNoError(t, conn.Flush())
	}
	publish(t, connect("a"), "jobs", numberedPayloads(100)...)
	jobs, members := map[string]bool{}, map[*nats.Subscription]bool{}
	for range 100 {
		msg := <-received
		jobs[string(msg.Data)], members[msg.Sub] = true, true
	}
	requireEqual(t, [2]int{len(jobs), len(members)}, [2]int{100, 2})
}

func testHeaders(t *testing.T, connect connectFunc) {
	a, sub := connect("a"), subscribe(t, connect("b"), "x")
	for _, header := range []nats.Header{nil, {"K": {"1", "2"}, "lower": {"ü"}},
		{"Netemtest": {strings.Repeat("0", 39)}}} {
		requireNoError(t, a.PublishMsg(&nats.Msg{Subject: "x", Reply: "back", Header: header, Data: []byte("body")}))
		if actual := must(sub.NextMsg(testTimeout)); !reflect.DeepEqual(actual.Header, header) ||
			actual.Reply != "back" || string(actual.Data) != "body" {
			t.Fatalf("sent %v, got %+v", header, actual)
		}
	}
}

func testPayloads(t *testing.T, connect connectFunc) {
	a, sub := connect("a"), subscribe(t, connect("b"), "x")
	requireEqual(t, a.MaxPayload(), 1<<20)
	payloads := []string{"\r\nMSG x 1 2\r\n\x00\xff", strings.Repeat("L", 1<<20)}
	publish(t, a, "x", payloads...)
	if actual := receiveN(t, sub, 2); actual[0] != payloads[0] || actual[1] != payloads[1] {
		t.Fatal("a payload changed")
	}
	requireEqual(t, a.Publish("x", make([]byte, 1<<20+1)), nats.ErrMaxPayload)
}

func testEchoAndLimits(t *testing.T, connect connectFunc) {
	a, b := connect("a", nats.NoEcho()), connect("b")
	noEcho, limited := subscribe(t, a, "x"), subscribe(t, b, "x")
	requireNoError(t, errors.Join(limited.AutoUnsubscribe(2), b.Flush()))
	publish(t, a, "x", "from a")
	publish(t, b, "x", "from b", "again")
	expectMessages(t, noEcho, "from b", "again")
	expectMessages(t, limited, "from a", "from b")
	if _, err := limited.NextMsg(testTimeout); !errors.Is(err, nats.ErrMaxMessages) &&
		!errors.Is(err, nats.ErrBadSubscription) {
		t.Fatalf("got %v, expected ErrMaxMessages or ErrBadSubscription", err)
	}
}

func testStreams(t *testing.T, connect connectFunc) {
	a, b := must(jetstream.New(connect("a"))), must(jetstream.New(connect("b")))
	stream := must(b.CreateStream(t.Context(), jetstream.StreamConfig{Name: "ORDERS", Subjects: []string{"orders.*"}}))
	must(a.Publish(t.Context(), "orders.new", []byte("bare")))
	must(a.Publish(t.Context(), "orders.new", []byte("once"), jetstream.WithMsgID("1")))
	requireEqual(t, must(a.Publish(t.Context(), "orders.new", []byte("once"), jetstream.WithMsgID("1"))).Duplicate,
		true)
	stored := must(stream.GetMsg(t.Context(), 1))
	requireEqual(t, fmt.Sprint(string(stored.Data), len(stored.Header)), "bare0")
	msg := must(must(stream.CreateConsumer(t.Context(), jetstream.ConsumerConfig{Durable: "c"})).Next())
	requireEqual(t, string(msg.Data()), "bare")
	requireNoError(t, msg.DoubleAck(t.Context()))
}

func testKeyValue(t *testing.T, connect connectFunc) {
	storeA := must(must(jetstream.New(connect("a"))).CreateKeyValue(t.Context(), jetstream.KeyValueConfig{Bucket: "b"}))
	storeB := must(must(jetstream.New(connect("b"))).KeyValue(t.Context(), "b"))
	revision := must(storeA.Create(t.Context(), "key", []byte("1")))
	must(storeB.Update(t.Context(), "key", []byte("2"), revision))
	if _, err := storeA.Update(t.Context(), "key", []byte("3"), revision); err == nil {
		t.Fatal("an update with a stale revision succeeded")
	}
	requireEqual(t, string(must(storeA.Get(t.Context(), "key")).Value()), "2")
}

func TestClientWithoutHeaderSupport(t *testing.T) {
	network := netemtest.New(t)
	a := network.Connect("a")
	sub := subscribe(t, a, "up")
	raw := dialRaw(t, network.URL("raw"), "connect {\"verbose\":false}\r\nsub down 7\r\npub\tup  2\r\nhi\r\n")
	expectMessages(t, sub, "hi")
	requireNoError(t, a.PublishMsg(&nats.Msg{Subject: "down", Header: nats.Header{"K": {"v"}}, Data: []byte("ho")}))
	lines := bufio.NewReader(raw)
	must(lines.ReadString('\n'))
	requireEqual(t, must(lines.ReadString('\n'))+must(lines.ReadString('\n')), "MSG down 7 2\r\nho\r\n")
	requireEqual(t, network.Counts("a", "raw"), netemtest.Counts{Delivered: 1})
}

package netemtest_test

import (
	"context"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

func Example() {
	t := &fakeTest{TB: new(testing.T)} // in a test, use its *testing.T
	defer t.runCleanups()

	net := netemtest.New(t)
	a, b := net.Connect("a"), net.Connect("b")
	inbox, _ := b.SubscribeSync("orders.*")

	hold := net.On("orders.new").Hold("a", "b")
	_ = a.Publish("orders.new", nil)
	_ = a.Publish("orders.cancel", nil)
	fmt.Printf("%+v\n", net.Counts("a", "b"))
	hold.Heal()

	for range 2 {
		msg, _ := inbox.NextMsg(5 * time.Second)
		fmt.Println(msg.Subject)
	}
	// Output:
	// {Delivered:1 Dropped:0 Waiting:1}
	// orders.cancel
	// orders.new
}

// A shop retries its orders under storms. Without the message id, Explore finds one stored twice.
func ExampleExplore() {
	t := &fakeTest{TB: new(testing.T)} // in a test, use its *testing.T
	ctx := context.Background()

	netemtest.Explore(t, 20, func(net *netemtest.Network) error {
		js, _ := jetstream.New(net.Connect("shop"))
		stream, _ := js.CreateStream(ctx, jetstream.StreamConfig{Name: "orders"})

		storm := net.Storm(10 * time.Second)
		for order := range 20 {
			for acknowledged := false; !acknowledged; time.Sleep(500 * time.Millisecond) {
				timeoutCtx, cancel := context.WithTimeout(ctx, time.Second)
				_, err := js.Publish(timeoutCtx, "orders", nil, jetstream.WithMsgID(fmt.Sprint(order)))
				cancel()
				acknowledged = err == nil
			}
		}
		storm.Wait()

		if info, _ := stream.Info(ctx); info.State.Msgs != 20 {
			return fmt.Errorf("20 orders were placed, and %d stored", info.State.Msgs)
		}
		return nil
	}, netemtest.JetStream())

	fmt.Println("failed:", t.Failed())
	// Output: failed: false
}

// A publisher retries after a lost acknowledgement. The message ID deduplicates the order.
func Example_lostAck() {
	t := &fakeTest{TB: new(testing.T)} // in a test, use its *testing.T
	defer t.runCleanups()
	ctx := context.Background()

	net := netemtest.New(t, netemtest.JetStream())
	js, _ := jetstream.New(net.Connect("shop"))
	_, _ = js.CreateStream(ctx, jetstream.StreamConfig{Name: "orders"})

	cut := net.Cut(netemtest.Broker, "shop")
	timeoutCtx, cancel := context.WithTimeout(ctx, 100*time.Millisecond)
	defer cancel()
	_, err := js.Publish(timeoutCtx, "orders", nil, jetstream.WithMsgID("order-1"))
	fmt.Println("first:", err)
	cut.Heal()

	ack, _ := js.Publish(ctx, "orders", nil, jetstream.WithMsgID("order-1"))
	fmt.Println("second: sequence", ack.Sequence, "duplicate", ack.Duplicate)
	// Output:
	// first: context deadline exceeded
	// second: sequence 1 duplicate true
}

// A stream with three replicas keeps what it has acknowledged when its leader stops.
func Example_leaderLoss() {
	t := &fakeTest{TB: new(testing.T)} // in a test, use its *testing.T
	defer t.runCleanups()
	ctx := context.Background()

	net := netemtest.New(t, netemtest.Cluster(3))
	js, _ := jetstream.New(net.Connect("shop"))
	stream, _ := js.CreateStream(ctx, jetstream.StreamConfig{Name: "orders", Replicas: 3})
	_, _ = js.Publish(ctx, "orders", []byte("first"))

	net.Stop(stream.CachedInfo().Cluster.Leader)
	var ack *jetstream.PubAck
	for ack == nil { // until the others have elected a leader
		ack, _ = js.Publish(ctx, "orders", []byte("second"), jetstream.WithMsgID("order-2"))
	}
	fmt.Println("sequence", ack.Sequence)
	// Output: sequence 2
}

// A frozen worker appears connected, and receives the request late.
func Example_frozenClient() {
	t := &fakeTest{TB: new(testing.T)} // in a test, use its *testing.T
	defer t.runCleanups()

	net := netemtest.New(t)
	shop, worker := net.Connect("shop"), net.Connect("worker")
	charged := make(chan *nats.Msg, 1)
	_, _ = worker.ChanSubscribe("charge", charged)

	frozen := net.Freeze("worker")
	_, err := shop.Request("charge", []byte("order-1"), 100*time.Millisecond)
	fmt.Println(err, "while connected is", worker.IsConnected())
	frozen.Heal()
	fmt.Println("charged after all:", string((<-charged).Data))
	// Output:
	// nats: timeout while connected is true
	// charged after all: order-1
}

func TestDocSnippetsMatchExamples(t *testing.T) {
	examples := strings.ReplaceAll(string(must(os.ReadFile("example_test.go"))), "\n\t", "\n")
	docs := must(os.ReadFile("../../docs/netemtest.md"))
	snippets := regexp.MustCompile("(?s)```go\n(.*?)```").FindAllSubmatch(docs, 4)
	requireEqual(t, len(snippets), 4)
	for _, snippet := range snippets {
		requireContains(t, examples, string(snippet[1]))
	}
}

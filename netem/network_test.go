package netem_test

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"go.uber.org/goleak"

	"github.com/impatient-lab/impatient/netem"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func fixedDelay(int, int) (time.Duration, bool) { return 10 * time.Millisecond, true }

func Example() {
	broker, _ := netem.StartBroker()
	defer broker.Close()
	network, _ := netem.New(broker, netem.Config{
		Name: "example", Nodes: 3, Delay: fixedDelay,
		Deliver: func(link netem.Link, due time.Duration, payload []byte) netem.Outcome {
			fmt.Printf("%d got %s after %v\n", link.To, payload, due.Truncate(time.Millisecond))
			return netem.Delivered
		},
	})
	defer network.Close()
	network.UpdateRules([]*netem.Rule{{Cut: true, Match: func(link netem.Link) bool { return link.To == 2 }}}, nil)
	network.Send(netem.Link{From: 0, To: 1}, []byte("hello"))
	network.Send(netem.Link{From: 0, To: 2}, []byte("hello"))
	_ = network.Run(time.Hour) // virtual time, so it returns immediately
	fmt.Println(network.Counts().DroppedBy)
	// Output:
	// 1 got hello after 10ms
	// map[partition:1]
}

func startNetwork(t *testing.T, seed uint64) (*netem.Broker, *netem.Network, *[]string) {
	t.Helper()
	broker, err := netem.StartBroker()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(broker.Close)
	delivered := new([]string)
	network, err := netem.New(broker, netem.Config{Name: "test", Nodes: 2, Seed: seed, Delay: fixedDelay,
		Deliver: func(_ netem.Link, _ time.Duration, payload []byte) netem.Outcome {
			*delivered = append(*delivered, string(payload))
			return netem.Delivered
		}})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(network.Close)
	return broker, network, delivered
}

func TestSeedDeterminesDeliveries(t *testing.T) {
	run := func(seed uint64) (uint64, []string) {
		_, network, delivered := startNetwork(t, seed)
		network.UpdateRules([]*netem.Rule{{Loss: 0.2, Duplicate: 0.2, Jitter: time.Second}}, nil)
		for n := range 500 {
			network.Send(netem.Link{To: 1}, fmt.Append(nil, n))
		}
		if err := network.Run(time.Minute); err != nil {
			t.Fatal(err)
		}
		if c := network.Counts(); c.Sent != c.Delivered+c.Dropped || c.ThroughNATS != c.Sent || c.Dropped == 0 {
			t.Fatalf("%+v", c)
		}
		return network.Digest(), *delivered
	}
	digest, order := run(1)
	sameDigest, sameOrder := run(1)
	if otherDigest, _ := run(2); digest != sameDigest || digest == otherDigest || !slices.Equal(order, sameOrder) {
		t.Fatalf("digests %x, %x and %x", digest, sameDigest, otherDigest)
	}
}

func TestForeignPublisherFailsRun(t *testing.T) {
	broker, network, _ := startNetwork(t, 1)
	observer, err := broker.Connect()
	if err != nil {
		t.Fatal(err)
	}
	defer observer.Close()
	seen := make(chan *nats.Msg, 8)
	if _, err := observer.ChanSubscribe("impatient.*.test.1", seen); err != nil || observer.Flush() != nil {
		t.Fatal(err)
	}
	network.Send(netem.Link{To: 1}, []byte("genuine"))
	msg := <-seen
	if !strings.HasSuffix(string(msg.Data), "genuine") || observer.Publish(msg.Subject, msg.Data) != nil ||
		observer.Flush() != nil {
		t.Fatalf("observed payload %q", msg.Data)
	}
	network.Send(netem.Link{To: 1}, []byte("next"))
	if err := network.Run(time.Second); err == nil || !strings.Contains(err.Error(), "another publisher") {
		t.Fatalf("error %v, expected one about another publisher", err)
	}
}

func TestStoppedBrokerFailsRunWithoutDrops(t *testing.T) {
	broker, network, delivered := startNetwork(t, 1)
	broker.Close()
	network.Send(netem.Link{To: 1}, []byte("late"))
	if err := network.Run(time.Second); err == nil || len(*delivered) > 0 || network.Counts().Dropped > 0 {
		t.Fatalf("error %v and deliveries %q, expected an error and no deliveries or drops", err, *delivered)
	}
}

func TestBurstAboveSubscriptionBufferIsDelivered(t *testing.T) {
	const burst = 20000
	_, network, delivered := startNetwork(t, 1)
	for n := range burst {
		network.Send(netem.Link{To: 1}, fmt.Append(nil, n))
	}
	if err := network.Run(time.Second); err != nil || len(*delivered) != burst {
		t.Fatalf("%d messages arrived: %v", len(*delivered), err)
	}
}

func TestTimersFireInTimeThenInsertionOrder(t *testing.T) {
	type timer struct {
		due      time.Duration
		sequence int
	}
	_, network, _ := startNetwork(t, 1)
	random := rand.New(rand.NewPCG(1, 1))
	var scheduled, fired []timer
	var scheduleTimer func()
	scheduleTimer = func() {
		// Delays range from 0 to an hour, with many ties.
		delay := time.Duration(random.IntN(4)) * time.Microsecond << (3 * random.IntN(11))
		next := timer{network.Now() + delay, len(scheduled)}
		scheduled = append(scheduled, next)
		network.After(delay, func(due time.Duration) {
			fired = append(fired, timer{due, next.sequence})
			if len(scheduled) < 5000 {
				scheduleTimer()
			}
		})
	}
	for stop := time.Millisecond; stop < 10000*time.Hour; stop *= 3 {
		for range 20 {
			scheduleTimer()
		}
		if err := network.Run(stop); err != nil {
			t.Fatal(err)
		}
	}
	slices.SortStableFunc(scheduled, func(a, b timer) int { return cmp.Compare(a.due, b.due) })
	if !slices.Equal(scheduled, fired) {
		t.Fatalf("%d timers scheduled, %d fired: count or order differs", len(scheduled), len(fired))
	}
}

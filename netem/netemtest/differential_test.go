package netemtest_test

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// Seeded random programs must observe the same results on a plain broker and through the relays.
func TestRandomProgramsMatchPlainBroker(t *testing.T) {
	t.Parallel()
	seeds := uint64(4)
	if testing.Short() {
		seeds = 2
	}
	for seed := range seeds {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			expected := runProgram(t, seed, newPlainConnector(t, server.Options{
				JetStream: true, StoreDir: t.TempDir(),
			}))
			network := netemtest.New(t, netemtest.JetStream())
			connect := network.Connect
			if seed%2 == 1 {
				connect = newURLConnector(t, network)
			}
			if seed%4 >= 2 { // a fault on another link must have no effect
				network.Connect("bystander")
				network.Loss(netemtest.Any, "bystander", 0.5)
			}
			actual := runProgram(t, seed, connect)
			for n := range min(len(actual), len(expected)) {
				if actual[n] != expected[n] {
					t.Fatalf("line %d is\n%s\nbut on a plain broker\n%s", n, actual[n], expected[n])
				}
			}
			requireEqual(t, len(actual), len(expected))
		})
	}
}

// program runs random client operations sequentially and records the observations.
type program struct {
	t            *testing.T
	rng          *rand.Rand
	connect      connectFunc
	conns        []*nats.Conn
	subs         []*nats.Subscription
	observations []string

	lastFetched uint64 // last sequence delivered to the pull consumer
}

func runProgram(t *testing.T, seed uint64, connect connectFunc) []string {
	p := &program{t: t, rng: rand.New(rand.NewPCG(seed, 0)), connect: connect}
	for n := range 3 {
		p.conns = append(p.conns, connect(fmt.Sprint("client", n)))
	}
	p.conns = append(p.conns, connect("quiet", nats.NoEcho(), nats.UseOldRequestStyle()))
	service := connect("service")
	must(service.Subscribe("echo", func(msg *nats.Msg) {
		_ = msg.RespondMsg(&nats.Msg{Header: msg.Header, Data: msg.Data})
	}))
	js, ctx := newJetStream(service), t.Context()
	stream := must(js.CreateStream(ctx, jetstream.StreamConfig{
		Name: "S", Subjects: []string{"kept.*"}, AllowDirect: seed%2 == 0,
	}))
	must(stream.CreateConsumer(ctx, jetstream.ConsumerConfig{Durable: "pull"}))
	must(js.CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: "kv", History: 5, Storage: jetstream.MemoryStorage}))
	must(js.CreateObjectStore(ctx, jetstream.ObjectStoreConfig{Bucket: "objects", Storage: jetstream.MemoryStorage}))

	steps := []func(*nats.Conn){
		p.subscribe, p.subscribe, p.publish, p.publish, p.publish, p.unsubscribe, p.request, p.publishAndClose,
		p.drain, p.store, p.pull, p.readInOrder, p.useKeyValue, p.useKeyValue, p.useObjectStore,
	}
	for range 120 {
		sampleOne(p, steps...)(sampleOne(p, p.conns...))
		p.recordPending()
	}
	for sequence := range p.publishBarrier(service) {
		msg := must(stream.GetMsg(ctx, sequence+1))
		delete(msg.Header, "Nats-Time-Stamp")
		p.record("stored", msg.Sequence, msg.Subject, msg.Header, summarizeBytes(msg.Data))
	}
	return p.observations
}

func sampleOne[T any](p *program, choices ...T) T { return choices[p.rng.IntN(len(choices))] }

func (p *program) record(values ...any) {
	p.observations = append(p.observations, fmt.Sprintln(values...))
}

func summarizeBytes(data []byte) string {
	if len(data) > 40 {
		return fmt.Sprintf("%d bytes %x", len(data), sha256.Sum256(data))
	}
	return fmt.Sprintf("%q", data)
}

func formatMessage(msg *nats.Msg) string {
	reply, _, _ := strings.Cut(msg.Reply, ".") // the rest of an inbox is random
	return fmt.Sprintln(msg.Subject, reply, msg.Header, summarizeBytes(msg.Data))
}

// samplePayload often repeats, so that the payload does not identify the sender.
func (p *program) samplePayload() []byte {
	return []byte(sampleOne(p, "", "", "same", "same", "\r\nPONG\r\nMSG x 1 2\r\n\x00\xff", fmt.Sprint(p.rng.Uint64()),
		strings.Repeat("L", p.rng.IntN(150_000))))
}

func (p *program) sampleMessage(subjects ...string) *nats.Msg {
	header := sampleOne(p, nil, nil, nats.Header{"K": {"1", "2"}, "lower": {"ü"}}, nats.Header{
		jetstream.MsgIDHeader: {sampleOne(p, "x", "y", "z")},
	})
	return &nats.Msg{Subject: sampleOne(p, subjects...), Header: header, Data: p.samplePayload()}
}

// recordPending records each subscription's messages, ignoring which queue group member received them.
func (p *program) recordPending() {
	for _, conn := range slices.Concat(p.conns, p.conns) {
		requireNoError(p.t, conn.Flush())
	}
	var queued []string
	for n, sub := range p.subs {
		for count, _, _ := sub.Pending(); count > 0; count-- {
			text := formatMessage(must(sub.NextMsg(testTimeout)))
			if sub.Queue == "" {
				p.record("subscription", n, text)
			} else {
				queued = append(queued, sub.Queue+" "+text)
			}
		}
	}
	slices.Sort(queued)
	p.record("queues", queued)
}

func (p *program) subscribe(conn *nats.Conn) {
	if group := sampleOne(p, "", "", "core.a", "kept.*"); group != "" {
		p.subs = append(p.subs, must(conn.QueueSubscribeSync(group, "workers-"+group[:4])))
		return
	}
	sub := must(conn.SubscribeSync(sampleOne(p, "core.a", "core.>", "*.b", "kept.*")))
	if p.rng.IntN(4) == 0 {
		requireNoError(p.t, sub.AutoUnsubscribe(1+p.rng.IntN(5)))
	}
	p.subs = append(p.subs, sub)
}

func (p *program) unsubscribe(*nats.Conn) {
	if len(p.subs) > 0 {
		p.record("unsubscribe", sampleOne(p, p.subs...).Unsubscribe())
	}
}

func (p *program) publish(conn *nats.Conn) {
	for range 1 + p.rng.IntN(6) {
		p.record("publish", conn.PublishMsg(p.sampleMessage("core.a", "core.b", "kept.a", "kept.b")))
	}
}

func (p *program) request(conn *nats.Conn) {
	response, err := conn.RequestMsg(p.sampleMessage("echo", "echo", "nobody"), testTimeout)
	if err != nil {
		p.record("request", err)
		return
	}
	p.record("answer", response.Header, summarizeBytes(response.Data))
}

func (p *program) publishAndClose(conn *nats.Conn) {
	job, done := p.connect("job"), subscribe(p.t, conn, "done")
	must(job.SubscribeSync("core.>"))
	p.publish(job)
	// On a plain server too, closing a TCP socket that has unread bytes loses a large unsent backlog.
	requireNoError(p.t, job.Flush())
	requireNoError(p.t, job.PublishRequest("done", "nowhere", nil))
	job.Close()
	p.record("closed", formatMessage(must(done.NextMsg(testTimeout))))
	requireNoError(p.t, done.Unsubscribe())
}

func (p *program) drain(conn *nats.Conn) {
	handled, closed := make(chan string, 10), make(chan bool)
	worker := p.connect("worker", nats.ClosedHandler(func(*nats.Conn) { close(closed) }))
	must(worker.Subscribe("work", func(msg *nats.Msg) { handled <- formatMessage(msg) }))
	requireNoError(p.t, worker.Flush())
	for range 1 + p.rng.IntN(cap(handled)) {
		requireNoError(p.t, conn.PublishMsg(p.sampleMessage("work")))
	}
	requireNoError(p.t, conn.Flush())
	requireNoError(p.t, worker.Drain())
	<-closed
	for range len(handled) {
		p.record("drained", <-handled)
	}
}

func (p *program) store(conn *nats.Conn) {
	options := sampleOne(p, nil, []jetstream.PublishOpt{
		jetstream.WithExpectLastSequence(p.lastFetched),
	}, []jetstream.PublishOpt{jetstream.WithExpectStream("other")})
	ack, err := newJetStream(conn).PublishMsg(p.t.Context(), p.sampleMessage("kept.a", "kept.b"), options...)
	p.record("store", ack, err)
}

// publishBarrier returns the stream's last sequence, once all earlier publishes are stored.
func (p *program) publishBarrier(conn *nats.Conn) uint64 {
	return must(newJetStream(conn).Publish(p.t.Context(), "kept.mark", nil)).Sequence
}

func (p *program) recordDelivery(label string, msg jetstream.Msg) {
	metadata := must(msg.Metadata())
	p.record(label, metadata.Sequence, metadata.NumDelivered, msg.Subject(), msg.Headers(), summarizeBytes(msg.Data()))
}

func (p *program) pull(conn *nats.Conn) {
	consumer, last := must(newJetStream(conn).Consumer(p.t.Context(), "S", "pull")), p.publishBarrier(conn)
	for msg := range must(consumer.Fetch(int(last-p.lastFetched), jetstream.FetchMaxWait(testTimeout))).Messages() {
		p.recordDelivery("pulled", msg)
		p.lastFetched++
		if p.lastFetched == last && sampleOne(p, true, false) {
			requireNoError(p.t, msg.Nak())
			msg = must(consumer.Next())
			p.recordDelivery("again", msg)
		}
		p.record("ack", msg.DoubleAck(p.t.Context()))
	}
}

func (p *program) readInOrder(conn *nats.Conn) {
	last := p.publishBarrier(conn)
	first := last - min(last-1, p.rng.Uint64N(10))
	config := jetstream.OrderedConsumerConfig{DeliverPolicy: jetstream.DeliverByStartSequencePolicy, OptStartSeq: first}
	messages := must(must(newJetStream(conn).OrderedConsumer(p.t.Context(), "S", config)).Messages())
	defer messages.Stop()
	for range last - first + 1 {
		p.recordDelivery("ordered", must(messages.Next()))
	}
}

func (p *program) useKeyValue(conn *nats.Conn) {
	ctx, key := p.t.Context(), sampleOne(p, "one", "two")
	kv := must(newJetStream(conn).KeyValue(ctx, "kv"))
	switch p.rng.IntN(5) {
	case 0:
		p.record(kv.Put(ctx, key, p.samplePayload()))
	case 1:
		p.record(kv.Create(ctx, key, p.samplePayload()))
	case 2:
		p.record(kv.Update(ctx, key, p.samplePayload(), p.rng.Uint64N(4)))
	case 3:
		p.record("delete", kv.Delete(ctx, key))
	case 4:
		p.record("purge", kv.Purge(ctx, key))
	}
	entries, err := kv.History(ctx, key)
	p.record("history", err)
	for _, entry := range entries {
		p.record("entry", entry.Revision(), entry.Operation(), summarizeBytes(entry.Value()))
	}
}

func (p *program) useObjectStore(conn *nats.Conn) {
	ctx, name := p.t.Context(), sampleOne(p, "one", "two")
	store := must(newJetStream(conn).ObjectStore(ctx, "objects"))
	if p.rng.IntN(4) == 0 {
		p.record("delete", store.Delete(ctx, name))
	} else {
		info := must(store.PutBytes(ctx, name, append(p.samplePayload(), p.samplePayload()...)))
		p.record("put", info.Size, info.Chunks, info.Digest)
	}
	data, err := store.GetBytes(ctx, name)
	p.record("get", summarizeBytes(data), err)
}

package netemtest_test

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/netem/netemtest"
)

// systems are three small applications. Each has a common bug unless isSound is set.
var systems = map[string]func(net *netemtest.Network, isSound bool) error{
	"retry without message id": placeOrders,
	"ack before processing":    processJobs,
	"expired lock":             countWithLock,
}

const stormDuration = 10 * time.Second

// callWithTimeout runs call with a timeout of 500 ms.
func callWithTimeout[T any](call func(context.Context) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 500*time.Millisecond)
	defer cancel()
	return call(ctx)
}

// placeOrders publishes each order until it is acknowledged. Each must be stored once.
func placeOrders(net *netemtest.Network, isSound bool) error {
	js := newJetStream(net.Connect("shop"))
	stream := must(js.CreateStream(context.Background(), jetstream.StreamConfig{Name: "orders"}))
	storm := net.Storm(stormDuration)
	const orders = 20
	for _, id := range numberedPayloads(orders) {
		var options []jetstream.PublishOpt
		if isSound {
			options = append(options, jetstream.WithMsgID(id))
		}
		retryUntilSuccess(func(ctx context.Context) (*jetstream.PubAck, error) {
			return js.Publish(ctx, "orders", nil, options...)
		})
		time.Sleep(stormDuration / orders)
	}
	storm.Wait()
	if stored := must(stream.Info(context.Background())).State.Msgs; stored != orders {
		return fmt.Errorf("%d orders were placed, and %d stored", orders, stored)
	}
	return nil
}

// processJobs consumes jobs from a stream, and saves each with a request to a database. All must be saved.
func processJobs(net *netemtest.Network, isSound bool) error {
	ctx, worker := context.Background(), net.Connect("worker")
	var done sync.Map
	must(net.Connect("database").Subscribe("save", func(msg *nats.Msg) {
		done.Store(string(msg.Data), true)
		_ = msg.Respond(nil)
	}))
	stream := must(newJetStream(worker).CreateStream(ctx, jetstream.StreamConfig{Name: "jobs"}))
	consumer := must(stream.CreateConsumer(ctx, jetstream.ConsumerConfig{Durable: "workers", AckWait: 2 * time.Second}))
	jobs := numberedPayloads(20)
	for _, job := range jobs {
		must(newJetStream(worker).Publish(ctx, "jobs", []byte(job)))
	}
	storm := net.Storm(stormDuration)
	end := time.Now().Add(2*stormDuration + 5*time.Second)
	for ; time.Now().Before(end); time.Sleep(400 * time.Millisecond) {
		job, err := consumer.Next(jetstream.FetchMaxWait(time.Second))
		if err != nil {
			continue
		}
		if !isSound {
			_ = job.Ack()
		}
		if _, err := worker.Request("save", job.Data(), 500*time.Millisecond); err == nil && isSound {
			_ = job.Ack()
		}
	}
	storm.Wait()
	for _, job := range jobs {
		if _, isDone := done.Load(job); !isDone {
			return fmt.Errorf("job %s was never done", job)
		}
	}
	return nil
}

// countWithLock has two workers increment a counter while holding a lock with a TTL. Sound workers
// also compare-and-swap on the revision. No acknowledged increment may be lost.
func countWithLock(net *netemtest.Network, isSound bool) error {
	ctx, workers := context.Background(), []jetstream.JetStream{
		newJetStream(net.Connect("a")), newJetStream(net.Connect("b")),
	}
	must(workers[0].CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: "locks", TTL: time.Second}))
	counter := must(workers[0].CreateKeyValue(ctx, jetstream.KeyValueConfig{Bucket: "counter"}))
	must(counter.Put(ctx, "sum", nil))
	added := make([]int, len(workers))
	var group sync.WaitGroup
	for n, js := range workers {
		locks, counter := must(js.KeyValue(ctx, "locks")), must(js.KeyValue(ctx, "counter"))
		group.Go(func() {
			end := time.Now().Add(stormDuration)
			for ; time.Now().Before(end); time.Sleep(time.Duration(130+40*n) * time.Millisecond) {
				if incrementCounter(locks, counter, isSound) == nil {
					added[n]++
				}
			}
		})
	}
	net.Storm(stormDuration).Wait()
	group.Wait()
	if sum := len(must(counter.Get(ctx, "sum")).Value()); sum < added[0]+added[1] {
		return fmt.Errorf("%d were added, but the sum is %d", added[0]+added[1], sum)
	}
	return nil
}

func incrementCounter(locks, counter jetstream.KeyValue, isSound bool) error {
	lock, err := callWithTimeout(func(ctx context.Context) (uint64, error) { return locks.Create(ctx, "lock", nil) })
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 5*time.Second)
	defer cancel()
	defer func() { _ = locks.Delete(ctx, "lock", jetstream.LastRevision(lock)) }()
	sum, err := counter.Get(ctx, "sum")
	if err != nil {
		return err
	}
	time.Sleep(200 * time.Millisecond) // the work
	if isSound {
		_, err = counter.Update(ctx, "sum", append(sum.Value(), '+'), sum.Revision())
	} else {
		_, err = counter.Put(ctx, "sum", append(sum.Value(), '+'))
	}
	return err
}

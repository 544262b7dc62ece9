package netemtest_test

import (
	"bytes"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Candidates wait for a bucket to appear, and then race to create one key. Exactly one of them wins.
func TestExactlyOneCreateSucceedsInNewBucket(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		ctx, admin := t.Context(), newJetStream(connect("admin"))
		var candidates []jetstream.JetStream
		for n := range 4 {
			candidates = append(candidates, newJetStream(connect(fmt.Sprint("candidate", n))))
		}
		for round := range 20 {
			bucket := fmt.Sprint("election", round)
			var winners atomic.Int32
			var group sync.WaitGroup
			for _, js := range candidates {
				group.Go(func() {
					kv, err := js.KeyValue(ctx, bucket)
					for errors.Is(err, jetstream.ErrBucketNotFound) {
						kv, err = js.KeyValue(ctx, bucket)
					}
					if err == nil {
						_, err = kv.Create(ctx, "leader", []byte("me"))
					}
					if err == nil {
						winners.Add(1)
					}
				})
			}
			_, err := admin.CreateKeyValue(ctx, jetstream.KeyValueConfig{
				Bucket: bucket, Storage: jetstream.MemoryStorage,
			})
			group.Wait()
			requireNoError(t, err)
			if winners.Load() != 1 {
				t.Fatalf("round %d: %d candidates created the same key", round, winners.Load())
			}
		}
	})
}

// A stream enforces Nats-Msg-Id and an expected sequence, even if its creator did not wait for the response.
func TestPublishConditionsAfterAsyncStreamCreate(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		ctx, js := t.Context(), newJetStream(connect("shop"))
		admin := connect("admin")
		requireNoError(t, admin.PublishRequest("$JS.API.STREAM.CREATE.ORDERS", admin.NewInbox(),
			[]byte(`{"name":"ORDERS","subjects":["orders.>"],"storage":"memory"}`)))
		waitUntil(t, func() bool {
			_, err := js.Publish(ctx, "orders.first", nil, jetstream.WithRetryAttempts(0))
			return err == nil
		})

		_, err := js.Publish(ctx, "orders.new", []byte("one"), jetstream.WithMsgID("order-1"))
		requireNoError(t, err)
		retryAck, err := js.Publish(ctx, "orders.new", []byte("one"), jetstream.WithMsgID("order-1"))
		requireNoError(t, err)
		if !retryAck.Duplicate {
			t.Errorf("a repeated Nats-Msg-Id was stored again, at sequence %d", retryAck.Sequence)
		}
		if ack, err := js.Publish(ctx, "orders.new", []byte("stale"),
			jetstream.WithExpectLastSequence(99)); err == nil {
			t.Errorf("a publish that expected sequence 99 was stored at %d", ack.Sequence)
		}
	})
}

// A stream created during a burst of publishes stores their exact headers and payloads.
func TestStreamCreatedUnderLoadStoresExactBytes(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		ctx, sensor, js := t.Context(), connect("sensor"), newJetStream(connect("admin"))
		for round := range 5 {
			name := fmt.Sprint("READINGS", round)
			var stop atomic.Bool
			var publisher sync.WaitGroup
			publisher.Go(func() {
				for last := false; !last; _ = sensor.Flush() {
					last = stop.Load()
					for range 200 {
						_ = sensor.PublishMsg(&nats.Msg{
							Subject: name, Header: nats.Header{"Unit": {"C"}}, Data: []byte("21"),
						})
					}
				}
			})
			stream, err := js.CreateStream(ctx, jetstream.StreamConfig{
				Name: name, Storage: jetstream.MemoryStorage, AllowDirect: true,
			})
			stop.Store(true)
			publisher.Wait()
			requireNoError(t, err)
			var first *jetstream.RawStreamMsg
			waitUntil(t, func() bool { first, err = stream.GetMsg(ctx, 1); return err == nil })
			if string(first.Data) != "21" || first.Header.Get("Unit") != "C" {
				t.Fatalf("round %d: published Unit: C and %q, but a direct get gives %v and %q", round, "21",
					first.Header, first.Data)
			}
		}
	})
}

// A stored message is readable even if the broker's response exceeds max_payload.
func TestLargeStoredMessageIsReadable(t *testing.T) {
	runOnPlainAndRelayed(t, func(t *testing.T, connect connectFunc) {
		conn := connect("reader")
		js, err := jetstream.New(conn, jetstream.WithDefaultTimeout(testTimeout))
		requireNoError(t, err)
		for _, c := range []struct {
			name   string
			direct bool
			size   int
		}{{"API", false, 800 << 10}, {"DIRECT", true, int(conn.MaxPayload())}} {
			stream, err := js.CreateStream(t.Context(), jetstream.StreamConfig{
				Name: c.name, AllowDirect: c.direct, Storage: jetstream.MemoryStorage,
			})
			requireNoError(t, err)
			body := bytes.Repeat([]byte("x"), c.size)
			ack, err := js.Publish(t.Context(), c.name, body)
			requireNoError(t, err)
			if actual, err := stream.GetMsg(t.Context(), ack.Sequence); err != nil || !bytes.Equal(actual.Data, body) {
				t.Errorf("%s: reading back %d bytes failed: %v", c.name, c.size, err)
			}
		}
		if count := conn.Stats().Reconnects; count != 0 {
			t.Errorf("reconnected %d times, expected 0", count)
		}
	})
}

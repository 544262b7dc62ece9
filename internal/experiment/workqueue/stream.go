package workqueue

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go/jetstream"
)

const (
	// messageTTL is how long a killed sweep's messages remain if no worker deletes them.
	messageTTL = 7 * 24 * time.Hour
	// consumerTTL is short because accounts limit consumers. A live sweep recreates its consumers.
	consumerTTL = 10 * time.Minute

	// Bounds of a new stream's MaxBytes, if the account requires that limit.
	maxStreamBytes = 16 << 20
	minStreamBytes = 16 << 10
	// bytesPerJob is the storage allowance for a job message and its result.
	bytesPerJob = 16 << 10
)

// openStream returns the stream, and creates it if absent. It never modifies an existing stream.
func (b *brokerClient) openStream(ctx context.Context) (stream jetstream.Stream, err error) {
	if err := b.requireJetStream(ctx); err != nil {
		return nil, err
	}
	err = b.retry(ctx, b.notifyRetry, func() error {
		stream, err = b.js.Stream(ctx, streamName)
		if errors.Is(err, jetstream.ErrStreamNotFound) {
			stream, err = b.createStream(ctx)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("cannot set up the work queue: %w", err)
	}
	info := stream.CachedInfo()
	holdsJobs := func(s string) bool { return server.SubjectsCollide(s, formatSubject("id", jobsKind)) }
	if !slices.ContainsFunc(info.Config.Subjects, holdsJobs) {
		return nil, fmt.Errorf("the stream %s exists, but does not hold the subjects %s>", streamName, workPrefix)
	}
	if info.Config.Replicas < 3 && info.Cluster != nil && info.Cluster.Name != "" {
		b.Warn(fmt.Sprintf("the stream %s has fewer than 3 replicas, so the loss of one node may end this sweep",
			streamName))
	}
	return stream, nil
}

// createStream requests three replicas and no size limit, and falls back to what the broker allows.
func (b *brokerClient) createStream(ctx context.Context) (jetstream.Stream, error) {
	config := jetstream.StreamConfig{
		Name:      streamName,
		Subjects:  []string{workPrefix + ">"},
		Retention: jetstream.WorkQueuePolicy,
		Discard:   jetstream.DiscardNew,
		MaxAge:    messageTTL,
		Replicas:  3,
	}
	// A cluster that has just started needs time to discover its peers.
	peersDeadline := time.Now().Add(b.Timeouts.Liveness)
	for {
		stream, err := b.js.CreateStream(ctx, config)
		tooLarge := isFull(err) || hasCode(err, codeMaxBytesTooLarge, codeNoPeers)
		switch {
		case hasCode(err, codeMaxBytesRequired) && config.MaxBytes == 0:
			config.MaxBytes = maxStreamBytes
		case hasCode(err, codeNoPeers) && time.Now().Before(peersDeadline):
			sleep(ctx, b.Timeouts.HeartbeatInterval)
		case tooLarge && config.MaxBytes > minStreamBytes:
			config.MaxBytes /= 4
		case (tooLarge || hasCode(err, codeNotClustered, codeNoSuchTier)) && config.Replicas > 1:
			config.Replicas, config.MaxBytes = 1, 0
		default:
			return stream, err
		}
	}
}

// computeQueueLimit returns how many of a sweep's jobs may be in the stream at once. It leaves headroom
// for their results and for other sweeps.
func computeQueueLimit(config jetstream.StreamConfig) int {
	jobs := int64(math.MaxInt32)
	for _, allowed := range []struct{ limit, perJob int64 }{
		{config.MaxMsgs, 4}, {config.MaxMsgsPerSubject, 1}, {config.MaxBytes, bytesPerJob},
	} {
		if allowed.limit > 0 {
			jobs = min(jobs, allowed.limit/allowed.perJob)
		}
	}
	return max(int(jobs), 1)
}

// ensureConsumer returns a sweep's consumer with its current state, and creates it if absent.
func (b *brokerClient) ensureConsumer(
	ctx context.Context, stream jetstream.Stream, sweepID, kind string,
) (jetstream.Consumer, error) {
	consumer, err := stream.Consumer(ctx, formatConsumerName(sweepID, kind))
	if !errors.Is(err, jetstream.ErrConsumerNotFound) {
		return consumer, err
	}
	limits := stream.CachedInfo().Config.ConsumerLimits
	return stream.CreateConsumer(ctx, jetstream.ConsumerConfig{
		Durable:           formatConsumerName(sweepID, kind),
		FilterSubject:     formatSubject(sweepID, kind),
		AckWait:           b.Timeouts.ackWait(),
		MaxAckPending:     cmp.Or(limits.MaxAckPending, -1),
		InactiveThreshold: min(cmp.Or(limits.InactiveThreshold, consumerTTL), consumerTTL),
	})
}

// deleteSweep deletes a sweep's messages and consumers. It ignores errors, since both expire.
func (b *brokerClient) deleteSweep(ctx context.Context, sweepID string) {
	if b.isDisconnected.Load() {
		return
	}
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), b.Timeouts.Request/2)
	defer cancel()
	if stream, err := b.js.Stream(ctx, streamName); err == nil {
		_ = stream.Purge(ctx, jetstream.WithPurgeSubject(formatSubject(sweepID, "*")))
		_ = stream.DeleteConsumer(ctx, formatConsumerName(sweepID, jobsKind))
		_ = stream.DeleteConsumer(ctx, formatConsumerName(sweepID, resultsKind))
	}
}

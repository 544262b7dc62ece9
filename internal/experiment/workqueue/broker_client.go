package workqueue

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// Config holds the settings common to sweeps and workers.
type Config struct {
	Connect  func(...nats.Option) (*nats.Conn, error)
	Build    string
	Timeouts Timeouts
	// Notify reports progress, and Warn reports problems. Both must be safe for concurrent use.
	Notify, Warn func(string)
}

// brokerClient is a sweep's or a worker's connection to the broker.
type brokerClient struct {
	Config
	conn *nats.Conn
	js   jetstream.JetStream
	// isDisconnected mirrors the state of conn, whose methods block during a handshake with a frozen server.
	isDisconnected atomic.Bool
}

// cleanupSubjectPattern matches the subjects of [brokerClient.deleteSweep], whose denial is not fatal.
var cleanupSubjectPattern = regexp.MustCompile(`\.(STREAM\.PURGE|CONSUMER\.DELETE)\.`)

// connect connects to the broker. It calls fail when the connection closes, or when the broker denies a
// subject, which NATS reports only asynchronously.
func (c Config) connect(fail func(error)) (*brokerClient, error) {
	b := &brokerClient{Config: c}
	var err error
	b.conn, err = c.Connect(
		nats.DisconnectErrHandler(func(*nats.Conn, error) { b.isDisconnected.Store(true) }),
		nats.ReconnectHandler(func(*nats.Conn) { b.isDisconnected.Store(false) }),
		nats.ReconnectWait(c.Timeouts.HeartbeatInterval),
		nats.MaxReconnects(-1), // Timeouts.Retry limits reconnection instead
		// Detect a frozen server, so that the client fails over and writes do not block.
		nats.PingInterval(c.Timeouts.Request/2),
		nats.FlusherTimeout(c.Timeouts.Request),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			isDenied := errors.Is(err, nats.ErrPermissionViolation) || errors.Is(err, nats.ErrMaxSubscriptionsExceeded)
			switch {
			case isDenied && cleanupSubjectPattern.MatchString(err.Error()):
				c.Warn("cannot delete a sweep from the broker: " + err.Error())
			case isDenied:
				fail(fmt.Errorf("the broker denied an operation (see docs/external-nats.md): %w", err))
			}
		}),
		nats.ClosedHandler(func(conn *nats.Conn) {
			cause := cmp.Or(conn.LastError(), nats.ErrConnectionClosed)
			fail(fmt.Errorf("the NATS broker connection is closed: %w", cause))
		}),
	)
	if err != nil {
		return nil, err
	}
	b.js, err = jetstream.New(b.conn,
		jetstream.WithDefaultTimeout(c.Timeouts.Request), jetstream.WithPublishAsyncTimeout(c.Timeouts.Request))
	if err != nil {
		b.conn.Close()
		return nil, err
	}
	return b, nil
}

// JetStream error codes for which nats.go has no constant.
const (
	codeAccountFull      jetstream.ErrorCode = 10002
	codeNoPeers          jetstream.ErrorCode = 10005
	codeNoResources      jetstream.ErrorCode = 10023
	codeStorageFull      jetstream.ErrorCode = 10047
	codeNotClustered     jetstream.ErrorCode = 10074
	codeStoreFailed      jetstream.ErrorCode = 10077
	codeMaxBytesRequired jetstream.ErrorCode = 10113
	codeNoSuchTier       jetstream.ErrorCode = 10120
	codeMaxBytesTooLarge jetstream.ErrorCode = 10122
)

func hasCode(err error, codes ...jetstream.ErrorCode) bool {
	api, isAPI := errors.AsType[*jetstream.APIError](err)
	return isAPI && slices.Contains(codes, api.ErrorCode)
}

func isFull(err error) bool {
	return hasCode(err, codeAccountFull, codeNoResources, codeStorageFull, codeStoreFailed)
}

// isRejection distinguishes a rejected request from a broker that is unreachable or electing a leader.
func isRejection(err error) bool {
	api, isAPI := errors.AsType[*jetstream.APIError](err)
	badRequest := isAPI && api.Code == 400
	return badRequest || isFull(err) || errors.Is(err, nats.ErrMaxPayload)
}

// permanentError wraps an error that must not be retried.
type permanentError struct{ error }

func (f permanentError) Unwrap() error { return f.error }

// retry calls attempt until it succeeds, returns a permanentError, or Timeouts.Retry elapses. Rejections
// are retried only for Timeouts.Liveness, since only those of a full account are transient. onFirstError
// may be nil.
func (b *brokerClient) retry(ctx context.Context, onFirstError func(error), attempt func() error) error {
	var totalElapsed, rejectedElapsed time.Duration
	for {
		start := time.Now()
		err := attempt()
		if _, isPermanent := errors.AsType[permanentError](err); err == nil || isPermanent {
			return err
		}
		if totalElapsed == 0 && onFirstError != nil && ctx.Err() == nil {
			onFirstError(err)
		}
		if !sleep(ctx, b.Timeouts.HeartbeatInterval-time.Since(start)) {
			return context.Cause(ctx)
		}
		elapsed := min(time.Since(start), 2*b.Timeouts.Request) // excludes time that this process was suspended
		totalElapsed += elapsed
		if isRejection(err) {
			rejectedElapsed += elapsed
		}
		if totalElapsed >= b.Timeouts.Retry || rejectedElapsed >= b.Timeouts.Liveness {
			return b.diagnoseError(ctx, err)
		}
	}
}

var errNoJetStream = errors.New("the broker has no JetStream, which the work queue needs (nats-server -js)")

func lacksJetStream(err error) bool {
	return errors.Is(err, jetstream.ErrJetStreamNotEnabled) ||
		errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount)
}

// requireJetStream fails without retrying if the broker has no JetStream.
func (b *brokerClient) requireJetStream(ctx context.Context) error {
	return b.retry(ctx, b.notifyRetry, func() error {
		_, err := b.js.AccountInfo(ctx)
		if lacksJetStream(err) {
			return permanentError{errNoJetStream}
		}
		return err
	})
}

func (b *brokerClient) notifyRetry(err error) {
	if !isRejection(err) {
		b.Notify(fmt.Sprintf("broker request failed (%v); retrying for up to %v", err, b.Timeouts.Retry))
	}
}

// diagnoseError adds the probable cause to an error that persisted through all retries.
func (b *brokerClient) diagnoseError(ctx context.Context, err error) error {
	switch {
	case isFull(err):
		return fmt.Errorf("the account or the stream %s is full: %w", streamName, err)
	case errors.Is(err, nats.ErrMaxPayload):
		return fmt.Errorf("the broker's max_payload of %d bytes is too small: %w", b.conn.MaxPayload(), err)
	case isRejection(err) && !lacksJetStream(err):
		return err
	case b.isDisconnected.Load():
		return b.newUnreachableError()
	}
	ctx, cancel := context.WithTimeout(ctx, b.Timeouts.Request/2)
	defer cancel()
	if _, probeErr := b.js.AccountInfo(ctx); lacksJetStream(probeErr) {
		return errNoJetStream
	}
	return fmt.Errorf("the NATS broker has not served the work queue for %v: %w", b.Timeouts.Retry, err)
}

func (b *brokerClient) newUnreachableError() error {
	return fmt.Errorf("the NATS broker is unreachable or frozen: no response for %v", b.Timeouts.Retry)
}

// sleep returns false if ctx is done.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-ctx.Done():
	case <-time.After(d):
	}
	return ctx.Err() == nil
}

// publishBestEffort publishes a message whose loss the next heartbeat compensates for.
func (b *brokerClient) publishBestEffort(subject, reply string, message any) {
	if !b.isDisconnected.Load() { // a buffered message would arrive stale
		_ = b.conn.PublishMsg(&nats.Msg{Subject: subject, Reply: reply, Data: mustMarshal(message)})
	}
}

// mustMarshal ignores errors, so message must hold only strings and finite numbers.
func mustMarshal(message any) []byte {
	data, _ := json.Marshal(message)
	return data
}

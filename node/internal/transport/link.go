package transport

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

const (
	// A silent peer is disconnected after three pingIntervals at most, which allows a round trip of 1.5 s.
	pingInterval = 750 * time.Millisecond
	// dialTimeout covers two SYNs. Later ones back off, which would delay the reconnection after a partition.
	dialTimeout      = 1500 * time.Millisecond
	handshakeTimeout = 3 * time.Second
	retryDelay       = 200 * time.Millisecond
	// maxQueueTime is the age at which a queued message is dropped: a stale message is worse than a lost one.
	maxQueueTime = 500 * time.Millisecond
	queueSize    = 1024
	logInterval  = 10 * time.Second
)

// link is one connection. Only its own goroutine calls the NATS client, which holds a mutex while it dials or writes.
type link struct {
	dial       Dialer
	name       string
	log        zerolog.Logger
	errorLog   zerolog.Logger // sampled
	queue      chan queuedMessage
	isUp       atomic.Bool
	subscriber *subscriber // nil if the link only publishes
}

type queuedMessage struct {
	subject  string
	data     []byte
	queuedAt time.Time
}

type subscriber struct {
	subject    string
	greeting   *nats.Msg
	inbox      chan *nats.Msg
	failed     chan error
	renew      chan struct{}
	isAccepted bool // the broker has accepted a connection, so later rejections are retried
	current    *nats.Subscription
}

func newLink(dial Dialer, name string, log zerolog.Logger) *link {
	return &link{
		dial: dial, name: name, log: log, queue: make(chan queuedMessage, queueSize),
		errorLog: log.Sample(&zerolog.BurstSampler{Burst: 1, Period: logInterval}),
	}
}

func (l *link) enqueue(subject string, data []byte) bool {
	if !l.isUp.Load() {
		return false
	}
	select {
	case l.queue <- queuedMessage{subject, data, time.Now()}:
		return true
	default:
		return false
	}
}

// run keeps the link connected until ctx is done.
func (l *link) run(ctx context.Context) {
	for {
		err := l.serveConnection(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case l.subscriber != nil && !l.subscriber.isAccepted && isRejection(err):
			l.subscriber.failed <- fmt.Errorf("NATS rejected this agent: %w", err)
			return
		}
		l.errorLog.Warn().Err(err).Msg("waiting for NATS")
		select {
		case <-ctx.Done():
		case <-time.After(retryDelay):
		}
	}
}

// isRejection reports whether err is caused by credentials or permissions, which a retry cannot fix.
func isRejection(err error) bool {
	_, isCertificateError := errors.AsType[*tls.CertificateVerificationError](err)
	opError, isOpError := errors.AsType[*net.OpError](err)
	isTLSAlert := isOpError && opError.Op == "remote error"
	return isCertificateError || isTLSAlert || errors.Is(err, nats.ErrAuthorization) ||
		errors.Is(err, nats.ErrPermissionViolation) || errors.Is(err, nats.ErrSecureConnWanted)
}

// serveConnection connects, and publishes the queue until the connection closes for good or ctx is done.
func (l *link) serveConnection(ctx context.Context) error {
	closed := make(chan struct{})
	conn, err := l.dial(l.buildOptions(ctx, closed)...)
	if err != nil {
		return err
	}
	defer conn.Close()
	defer l.isUp.Store(false)
	var renew chan struct{}
	if l.subscriber != nil {
		if err := l.subscriber.start(conn); err != nil {
			return err
		}
		renew = l.subscriber.renew
	}
	l.setUp()
	for {
		select {
		case <-ctx.Done():
			return nil
		case <-closed:
			return errors.Join(nats.ErrConnectionClosed, conn.LastError())
		case <-renew:
			_ = l.subscriber.subscribe(conn) // the agent asks again while it receives nothing
		case m := <-l.queue:
			if time.Since(m.queuedAt) < maxQueueTime {
				_ = conn.Publish(m.subject, m.data) // protocols tolerate message loss
			}
		}
	}
}

func (l *link) setUp() {
	l.isUp.Store(true)
	l.log.Info().Msg("connected to NATS")
}

func (s *subscriber) start(conn *nats.Conn) error {
	if err := errors.Join(s.subscribe(conn), conn.PublishMsg(s.greeting),
		conn.FlushTimeout(handshakeTimeout)); err != nil {
		return err
	}
	if err := conn.LastError(); err != nil && !s.isAccepted {
		return err
	}
	s.isAccepted = true
	return nil
}

func (s *subscriber) subscribe(conn *nats.Conn) (err error) {
	_ = s.current.Unsubscribe() // fails if there is none, or if its connection has closed
	s.current, err = conn.ChanSubscribe(s.subject, s.inbox)
	return err
}

func (l *link) buildOptions(ctx context.Context, closed chan struct{}) []nats.Option {
	return []nats.Option{
		nats.Name("impatient agent " + l.name),
		nats.SetCustomDialer(abortiveDialer{ctx}),
		nats.Timeout(handshakeTimeout),
		nats.MaxReconnects(-1),
		nats.IgnoreAuthErrorAbort(),
		nats.ReconnectWait(retryDelay),
		nats.ReconnectJitter(retryDelay/2, retryDelay/2),
		nats.ReconnectBufSize(-1),
		nats.PingInterval(pingInterval),
		nats.FlusherTimeout(time.Second),
		nats.DisconnectErrHandler(func(conn *nats.Conn, err error) {
			if !conn.IsClosed() {
				l.isUp.Store(false)
				l.log.Warn().Err(err).Msg("disconnected from NATS")
			}
		}),
		nats.ReconnectHandler(func(*nats.Conn) { l.setUp() }),
		nats.ReconnectErrHandler(func(_ *nats.Conn, err error) { l.errorLog.Warn().Err(err).Msg("waiting for NATS") }),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			l.errorLog.Error().Err(err).Msg("asynchronous NATS error")
		}),
		nats.ClosedHandler(func(*nats.Conn) { close(closed) }),
	}
}

// abortiveDialer opens connections that discard unsent data when they close. Otherwise the kernel would deliver
// it after a partition has healed. It closes them when ctx is done, which interrupts a handshake.
type abortiveDialer struct{ ctx context.Context }

func (d abortiveDialer) Dial(network, address string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: dialTimeout}).DialContext(d.ctx, network, address)
	if err != nil {
		return nil, err
	}
	_ = conn.(*net.TCPConn).SetLinger(0) // fails only on a closed connection
	return &cancelableConn{conn, context.AfterFunc(d.ctx, func() { conn.Close() })}, nil
}

type cancelableConn struct {
	net.Conn
	unregister func() bool
}

func (c *cancelableConn) Close() error {
	c.unregister()
	return c.Conn.Close()
}

// Package transport carries agents' messages over core NATS: through one central broker, or through a server that is
// embedded in each agent. Only Close blocks, so NATS cannot delay an agent's event loop.
package transport

import (
	"context"
	"sync"

	"github.com/nats-io/nats.go"
	"github.com/rs/zerolog"
)

// inboxSize is the maximum number of buffered incoming messages. The NATS client drops the excess.
const inboxSize = 4096

// Dialer opens a connection to one NATS server or cluster.
type Dialer func(...nats.Option) (*nats.Conn, error)

// Config describes the local agent.
type Config struct {
	Name         string // of the agent, for connection names
	Subscription string // the subject of its incoming messages
	// Greeting is published on the first connection, to verify the permission to publish.
	Greeting *nats.Msg
	Log      zerolog.Logger
}

// Transport is one agent's connections.
type Transport struct {
	// Inbox receives the messages of the subscription.
	Inbox <-chan *nats.Msg
	// Failed receives an error if the broker rejects the first connection's credentials or permissions.
	Failed <-chan error

	local  *link   // has the subscription
	peers  []*link // by node ID; nil with a central broker
	cancel context.CancelFunc
	group  sync.WaitGroup
	stop   func() // stops the embedded server, if there is one
}

// NewCentral starts to connect to a central broker. It retries until Close.
func NewCentral(config Config, dial Dialer) *Transport {
	return start(config, newLink(dial, config.Name, config.Log.With().Str("peer", "broker").Logger()), nil, func() {})
}

func start(config Config, local *link, peers []*link, stop func()) *Transport {
	ctx, cancel := context.WithCancel(context.Background())
	inbox, failed := make(chan *nats.Msg, inboxSize), make(chan error, 1)
	local.subscriber = &subscriber{
		subject: config.Subscription, greeting: config.Greeting, inbox: inbox, failed: failed,
		renew: make(chan struct{}, 1),
	}
	t := &Transport{Inbox: inbox, Failed: failed, local: local, peers: peers, cancel: cancel, stop: stop}
	t.group.Go(func() { local.run(ctx) })
	for _, peer := range peers {
		if peer != local {
			t.group.Go(func() { peer.run(ctx) })
		}
	}
	return t
}

// Publish queues a message for node to. It returns false if the link is down or its queue is full.
func (t *Transport) Publish(to int, subject string, data []byte) bool {
	if t.peers == nil {
		return t.local.enqueue(subject, data)
	}
	return t.peers[to].enqueue(subject, data)
}

// IsConnected reports whether the connection that has the subscription is up.
func (t *Transport) IsConnected() bool { return t.local.isUp.Load() }

// Resubscribe renews the subscription. A server drops one for good when a reload revokes its permission.
func (t *Transport) Resubscribe() {
	select {
	case t.local.subscriber.renew <- struct{}{}:
	default:
	}
}

// Close closes all connections, and stops the embedded server.
func (t *Transport) Close() {
	t.cancel()
	t.group.Wait()
	t.stop()
}

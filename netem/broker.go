package netem

import (
	"fmt"
	"slices"
	"sync/atomic"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/embedded"
)

// Broker is a NATS server or cluster. Any number of networks can share one.
type Broker struct {
	url     string
	options []nats.Option
	server  *server.Server

	privateNetworkCount atomic.Int32
}

// StartBroker runs a NATS server in this process. It opens no port.
func StartBroker() (*Broker, error) {
	s, err := embedded.Start(new(server.Options))
	if err != nil {
		return nil, err
	}
	return &Broker{server: s, options: []nats.Option{nats.InProcessServer(s)}}, nil
}

// RemoteBroker returns a Broker for the url of a running server, or a cluster's comma-separated URLs.
func RemoteBroker(url string, options ...nats.Option) *Broker {
	return &Broker{url: url, options: options}
}

// Connect opens a plain connection to the broker.
func (b *Broker) Connect(options ...nats.Option) (*nats.Conn, error) {
	conn, err := nats.Connect(b.url, slices.Concat([]nats.Option{nats.Name("impatient")}, b.options, options)...)
	if err != nil {
		return nil, fmt.Errorf("cannot connect to NATS: %w", err)
	}
	return conn, nil
}

// Close stops an embedded server. It does nothing for a remote one.
func (b *Broker) Close() {
	if b.server != nil {
		embedded.Stop(b.server)
	}
}

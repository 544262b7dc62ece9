// Package embedded starts a NATS server inside this process.
package embedded

import (
	"errors"
	"fmt"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Start runs a server with options. It opens no port unless options.Host is set, and it installs
// no signal handlers.
func Start(options *server.Options) (*server.Server, error) {
	options = options.Clone()
	options.NoSigs, options.NoLog = true, true
	options.DontListen = options.DontListen || options.Host == ""
	broker, err := server.NewServer(options)
	if err != nil {
		return nil, fmt.Errorf("embedded NATS: %w", err)
	}
	broker.Start()
	if !broker.ReadyForConnections(30 * time.Second) {
		Stop(broker)
		return nil, errors.New("embedded NATS was not ready for connections within 30 s")
	}
	return broker, nil
}

// Stop shuts the server down and waits for it. Close its clients first.
func Stop(broker *server.Server) {
	broker.Shutdown()
	broker.WaitForShutdown()
}

package cli

import (
	"cmp"
	"context"
	"fmt"
	"net"

	"github.com/impatient-lab/impatient/internal/ui/live"
)

// resolveLoopbackAddress defaults the host of --listen to 127.0.0.1, and rejects a non-loopback address.
func resolveLoopbackAddress(address, serviceName string) (string, error) {
	host, port, err := net.SplitHostPort(address)
	host = cmp.Or(host, "127.0.0.1")
	if err != nil || !live.IsLoopback(host) {
		return "", fmt.Errorf("--listen takes a loopback address such as 127.0.0.1:8080, not %q: "+
			"%s has no authentication", address, serviceName)
	}
	return net.JoinHostPort(host, port), nil
}

func listenTCP(ctx context.Context, address string) (net.Listener, error) {
	listener, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return nil, fmt.Errorf("%w; choose another port with --listen", err)
	}
	return listener, nil
}

package netemtest

import (
	"context"
	"errors"
	"net"
	"sync"
)

const loopback = "127.0.0.1"

// port is an ephemeral loopback port that stays reserved while it refuses connections.
type port struct {
	address     string
	serve       func(net.Conn)
	goroutines  *sync.WaitGroup
	listener    net.Listener // nil while not listening
	reservation [2]net.Conn  // a connection to itself, which prevents the OS from reassigning the port
}

// newPort reserves a port without listening on it.
func newPort(goroutines *sync.WaitGroup, serve func(net.Conn)) (*port, error) {
	listener, err := listen(loopback + ":0")
	if err != nil {
		return nil, err
	}
	p := &port{address: listener.Addr().String(), serve: serve, goroutines: goroutines, listener: listener}
	defer p.closeListener()
	p.reservation[0], err = dial(p.address)
	if err != nil {
		return nil, err
	}
	p.reservation[1], err = listener.Accept()
	if err != nil {
		return nil, errors.Join(err, p.reservation[0].Close())
	}
	return p, nil
}

func listen(address string) (net.Listener, error) {
	return new(net.ListenConfig).Listen(context.Background(), "tcp", address)
}

func dial(address string) (net.Conn, error) {
	return new(net.Dialer).DialContext(context.Background(), "tcp", address)
}

func (p *port) openListener() error {
	if p.listener != nil {
		return nil
	}
	listener, err := listen(p.address)
	if err != nil {
		return err
	}
	p.listener = listener
	p.goroutines.Go(func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			p.serve(conn)
		}
	})
	return nil
}

// closeListener returns once the port refuses connections. Between fork and exec, a child process holds
// a copy of every socket, so a closed listener can briefly keep accepting.
func (p *port) closeListener() {
	if p.listener == nil {
		return
	}
	_ = p.listener.Close()
	p.listener = nil
	waitUntil(defaultTimeout, p.isRefusing)
}

func (p *port) isRefusing() bool {
	conn, err := dial(p.address)
	if err == nil {
		_ = conn.Close()
	}
	return err != nil
}

func (p *port) release() {
	p.closeListener()
	_, _ = p.reservation[0].Close(), p.reservation[1].Close()
}

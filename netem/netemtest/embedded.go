package netemtest

import (
	"errors"
	"net"
	"sync"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/impatient-lab/impatient/internal/embedded"
)

// embeddedServer is a nats-server in the test's process.
type embeddedServer struct {
	*server.Server
	requiresTLS bool
	listenMu    sync.Mutex
}

func startEmbedded(o *server.Options) (*embeddedServer, error) {
	started, err := embedded.Start(o)
	return &embeddedServer{Server: started, requiresTLS: o.TLSConfig != nil && !o.AllowNonTLS}, err
}

// dial connects in-process, unless a TCP client must use TLS, which the broker does not require in-process.
func (s *embeddedServer) dial(clientOverTCP bool) (net.Conn, error) {
	if !clientOverTCP || !s.requiresTLS {
		return s.InProcessConn()
	}
	address := s.listen()
	if address == nil {
		return nil, errRefused
	}
	return dial(address.String())
}

func (s *embeddedServer) dialRoute() (net.Conn, error) {
	address := s.ClusterAddr()
	if address == nil { // it has stopped after lame duck mode
		return nil, errRefused
	}
	return dial(address.String())
}

// listen opens the broker's client port if necessary, and returns its address or nil.
func (s *embeddedServer) listen() net.Addr {
	s.listenMu.Lock()
	defer s.listenMu.Unlock()
	if s.Addr() == nil && s.Running() {
		s.AcceptLoop(make(chan struct{}))
	}
	return s.Addr()
}

func (s *embeddedServer) status() clusterStatus {
	return clusterStatus{
		routeCount:   s.NumRemotes(),
		hasJetStream: s.JetStreamEnabled(),
		isCurrent:    s.JetStreamIsCurrent(),
		peerCount:    len(s.JetStreamClusterPeers()),
	}
}

func (s *embeddedServer) runLameDuck() error {
	if s.listen() == nil { // nats-server ignores the call unless it has a port to close
		return errors.New("LameDuck did not act: the broker could not open a loopback port")
	}
	s.LameDuckShutdown()
	return nil
}

func (s *embeddedServer) stop() { embedded.Stop(s.Server) }

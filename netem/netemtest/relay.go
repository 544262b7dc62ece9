package netemtest

import (
	"net"
	"sync"
)

// relay proxies one connection between a client and a broker, or between two brokers.
type relay struct {
	plane  *dataPlane
	peer   *endpoint // the dialing side
	broker *endpoint
	up     *relayStream // to the broker
	down   *relayStream
	closed chan struct{}
	close  func() // drops the frames in flight
}

func newRelay(p *dataPlane, peer, broker *endpoint, toPeer, toBroker net.Conn) *relay {
	r := &relay{plane: p, peer: peer, broker: broker, closed: make(chan struct{})}
	r.up, r.down = newRelayStream(r), newRelayStream(r)
	r.close = sync.OnceFunc(func() {
		close(r.closed)
		_, _ = toPeer.Close(), toBroker.Close()
	})
	return r
}

func (r *relay) isFrozen(faults *faultSet) bool {
	return faults.hasOutage(r.peer, outageFreeze) || faults.hasOutage(r.broker, outageFreeze)
}

// start runs loops concurrently, and registers the relay until all have returned. The caller holds plane.mu.
func (r *relay) start(loops ...func()) {
	p := r.plane
	p.relays[r] = true
	p.goroutines.Go(func() {
		var group sync.WaitGroup
		for _, loop := range loops {
			group.Go(loop)
		}
		group.Wait()
		p.mu.Lock()
		defer p.mu.Unlock()
		delete(p.relays, r)
	})
}

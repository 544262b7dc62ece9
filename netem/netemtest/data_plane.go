package netemtest

import (
	"maps"
	"slices"
	"sync"
	"sync/atomic"
)

// dataPlane holds the relays of a network and the state that they share.
type dataPlane struct {
	seed         uint64
	isVirtual    bool // the network runs in a synctest bubble
	activeFaults atomic.Pointer[faultSet]
	traffic      trafficStats
	goroutines   sync.WaitGroup

	// mu is held from selecting a connection's broker until its relay is registered, so a fault change
	// sees every relay that was admitted under the previous faults.
	mu       sync.Mutex
	relays   map[*relay]bool
	isClosed bool // written with both mu and faultController.changeMu held
}

func newDataPlane(seed uint64) *dataPlane {
	p := &dataPlane{seed: seed, isVirtual: isInBubble(), relays: map[*relay]bool{}}
	p.traffic.hops = map[hopDestination]countsBySender{}
	p.activeFaults.Store(new(faultSet))
	return p
}

func (p *dataPlane) rejectNewConns() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.isClosed = true
}

func (p *dataPlane) hasEnded() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.isClosed
}

func (p *dataPlane) listRelays() []*relay {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Collect(maps.Keys(p.relays))
}

// closeRelays calls shouldClose for each open relay, and closes the relay if it returns true.
func (p *dataPlane) closeRelays(shouldClose func(*relay) bool) {
	for _, r := range p.listRelays() {
		if !isClosed(r.closed) && shouldClose(r) {
			r.close()
		}
	}
}

// flushStreams waits until every relay has written the frames that are due.
func (p *dataPlane) flushStreams() {
	var flushed []<-chan struct{}
	for _, r := range p.listRelays() {
		flushed = append(flushed, r.up.requestFlush(), r.down.requestFlush())
	}
	waitForAll(flushed...)
}

// hasRoute reports whether brokers a and b have an open route. The caller holds p.mu.
func (p *dataPlane) hasRoute(a, b *endpoint) bool {
	for r := range p.relays {
		forward, reverse := r.peer == a && r.broker == b, r.peer == b && r.broker == a
		if (forward || reverse) && !isClosed(r.closed) {
			return true
		}
	}
	return false
}

package netemtest

import (
	"errors"
	"fmt"
	"sync"
	"time"
)

// brokerSet starts and stops the brokers of a network, and selects one for each client connection.
type brokerSet struct {
	t          TB
	plane      *dataPlane
	binary     *string // see config
	size       int     // as configured; startAll validates it
	members    []*broker
	routePorts []*port
}

func newBrokerSet(t TB, config config, plane *dataPlane) *brokerSet {
	s := &brokerSet{t: t, plane: plane, binary: config.binary, size: config.brokerCount}
	for index := range s.size {
		s.members = append(s.members, newBroker(t, config, index))
	}
	return s
}

func (s *brokerSet) isCluster() bool { return s.size > 1 }

func (s *brokerSet) findByName(name string) *broker {
	for _, b := range s.members {
		if b.name == name {
			return b
		}
	}
	return nil
}

func (s *brokerSet) startAll() error {
	switch {
	case s.size < 1:
		return fmt.Errorf("cluster size must be at least 1, got %d", s.size)
	case s.plane.isVirtual && s.binary != nil:
		return errors.New("a process of Binary needs real sockets, which would stop a bubble's clock")
	case s.size == 1:
		return s.start(s.members[0])
	case s.plane.isVirtual:
		return errors.New("a cluster's routes need real sockets, which would stop a bubble's clock")
	}
	if err := s.configureRoutes(); err != nil {
		return err
	}
	for _, b := range s.members {
		if err := s.start(b); err != nil {
			return err
		}
	}
	return s.awaitCluster()
}

func (s *brokerSet) closeAll() {
	for _, b := range s.members {
		s.stop(b, true)
	}
	for _, p := range s.routePorts {
		p.release()
	}
}

func (s *brokerSet) start(b *broker) error {
	i := &instance{
		endpoint: b.endpoint, options: b.options, log: newSenderLog(s.plane), lameDuckAnnounced: make(chan struct{}),
	}
	i.announceLameDuck = sync.OnceFunc(func() { close(i.lameDuckAnnounced) })
	s.plane.mu.Lock()
	b.instance = i // it dials its routes before it is ready
	s.plane.mu.Unlock()

	var started natsServer
	var err error
	if s.binary == nil {
		started, err = startEmbedded(b.options)
	} else {
		started, err = startProcess(*s.binary, b.processDir, b.options)
	}
	s.plane.mu.Lock()
	defer s.plane.mu.Unlock()
	if err != nil {
		b.instance = nil
		return fmt.Errorf("%s: %w", b.name, err)
	}
	i.server = started
	return nil
}

// stop shuts b down gracefully. If shouldKill is set and b is a process, it sends SIGKILL instead.
func (s *brokerSet) stop(b *broker, shouldKill bool) {
	s.plane.mu.Lock()
	i := b.instance
	b.instance = nil
	s.plane.mu.Unlock()
	if i == nil {
		return
	}
	if p, isProcess := i.server.(*process); isProcess && shouldKill {
		p.kill()
	}
	i.resume()
	isAttached := func(r *relay) bool { return r.broker == b.endpoint || r.peer == b.endpoint }
	faults := s.plane.activeFaults.Load()
	s.plane.closeRelays(func(r *relay) bool { return isAttached(r) && r.isFrozen(faults) })
	i.server.stop()
	for _, r := range s.plane.listRelays() {
		if isAttached(r) {
			waitForAll(r.closed) // its final frames, such as the end of a pull request, are still in flight
			r.close()
		}
	}
}

// startLameDuck returns when the broker has notified its clients.
func (s *brokerSet) startLameDuck(i *instance) {
	i.isLameDuck = true
	s.plane.goroutines.Go(func() {
		defer i.announceLameDuck()
		reportError(s.t, i.server.runLameDuck())
	})
	waitForAll(i.lameDuckAnnounced)
}

// applyOutages stops, starts or pauses b to match faults, and reports whether it started b.
func (s *brokerSet) applyOutages(b *broker, faults *faultSet) (started bool) {
	isStopped := faults.hasOutage(b.endpoint, outageStop, outageKill)
	isLameDuck := faults.hasOutage(b.endpoint, outageLameDuck)
	s.plane.mu.Lock()
	wasUsed := b.isUp() && b.instance.wasUsed
	s.plane.mu.Unlock()
	if wasUsed {
		faults.recordOutage(b.endpoint, outageStop, outageKill, outageLameDuck)
	}
	wasLameDuck := b.isUp() && b.instance.isLameDuck
	if isStopped || wasLameDuck && !isLameDuck {
		s.stop(b, faults.hasOutage(b.endpoint, outageKill))
	}
	if !b.isUp() && !isStopped && !isLameDuck {
		reportError(s.t, s.start(b))
		started = true
	}
	if b.isUp() && isLameDuck && !wasLameDuck {
		s.startLameDuck(b.instance)
	}
	if b.isUp() && faults.hasOutage(b.endpoint, outageFreeze) {
		reportError(s.t, b.instance.pause())
	}
	return started
}

// resumeProcesses resumes the paused processes that are not frozen in next.
func (s *brokerSet) resumeProcesses(next *faultSet) {
	for _, b := range s.members {
		if b.isUp() && !next.hasOutage(b.endpoint, outageFreeze) {
			b.instance.resume()
		}
	}
}

func (s *brokerSet) reportCrashes() {
	for _, b := range s.members {
		if b.isUp() && !b.instance.isLameDuck {
			reportError(s.t, b.checkCrashed())
		}
	}
}

// selectInstance returns the first allowed broker that accepts client, or nil. The search starts at an index
// derived from the client's ID. The caller holds plane.mu.
func (s *brokerSet) selectInstance(client *endpoint, isAllowed func(*endpoint) bool) *instance {
	faults := s.plane.activeFaults.Load()
	if s.plane.isClosed || faults.hasOutage(client, outageDisconnect) {
		return nil
	}
	for offset := range s.members {
		b := s.members[(client.id-1+offset)%len(s.members)]
		if b.acceptsClients(faults) && isAllowed(b.endpoint) {
			return b.instance
		}
	}
	return nil
}

// recordRefusal marks the outages that prevent client from connecting to brokers as triggered.
func (s *brokerSet) recordRefusal(client, brokers *endpoint) {
	faults := s.plane.activeFaults.Load()
	faults.recordOutage(client, outageDisconnect, outageFreeze)
	for _, b := range s.members {
		if brokers.includes(b.endpoint) {
			faults.recordOutage(b.endpoint, outageFreeze, outageStop, outageKill, outageLameDuck)
		}
	}
}

// flush waits until the messages that are due have passed through the relays and the brokers.
func (s *brokerSet) flush() {
	s.plane.flushStreams()
	for range min(len(s.members), 2) { // a message crosses at most one route
		var pings []sentPing
		for _, log := range s.listRunningLogs() {
			pings = append(pings, log.flush()...)
		}
		deadline := time.Now().Add(defaultTimeout)
		for _, p := range pings {
			if output := p.conn.output; !output.isBlockedByFreeze() {
				p.awaitPong(deadline, output.isBlockedByFreeze)
			}
		}
		s.plane.flushStreams()
	}
}

func (s *brokerSet) listRunningLogs() (logs []*senderLog) {
	s.plane.mu.Lock()
	defer s.plane.mu.Unlock()
	for _, b := range s.members {
		if b.instance != nil && !b.instance.isPaused.Load() {
			logs = append(logs, b.instance.log)
		}
	}
	return logs
}

package netemtest

import "time"

// maxDrainWait is slightly less than the timeout that nats.go uses for the PING of a drain.
const maxDrainWait = 9 * time.Second

// recordPings records the PINGs about to be written to the client, which responds to them in order.
func (r *clientRelay) recordPings(metas []frameMeta) {
	for _, meta := range metas {
		switch meta.verb {
		case verbPing:
			r.pingsMu.Lock()
			r.pongCallbacks = append(r.pongCallbacks, meta.onPong)
			r.pingsMu.Unlock()
		case verbPong:
			r.handshakeDone.Store(true)
		default:
		}
	}
}

// popOldestPing removes the oldest pending PING and returns its callback, or nil if the broker sent it.
func (r *clientRelay) popOldestPing() (onPong func()) {
	r.pingsMu.Lock()
	defer r.pingsMu.Unlock()
	if len(r.pongCallbacks) > 0 {
		onPong, r.pongCallbacks = r.pongCallbacks[0], r.pongCallbacks[1:]
	}
	return onPong
}

// handleBrokerPing forwards a PING to the client. If the client has closed, the relay responds instead,
// so that the broker keeps the connection open for the client's delayed messages.
func (r *clientRelay) handleBrokerPing(f *frame) {
	if r.isLingering.Load() {
		r.down.runUnlocked(func() { r.up.inject(pongFrame, frameMeta{}) })
		return
	}
	r.toBroker.keepalive.recordPing()
	r.down.ready.appendFrame(f.raw, frameMeta{verb: verbPing})
}

func (r *clientRelay) pingClient() {
	r.down.inject(pingFrame, frameMeta{verb: verbPing, onPong: r.toBroker.keepalive.recordActivity})
}

func (r *clientRelay) closeAsStale() {
	if r.isLingering.Load() || r.instance.isPaused.Load() {
		r.toBroker.keepalive.recordActivity() // the broker would not consider it stale
	} else {
		r.isStale.Store(true)
		_ = r.toBroker.conn.Close()
	}
}

// flushClient waits until the client has read all earlier writes and the relay has read all of the
// client's earlier publishes. It sends a PING, whose PONG is ordered after both.
func (r *clientRelay) flushClient() {
	if !r.handshakeDone.Load() || r.up.isBlockedByFreeze() || r.isThrottled() {
		return
	}
	pongReceived := make(chan struct{})
	r.down.sendProbe(func() { close(pongReceived) })
	timeout := time.NewTimer(defaultTimeout)
	defer timeout.Stop()
	select {
	case <-pongReceived:
	case <-r.clientClosed:
	case <-r.closed:
	case <-timeout.C:
	}
}

// newDelayedPong decides which delayed messages must precede the PONG to a client's PING.
// unsubscribedSIDs are the subscriptions that ended before that PING.
//
// On the wire, a drain is indistinguishable from an Unsubscribe followed by any PING, including a
// keepalive. The PONG is therefore delayed only for a nats.Conn that is known to be draining, and never
// until it would consider the broker stale. For other clients the messages are released early, so
// that a drain loses none.
func (r *clientRelay) newDelayedPong(unsubscribedSIDs []string) delayedPong {
	if !r.down.delayed.hasAnyFor(unsubscribedSIDs) {
		return delayedPong{}
	}
	if r.dialer == nil || len(r.dialer.listConns()) != 1 {
		return delayedPong{awaitedSIDs: unsubscribedSIDs}
	}
	conn := r.dialer.listConns()[0]
	var isDraining bool
	r.down.runUnlocked(func() {
		// NumSubscriptions includes draining subscriptions.
		isDraining = conn.IsDraining() || conn.NumSubscriptions() > len(r.subscriptions.listSIDs())
	})
	if !isDraining {
		return delayedPong{}
	}
	maxWait := maxDrainWait
	if interval := r.dialer.options.PingInterval; interval > 0 {
		maxWait = min(maxWait, interval/2)
	}
	return delayedPong{awaitedSIDs: unsubscribedSIDs, deadline: time.Now().Add(maxWait)}
}

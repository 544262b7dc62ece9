package netemtest

import (
	"cmp"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// keepalive detects a stale client on behalf of the broker. The broker counts the relay's injected PINGs
// as client activity, and would keep an unresponsive client connected while they continue.
type keepalive struct {
	interval     time.Duration
	maxPingsOut  int
	sendPing     func()
	closeAsStale func()

	mu            sync.Mutex
	lastSeen      time.Time // the client's last activity
	firstPingTime time.Time // the first PING to the client after lastSeen, or zero
	isActive      bool      // the relay has pinged the broker after lastSeen
	timer         *time.Timer
	isStopped     bool
}

func newKeepalive(o *server.Options, sendPing, closeAsStale func()) *keepalive {
	return &keepalive{
		interval:     cmp.Or(o.PingInterval, server.DEFAULT_PING_INTERVAL),
		maxPingsOut:  cmp.Or(o.MaxPingsOut, server.DEFAULT_PING_MAX_OUT),
		sendPing:     sendPing,
		closeAsStale: closeAsStale,
		lastSeen:     time.Now(),
	}
}

// recordActivity resets the timeout.
func (k *keepalive) recordActivity() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.lastSeen, k.firstPingTime, k.isActive = time.Now(), time.Time{}, false
}

// recordPing records that the broker has pinged the client.
func (k *keepalive) recordPing() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.firstPingTime.IsZero() {
		k.firstPingTime = time.Now()
	}
}

// activate starts the timer. It is called when the relay pings the broker.
func (k *keepalive) activate() {
	k.mu.Lock()
	defer k.mu.Unlock()
	if k.isActive || k.isStopped || k.interval < 0 {
		return
	}
	k.isActive = true
	if k.timer == nil {
		k.timer = time.AfterFunc(time.Until(k.nextDeadline()), k.handleTimer)
	} else {
		k.timer.Reset(time.Until(k.nextDeadline()))
	}
}

// nextDeadline returns when the broker would ping the client or close it as stale.
func (k *keepalive) nextDeadline() time.Time {
	if k.firstPingTime.IsZero() {
		return k.lastSeen.Add(k.interval)
	}
	return k.firstPingTime.Add(time.Duration(k.maxPingsOut) * k.interval)
}

func (k *keepalive) handleTimer() {
	if action := k.nextAction(); action != nil {
		action()
	}
}

func (k *keepalive) nextAction() (action func()) {
	k.mu.Lock()
	defer k.mu.Unlock()
	switch {
	case !k.isActive || k.isStopped:
		return nil
	case time.Until(k.nextDeadline()) > 0:
	case k.firstPingTime.IsZero():
		k.firstPingTime, action = time.Now(), k.sendPing
	default:
		return k.closeAsStale
	}
	k.timer.Reset(time.Until(k.nextDeadline()))
	return action
}

func (k *keepalive) stop() {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.isStopped = true
	if k.timer != nil {
		k.timer.Stop()
	}
}

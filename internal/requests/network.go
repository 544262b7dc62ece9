package requests

import (
	"math"
	"time"
)

// network delivers attempts and responses between servers, subject to latency and link faults.
type network struct {
	*runState
	faults LinkFaults
}

// link is an owner's path to one host.
type link struct {
	owner           *owner
	host            int
	scope           RelayScope
	oneWayDelay     time.Duration // never if the host is unreachable
	recentAttempts  float64       // exponentially decayed
	lastSuccessTime time.Duration // 0 if no attempt has succeeded
}

func (l *link) isLocal() bool { return l.host == l.owner.id }

// getLink returns the link from o to host, which it creates on first use.
func (n *network) getLink(o *owner, host int) *link {
	if l := o.links.Get(host); l != nil {
		return l
	}
	l := &link{owner: o, host: host}
	if !l.isLocal() {
		l.scope, l.oneWayDelay = n.classifyLink(o.id, host), never
		if roundTripMS := n.config.RoundTripMS(o.id, host); !math.IsInf(roundTripMS, 1) {
			l.oneWayDelay = roundToDuration(roundTripMS / 2 * 1e6)
		}
	}
	return o.links.Add(host, l)
}

// TimeSinceSuccess returns the time since owner's last successful attempt at host, and false if there was none.
func (e *Engine) TimeSinceSuccess(owner, host int) (time.Duration, bool) {
	l := e.owners.byID[owner].links.Get(host)
	if l == nil || l.lastSuccessTime == 0 {
		return 0, false
	}
	return e.now - l.lastSuccessTime, true
}

// RelayScope is the widest locality boundary that a relayed attempt crosses.
type RelayScope uint8

// The relay scopes.
const (
	SameZone  RelayScope = iota
	CrossZone            // within one region
	CrossRegion
	relayScopeCount
)

// classifyLink requires owner != host.
func (n *network) classifyLink(owner, host int) RelayScope {
	if n.config.Locality == nil {
		return SameZone
	}
	ownerRegion, ownerZone := n.config.Locality(owner)
	hostRegion, hostZone := n.config.Locality(host)
	return ClassifyRelay(ownerRegion, ownerZone, hostRegion, hostZone)
}

// ClassifyRelay classifies a relayed attempt by the localities of its owner and its host.
func ClassifyRelay(ownerRegion, ownerZone, hostRegion, hostZone string) RelayScope {
	switch {
	case hostRegion != ownerRegion:
		return CrossRegion
	case hostZone != ownerZone:
		return CrossZone
	}
	return SameZone
}

func (n *network) isCut(l *link) bool {
	return n.faults.IsCut != nil && !l.isLocal() && n.faults.IsCut(l.owner.id, l.host)
}

// sampleDelay samples the one-way delay and the loss of a message sent over l now.
func (n *network) sampleDelay(l *link, from, to int) (delay time.Duration, isDelivered bool) {
	if l.oneWayDelay == never {
		return 0, false
	}
	if n.faults.GetImpairment == nil || l.isLocal() {
		return l.oneWayDelay, true
	}
	impairment := n.faults.GetImpairment(from, to)
	if n.random.Float64() < impairment.Loss {
		return 0, false
	}
	return l.oneWayDelay + impairment.Delay + time.Duration(n.random.Float64()*float64(impairment.Jitter)), true
}

// transmit sends a, or its response, between two different servers.
func (n *network) transmit(a *attempt, from, to int) {
	if delay, isDelivered := n.sampleDelay(a.link, from, to); isDelivered {
		n.events.push(n.now+delay, a)
	} else {
		n.attempts.drop(a)
	}
}

// isImpaired reports whether a fault delays or drops messages on l, in either direction.
func (n *network) isImpaired(l *link) bool {
	get := n.faults.GetImpairment
	return get != nil && !l.isLocal() && (get(l.owner.id, l.host) != Impairment{} ||
		get(l.host, l.owner.id) != Impairment{})
}

package table

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

// Epsilon is the fraction below which a share gets no route.
const Epsilon = 1e-7

// Owner holds a server's routing table, the authoritative record of where its demand goes. It announces each share
// to its host, and reclaims the share when the host times out.
type Owner struct {
	env                 actors.Env
	sender              Sender
	timing              Timing
	id                  int
	announceImmediately bool

	shares       []Share // sorted by host; always includes the local share
	version      messages.Version
	routes       []messages.Route // as last passed to Env.Route
	migrations   []*migration
	lagEstimator lagEstimator
	// maxLocalFraction is +Inf, except when failing open: load beyond it is then routed to the suspects.
	maxLocalFraction float64

	// These buffers avoid allocations. Env.Send encodes a message before it returns.
	announceBuffer messages.Announce
	routeBuffer    []messages.Route
}

// Share is the part of an owner's demand that goes to one host. It remains, with a Fraction of 0, until the host has
// acknowledged that.
type Share struct {
	Host      int
	LatencyMS float64
	Fraction  float64
	Version   messages.Version

	plannedLoad     float64 // Fraction times the demand when Fraction was set
	spilledFraction float64 // the part of Fraction that the fallback added
	lostFraction    float64 // the fraction that was reclaimed from this suspect
	lastSeen        time.Duration
	lastAnnounce    announcement
	isKeptAlive     bool // only responses to requests keep the host from timing out
	needsAnnounce   bool
	IsSuspect       bool // the host has timed out
}

func newOwner(env actors.Env, sender Sender, config Config) Owner {
	version := messages.Version(env.Incarnation()) << 32
	return Owner{
		env:                 env,
		sender:              sender,
		timing:              config.Timing,
		id:                  env.ID(),
		announceImmediately: config.AnnounceImmediately,
		version:             version,
		shares:              []Share{{Host: env.ID(), Fraction: 1, plannedLoad: env.Demand(), Version: version}},
		maxLocalFraction:    math.Inf(1),
	}
}

// NextVersion returns a version above all earlier ones of this server, across restarts.
func (o *Owner) NextVersion() messages.Version {
	o.version++
	return o.version
}

// Shares returns the shares, sorted by host. They are read-only, and valid until the table changes.
func (o *Owner) Shares() []Share { return o.shares }

// FindShare returns nil if host has no share. The pointer is valid until the table changes.
func (o *Owner) FindShare(host int) *Share {
	for n := range o.shares {
		if o.shares[n].Host == host {
			return &o.shares[n]
		}
	}
	return nil
}

// Fraction is the fraction of the demand that is assigned to host.
func (o *Owner) Fraction(host int) float64 {
	if s := o.FindShare(host); s != nil {
		return s.Fraction
	}
	return 0
}

// FindFraction returns the fraction of host in routes, or 0 if it has no route.
func FindFraction(routes []messages.Route, host int) float64 {
	index := slices.IndexFunc(routes, func(r messages.Route) bool { return r.Host == host })
	if index < 0 {
		return 0
	}
	return routes[index].Fraction
}

// setFraction changes one fraction. The caller must restore their sum, and then call publish.
func (o *Owner) setFraction(host int, fraction float64) {
	if fraction == o.Fraction(host) {
		return
	}
	index, found := slices.BinarySearchFunc(o.shares, host, func(s Share, host int) int { return s.Host - host })
	if !found {
		lastSeen := o.timing.initialLastSeen(o.env.Now(), o.ResponseTimeout(host))
		share := Share{Host: host, LatencyMS: o.env.LatencyTo(host), lastSeen: lastSeen}
		o.shares = slices.Insert(o.shares, index, share)
	}
	s := &o.shares[index]
	s.Fraction = fraction
	s.plannedLoad = fraction * o.env.Demand()
	s.spilledFraction = min(s.spilledFraction, fraction)
	s.Version = o.NextVersion()
	s.needsAnnounce = s.needsAnnounce || !found || o.announceImmediately
}

// shift moves fraction between two hosts, and returns the fraction moved. The caller must then call publish.
// It leaves no residual share below Epsilon: no exchange would move one, yet gossip would keep selecting its host.
func (o *Owner) shift(from, to int, fraction float64) float64 {
	if fraction > o.Fraction(from)-Epsilon {
		fraction = o.Fraction(from)
	}
	if o.Fraction(to)+fraction < Epsilon {
		return 0
	}
	o.setFraction(from, o.Fraction(from)-fraction)
	o.setFraction(to, o.Fraction(to)+fraction)
	return fraction
}

// replaceShares sets the shares to routes. Spilled load stays on its hosts, up to displacedFraction in total, and
// is deducted from the local share. It returns that total. The caller must then call publish.
func (o *Owner) replaceShares(routes []messages.Route, displacedFraction float64) (keptFraction float64) {
	spilledFraction := 0.0
	for _, s := range o.shares {
		spilledFraction += s.spilledFraction
	}
	keptFraction = min(spilledFraction, displacedFraction)
	for n := range o.shares {
		if s := &o.shares[n]; s.Host != o.id {
			if s.spilledFraction > 0 {
				s.spilledFraction *= keptFraction / spilledFraction
			}
			o.setFraction(s.Host, FindFraction(routes, s.Host)+s.spilledFraction)
		}
	}
	for _, route := range routes {
		if o.FindShare(route.Host) == nil {
			o.setFraction(route.Host, route.Fraction)
		}
	}
	o.setFraction(o.id, max(FindFraction(routes, o.id)-keptFraction, 0))
	for n := range o.shares {
		o.shares[n].plannedLoad = o.shares[n].Fraction * o.env.Demand()
	}
	return keptFraction
}

// publish applies the table, and announces the shares that need it.
func (o *Owner) publish() {
	o.cancelStaleMigrations()
	routes := o.routeBuffer[:0]
	failOpenFraction := o.failOpenFraction()
	for n := range o.shares {
		s := &o.shares[n]
		if fraction := o.routedFraction(s, failOpenFraction); fraction > 0 {
			routes = append(routes, messages.Route{Host: s.Host, Fraction: fraction})
		}
		if s.needsAnnounce {
			o.sendAnnounce(s)
		}
	}
	o.routeBuffer = routes
	if !slices.Equal(routes, o.routes) {
		o.routes = append(o.routes[:0], routes...)
		o.env.Route(o.routes)
	}
}

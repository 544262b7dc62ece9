// Package table implements what all strategies with routing tables share. A [Server] combines an [Owner], which
// holds the table and detects failed hosts, a [Host], which tracks its tenants, and the spill fallback.
package table

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

// Sender sends a server's messages. It may add fields to m, and must not retain m. An [actors.Env] is a Sender.
type Sender interface {
	Send(to int, m messages.Message)
}

// Config configures a [Server].
type Config struct {
	Timing Timing
	// DisableSpill keeps all reclaimed load local.
	DisableSpill bool
	// DisableGrowthSpill leaves load in place when demand outgrows the table.
	DisableGrowthSpill bool
	// AnnounceImmediately announces every change at once. Otherwise only a new host is notified before the next tick.
	AnnounceImmediately bool
}

// ListMessageKinds returns the message kinds that a Server sends, together with extraKinds.
func (c Config) ListMessageKinds(extraKinds ...string) []string {
	kinds := append([]string{"announce", "ack"}, extraKinds...)
	if !c.DisableSpill && !slices.Contains(kinds, "probe") {
		kinds = append(kinds, "probe", "prices")
	}
	return kinds
}

// Server is one server, in its two roles. A strategy's actor passes its messages and timers to it.
type Server struct {
	Owner Owner
	Host  Host
	// HasDiverged is true if the fallback has changed the table that was passed to SetRoutes.
	HasDiverged bool

	env             actors.Env
	sender          Sender
	config          Config
	id              int
	spill           spillState
	lastPeerMessage time.Duration // the time of the last message from a server that is not a suspect

	// These buffers avoid an allocation for each message.
	ackBuffer    messages.Ack
	probeBuffer  messages.Probe
	pricesBuffer messages.Prices
}

// NewServer returns a server with an all-local table. It does not call sender.
func NewServer(env actors.Env, sender Sender, config Config) *Server {
	s := &Server{
		Owner:  newOwner(env, sender, config),
		Host:   Host{env: env, timing: config.Timing},
		env:    env,
		sender: sender,
		config: config,
		id:     env.ID(),
	}
	s.Host.updateModel()
	return s
}

// Start schedules the first tick, and resumes a table that has survived a restart. Without one, all load is local,
// and after a crash it counts as displaced.
func (s *Server) Start() {
	s.config.Timing.ScheduleFirstTick(s.env)
	if routes := findResumedRoutes(s.env); routes != nil {
		s.SetRoutes(routes, 0)
	} else if s.env.Incarnation() > 1 {
		s.StartSpill(1)
	}
}

func findResumedRoutes(env actors.Env) []messages.Route {
	if resumable, ok := env.(actors.ResumeEnv); ok {
		return resumable.Routes()
	}
	return nil
}

// SetRoutes replaces the routing table. displacedFraction is the part of its local fraction that belongs on failed
// hosts. Load that is already spilled stays on its hosts, up to that fraction.
func (s *Server) SetRoutes(routes []messages.Route, displacedFraction float64) {
	keptFraction := s.Owner.replaceShares(routes, displacedFraction)
	s.HasDiverged = displacedFraction > 0
	s.Owner.publish()
	s.StartSpill(displacedFraction - keptFraction)
}

// HandleMessage handles Announce, Ack, Probe and Prices. Any message counts as contact with a peer.
func (s *Server) HandleMessage(from int, message messages.Message) {
	s.recordPeerMessage(from)
	switch m := message.(type) {
	case *messages.Announce:
		s.Host.recordAnnounce(from, m)
		s.ackBuffer = messages.Ack{Version: m.Version, SendTime: m.SendTime, Overloaded: s.IsOverloaded()}
		s.sender.Send(from, &s.ackBuffer)
	case *messages.Ack:
		s.Owner.handleAck(from, m)
		if m.Overloaded {
			s.spillGrowth(from)
		}
	case *messages.Probe:
		s.pricesBuffer = messages.Prices{SendTime: m.SendTime, Spare: max(s.Host.MaxLoad()-s.Load(), 0)}
		s.sender.Send(from, &s.pricesBuffer)
	case *messages.Prices:
		s.Owner.RecordRoundTrip(from, m.SendTime)
		s.spillTo(from, m.Spare)
	}
}

// HandleTick does the periodic work, and schedules the next [Tick].
func (s *Server) HandleTick() {
	s.env.After(s.config.Timing.Period, Tick{})
	s.Host.expireTenants()
	oldMaxLoad := s.Host.MaxLoad()
	s.Host.updateModel()
	s.UpdateFailOpen()
	s.Owner.announceShares()
	if maxLoad := s.Host.MaxLoad(); maxLoad < oldMaxLoad {
		s.Owner.FindShare(s.id).plannedLoad *= maxLoad / oldMaxLoad
	}
	if s.IsOverloaded() {
		s.spillGrowth(s.id)
	}
}

// HandleLivenessCheck reclaims the shares of timed-out hosts, and spills what does not fit locally.
// It reports whether it reclaimed any load.
func (s *Server) HandleLivenessCheck() bool {
	lostFraction := s.Owner.ReclaimShares()
	if lostFraction == 0 {
		return false
	}
	s.UpdateFailOpen()
	s.addDisplacedFraction(lostFraction)
	return true
}

// HandleTimer handles this package's unexported timers, and ignores any other value.
func (s *Server) HandleTimer(timer any) {
	switch timer := timer.(type) {
	case spillTimer:
		if timer == s.spill.timer {
			s.probeNextNeighbours()
		}
	case *migration:
		s.Owner.stepMigration(timer)
	}
}

// SendProbe requests Prices from a server.
func (s *Server) SendProbe(to int) {
	s.probeBuffer = messages.Probe{SendTime: s.env.Now()}
	s.sender.Send(to, &s.probeBuffer)
}

// LocalFraction is the fraction of the server's demand that is assigned to itself.
func (s *Server) LocalFraction() float64 { return s.Owner.Fraction(s.id) }

// Load is the local share plus the tenants' load.
func (s *Server) Load() float64 {
	load := s.LocalFraction() * s.env.Demand()
	for _, t := range s.Host.tenants {
		load += t.Load
	}
	return load
}

// Price is the server's marginal cost at its current load.
func (s *Server) Price() float64 { return s.Host.Model.Price(s.Load()) }

// IsOverloaded reports whether the server rejects requests at its current load.
func (s *Server) IsOverloaded() bool { return s.Host.Model.Unserved(s.Load()) > 0 }

package main

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/messages"
)

const (
	period      = 250 * time.Millisecond
	peerTimeout = 1100 * time.Millisecond // a peer's state expires after this long without a message
)

// payload is the only message type. Value is an owner's load in a request, and the host's price in a response.
type payload struct {
	IsResponse bool `json:"IsAnswer"`
	Value      float64
}

// tenant is a host's state for one owner.
type tenant struct {
	owner    int
	load     float64
	lastSeen time.Duration
}

// server is the owner of its local demand, and a host for any owner.
type server struct {
	owner
	tenants []tenant
}

type tick struct{}

func newServer(env actors.Env) actor.Actor {
	return &server{owner: owner{env: env, routes: []route{{host: env.ID(), share: 1}}}}
}

// Receive handles the server's timers and messages, one at a time.
func (s *server) Receive(ctx actor.Context) {
	switch m := ctx.Message().(type) {
	case *actor.Started:
		s.recordLoad(s.env.ID(), s.env.Demand())
		s.env.After(time.Duration(s.env.Rand().Int64N(int64(period))), tick{}) // synchronized owners overshoot
	case tick:
		s.recordPrice(s.env.ID(), s.computePrice())
		s.takeStep()
		s.sendLoads()
		s.env.After(period, tick{})
	case *actors.Delivery:
		s.handleDelivery(m)
	}
}

func (s *server) sendLoads() {
	s.recordLoad(s.env.ID(), 0) // overwritten below if the table has a local route
	for _, r := range s.routes {
		if load := r.share * s.env.Demand(); r.host == s.env.ID() {
			s.recordLoad(r.host, load)
		} else {
			s.sendPayload(r.host, payload{Value: load})
		}
	}
	if host, found := s.sampleNewHost(); found {
		s.sendPayload(host, payload{})
	}
}

func (s *server) handleDelivery(m *actors.Delivery) {
	var p payload
	custom, isCustom := m.Message.(*messages.Custom)
	switch {
	case !isCustom || json.Unmarshal(custom.Data, &p) != nil:
	case p.IsResponse:
		s.recordPrice(m.From, p.Value)
	default:
		s.recordLoad(m.From, p.Value)
		s.sendPayload(m.From, payload{IsResponse: true, Value: s.computePrice()})
	}
}

func (s *server) sendPayload(to int, p payload) {
	data, _ := json.Marshal(p) // cannot fail, since Value is finite
	s.env.Send(to, &messages.Custom{Data: data})
}

// recordLoad replaces owner's load, and drops expired tenants.
func (s *server) recordLoad(owner int, load float64) {
	isStale := func(t tenant) bool { return t.owner == owner || s.env.Now()-t.lastSeen > peerTimeout }
	s.tenants = slices.DeleteFunc(s.tenants, isStale)
	s.tenants = append(s.tenants, tenant{owner, load, s.env.Now()})
}

// computePrice returns the marginal cost of one more request at this host, in ms.
func (s *server) computePrice() float64 {
	load := 0.0
	for _, t := range s.tenants {
		load += t.load
	}
	if load >= s.env.Load().MaxLoad() {
		return s.env.Penalty()
	}
	return min(s.env.Load().Price(load), s.env.Penalty())
}

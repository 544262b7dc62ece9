// Package actors defines the interface between a load-balancing strategy and the runtime that hosts its protoactor
// actors. An actor observes only its messages, its timers and its local site. Package builtin lists the built-in
// strategies.
package actors

import (
	"context"
	"math/rand/v2"
	"time"

	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// Env is an actor's only access to the outside. For a run to replay from its seed, an actor must take time and
// random numbers from Env alone, start no goroutine, and not depend on map iteration order.
type Env interface {
	// ID is the actor's node number. Servers are numbered from 0, and coordinators after them.
	ID() int
	// Servers is the size of the fleet, including servers that are down.
	Servers() int
	// Members is the number of servers that have joined. It never decreases.
	Members() int
	// IsMember reports whether server id has joined.
	IsMember(id int) bool
	// Incarnation counts the actor's starts, from 1. No other state survives a crash.
	Incarnation() int

	// Demand is this server's current demand.
	Demand() float64
	// Load is this server's current load function.
	Load() balance.LoadFunc
	// Penalty is the cost of an unserved request, in ms.
	Penalty() float64
	// Latencies holds the round trips of this server's requests, by host. It is read-only.
	Latencies() []float64
	// LatencyTo is Latencies()[host], without building the whole row.
	LatencyTo(host int) float64
	// LatencyFrom is the round trip of owner's requests to this server.
	LatencyFrom(owner int) float64
	// Neighbour lists the other servers, nearest first, for ranks from 0 to Members()-2. The servers that have not
	// joined follow, up to rank Servers()-2.
	Neighbour(rank int) int
	// RoundTrip is the round-trip time of a message to node, on a healthy link.
	RoundTrip(node int) time.Duration

	// SinceAnswer is the time since host last responded to a request of this server. It reports false if host
	// has never responded, or if servers take no measurements.
	SinceAnswer(host int) (time.Duration, bool)

	// Context is cancelled when the actor is being stopped. A long computation should then return.
	Context() context.Context
	// RealClock reports whether a computation advances Now.
	RealClock() bool
	// Now is the time on the actor's local clock, which may drift.
	Now() time.Duration
	// Rand is the actor's seeded random number generator.
	Rand() *rand.Rand
	// After puts timer in the actor's mailbox after delay.
	After(delay time.Duration, timer any)
	// Send encodes m before it returns, and sends it through NATS. It arrives as a *Delivery, unless it is lost.
	Send(to int, m messages.Message)
	// Route replaces this server's routing table, which starts all-local. The fractions must be
	// non-negative and sum to 1.
	Route(table []messages.Route)
	// Exchanged reports a pair step to the observer. The step must not increase the cost.
	Exchanged(step Exchange)
	// EstimateGap reports this server's estimate of cost / optimum - 1 to the observer.
	EstimateGap(gap float64)
	// Record passes event to the run's [Checker], if the strategy has one.
	Record(event any)
	// Log returns a logger that adds the time and the actor's name to each entry.
	Log() *zerolog.Logger
}

// ResumeEnv is an [Env] whose routing table survives a restart of its actor, as a real proxy's weights do.
type ResumeEnv interface {
	// Routes is the table that was active when the actor started, or nil for all-local.
	Routes() []messages.Route
}

// Delivery is a received message and its sender.
type Delivery struct {
	From    int
	Message messages.Message
}

// Exchange is a pair step between the server that ran it, i, and its partner, j.
type Exchange struct {
	Partner       int
	I, J          *balance.Host
	Before, After []balance.PairShare
}

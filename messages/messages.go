// Package messages defines the messages between actors, and a compact, versioned codec with a
// checksum. Servers are numbered from 0, and coordinators are numbered after them.
package messages

import (
	"time"

	"github.com/impatient-lab/impatient/balance"
)

// Message is a pointer to one of this package's message types.
type Message interface {
	kind() kind
	// code both encodes and decodes the fields, so the two directions cannot disagree.
	code(c *coder)
}

// Version orders one owner's changes, across restarts: the incarnation is in the high bits.
type Version uint64

// PriceSample is a server's price, measured Age ago. Samples are piggybacked on other messages.
type PriceSample struct {
	Server int
	Price  float64       // rounded to a float32 on the wire
	Age    time.Duration // rounded down to a millisecond
}

// GapEstimate holds the terms of the gossip average that estimates the gap. They are rounded to
// a float32 on the wire.
type GapEstimate struct {
	// Cost and Saving are means over the sender and its peers: the cost of one server, and the
	// part of it that could be saved.
	Cost, Saving float64
	// BestPrice is the minimum marginal cost of the sender's requests, over all hosts.
	BestPrice float64
}

// Route is one entry of a routing table: the paper's relay fraction.
type Route struct {
	Host     int
	Fraction float64
}

// HostShare is one owner's share in a host's load vector.
type HostShare struct {
	Owner   int
	Load    float64
	Version Version // of the announcement that Load is from
	Latency float64 // the owner's round trip to this host
	Pending bool    // Load was requested by an earlier exchange, and the owner has not confirmed it
}

// Announce notifies a host of the sender's total share on it.
type Announce struct {
	Version      Version
	Load         float64
	PriceSamples []PriceSample
	// SendTime is the send time on the sender's clock. The response echoes it, which gives the round trip.
	SendTime    time.Duration
	GapEstimate GapEstimate
}

// Ack is the response to an Announce.
type Ack struct {
	Version      Version
	PriceSamples []PriceSample
	SendTime     time.Duration // echoed from the Announce
	// Overloaded is set if the sender is rejecting requests.
	Overloaded  bool
	GapEstimate GapEstimate
}

// Probe requests Prices.
type Probe struct {
	PriceSamples []PriceSample
	SendTime     time.Duration // on the sender's clock
	GapEstimate  GapEstimate
}

// Prices is the response to a Probe.
type Prices struct {
	PriceSamples []PriceSample
	SendTime     time.Duration // echoed from the Probe
	Spare        float64       // the additional load that the sender can admit
	GapEstimate  GapEstimate
}

// Suggest is sent by an owner to one of its hosts, if an exchange with Partner would reduce the cost.
type Suggest struct {
	Partner int
	Urgent  bool
}

// Offer opens an exchange, and lists the owners in the sender's load vector.
type Offer struct {
	Exchange Version
	Urgent   bool // requests are being rejected, so it preempts a non-urgent exchange
	Owners   []int
	SendTime time.Duration // on the sender's clock
}

// Refuse is a busy host's response to an Offer.
type Refuse struct {
	Exchange     Version
	PriceSamples []PriceSample
	SendTime     time.Duration // echoed from the Offer
}

// Reply accepts an Offer. Its load vector covers the owners of both hosts, in ascending order.
type Reply struct {
	Exchange   Version
	Load       balance.LoadFunc
	LoadVector []HostShare
	SendTime   time.Duration // echoed from the Offer, plus the time that the Offer was queued
}

// Commit ends an exchange, and notifies the partner of the moves that were sent to the owners.
type Commit struct {
	Exchange     Version
	Moves        []Move
	PriceSamples []PriceSample
}

// Move asks an owner to shift load between hosts, provided that its share on From still has this version.
type Move struct {
	Owner    int
	From, To int
	Version  Version
	Load     float64
	// If Steps > 0, the owner waits for Wait, then shifts the load in Steps equal parts, Interval apart.
	Steps          int
	Wait, Interval time.Duration
}

// Report is the status that a server sends to the coordinators every period.
type Report struct {
	Version      Version
	Demand       float64
	Load         balance.LoadFunc
	Epoch        uint64    // of the newest Assign that it accepted
	RoutesIntact bool      // its routes still equal those of that Assign
	Suspects     []int     // hosts that stopped responding to it
	Latencies    []float64 // its row of the latency matrix; only after a start or a Query
	// Unreachable holds the servers that it considers down, or has not yet reached in a Survey.
	Unreachable ServerSet
	// Responsive holds the hosts whose acks have stopped, but that still respond to its requests.
	Responsive []int
}

// Query asks a server for its latencies.
type Query struct{}

// ConnectivityProbe asks a server to probe its connectivity to all other servers.
type ConnectivityProbe struct{}

// Assign gives a server its routing table.
type Assign struct {
	Epoch  uint64
	Routes []Route
}

// Heartbeat is a coordinator's heartbeat to the others, with the number of servers that it can reach.
type Heartbeat struct{ ReachableCount int }

// Custom carries the payload of a custom strategy.
type Custom struct {
	Data []byte
	// Kind names the message in traces and faults, and is "custom" if empty. It has up to 64 letters, digits, _ and -.
	Kind string
}

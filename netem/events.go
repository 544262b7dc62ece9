package netem

import "time"

// Outcome is what happened to a message. All but Sent and Delivered are causes of a drop.
type Outcome string

// The outcomes.
const (
	Sent        Outcome = "sent"
	Delivered   Outcome = "delivered"
	Lost        Outcome = "loss"
	Partitioned Outcome = "partition"
	Throttled   Outcome = "rate-limit"
	Overflowed  Outcome = "overflow" // too many messages were held for the receiver
	NoRoute     Outcome = "no-route"
	NoBroker    Outcome = "no-broker" // the sender or the receiver reaches no broker
	Down        Outcome = "down"      // for Config.Deliver: the receiver is not running
	Corrupt     Outcome = "corrupt"   // for Config.Deliver: the payload cannot be decoded
)

// Event records that a message was sent, delivered or dropped.
type Event struct {
	Link
	Time    time.Duration
	ID      uint64 // the same in a message's two events
	Outcome Outcome
	Payload []byte // valid during the call only
}

// Counts holds a network's message counters. A duplicate counts as an additional message sent.
type Counts struct {
	Sent        int64             `json:"sent"`
	Delivered   int64             `json:"delivered"`
	Dropped     int64             `json:"dropped"`
	InFlight    int64             `json:"in_flight"`    // counted directly, not by subtraction
	ThroughNATS int64             `json:"through_nats"` // messages that became due and were received from NATS
	DroppedBy   map[Outcome]int64 `json:"dropped_by"`
	// BusiestPerS is the maximum over nodes of the messages received per second. A cluster's result sets it.
	BusiestPerS float64 `json:"busiest_per_s"`
	// HealthChecks counts the pickers' health checks. They are routed like requests, so no other counter has them.
	// A cluster's result sets it.
	HealthChecks int64 `json:"health_checks"`
}

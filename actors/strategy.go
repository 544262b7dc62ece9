package actors

import (
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/picker"
)

// Strategy is a load-balancing method. Its constructors are called at each start, including after a crash.
type Strategy struct {
	Name         string
	Server       func(Env) actor.Actor
	Coordinator  func(Env) actor.Actor
	Coordinators int // from 0 to 3

	// Description is a one-line summary.
	Description string
	// Sends lists the message kinds that the strategy can send, spelled as in [messages.KindNames], or as
	// the Kind of a [messages.Custom].
	Sends []string
	// NewChecker, if set, is called once for each run.
	NewChecker func() Checker

	// StaysHome keeps every request at its owner, even under a dispatch that uses hosts outside the table.
	StaysHome bool
	// Picker, if set, chooses each request's host instead of the scenario's dispatch. It receives the tables that
	// Server passes to [Env.Route].
	Picker func(picker.Env) picker.Picker
	// NoTables is true if Picker uses no table. Such a strategy runs only with requests on.
	NoTables bool
	// KeepsToTable forbids a dispatch to use a host that is not in the table.
	KeepsToTable bool

	// Colour and Dashes are its line style in charts, as in SVG: "#0072b2" and "7 3". The built-in strategies use
	// colours that colour-blind readers can distinguish, mostly Okabe and Ito's.
	Colour, Dashes string
	// Default marks the built-in strategies that run if a scenario names none. Stored scenarios depend on that
	// set, so a custom strategy must not set it.
	Default bool
	// UsesWeights is true if the strategy routes by the scenario's weights.
	UsesWeights bool
	// Recovers, if set, bounds the gap under faults. Swarms check the bound.
	Recovers *Recovery
}

// Checker is an invariant of a strategy, with state of its own for one run. Its calls are never concurrent.
type Checker interface {
	// Check receives each value that an actor passes to [Env.Record]. An error is a violation.
	Check(now time.Duration, serverID int, event any) error
}

// Recovery bounds the gap, cost / optimum - 1, that a strategy reaches during a persistent fault.
type Recovery struct {
	Gap        float64
	DelayedGap float64 // while messages are delayed by seconds
}

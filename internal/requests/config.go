// Package requests simulates individual requests over routing tables: arrivals, dispatch, queues, timeouts and
// retries. Requests are in-memory events on a virtual clock. The package does not depend on actors or NATS.
package requests

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/internal/workload"
	"github.com/impatient-lab/impatient/picker"
)

// never is the time of an event that is not scheduled.
const never = time.Duration(math.MaxInt64)

// noServer is the server ID that means none.
const noServer = -1

// Config holds the parameters that are constant during a run.
type Config struct {
	Seed   uint64
	Queues []Queue        // by server, when healthy
	Curves map[int]*Curve // by server; a curve replaces the server's workers
	Shape  workload.Shape
	// RoundTripMS returns the round trip of requests between two servers, or +Inf if they have no link.
	RoundTripMS func(owner, host int) float64
	// Neighbour returns a server's peer at rank, nearest first.
	Neighbour func(server, rank int) int
	// Locality, if set, returns a server's region and zone.
	Locality func(server int) (region, zone string)

	Timeout     time.Duration // of one attempt
	Retries     int
	Backoff     time.Duration
	RetryBudget *float64      // nil means unlimited
	HedgeAfter  time.Duration // 0 disables hedging
	MaxWait     time.Duration // the maximum Duration means unbounded

	// NewPicker creates an owner's picker each time the owner starts.
	NewPicker func(picker.Env) picker.Picker
	// RestrictToTable restricts pickers to the hosts in their routing tables.
	RestrictToTable bool
	// StaysHome forbids a hedge to a host that the picker did not choose.
	StaysHome bool
	// TrackSplits enables [Engine.ObservedSplit].
	TrackSplits bool
	// EnableEstimates enables [Engine.Estimates].
	EnableEstimates bool

	// SLO is the latency above which a response is late; 0 disables it.
	SLO time.Duration
	// WindowBoundaries are the ascending issue times that separate the windows of a [History].
	WindowBoundaries []time.Duration
	// OnIssue, if set, is called for each new request.
	OnIssue func(Arrival)
	// OnComplete, if set, is called for each completed request.
	OnComplete func(Completion)
	// Halt, once closed, makes RunTo return [ErrHalted].
	Halt <-chan struct{}
}

// Arrival is a newly issued request.
type Arrival struct {
	At          time.Duration
	Home, Entry int // the user's server, and the server that accepts the request or -1
	Work        float64
	DetourMS    float64
}

// Completion is a completed request.
type Completion struct {
	IssueTime, EndTime  time.Duration
	Origin, Owner, Host int // of the last attempt; Owner and Host are -1 if there was none
	Outcome             Outcome
	AttemptCount        int
}

// Site is the state of a server and its users under the active faults.
type Site struct {
	Down, Paused bool
	Absent       bool    // it has not joined
	Speed        float64 // a factor on its capacity
	ErrorRate    float64 // the fraction of attempts that fail immediately

	CheckErrorRate  float64          // the fraction of health checks that fail immediately
	RequestRate     float64          // requests per second from its users
	FailoverTargets []FailoverTarget // where its users go instead; the remaining users are offline
}

// LinkFaults holds the active faults between servers. A nil function means no fault.
type LinkFaults struct {
	IsCut         func(a, b int) bool
	GetImpairment func(from, to int) Impairment
}

// Impairment is what faults do to a request, or to its response, on one link in one direction.
type Impairment = struct {
	Loss   float64       // the probability that it is lost
	Delay  time.Duration // added to the one-way time
	Jitter time.Duration // the maximum of a further, uniformly random delay
}

// roundToDuration rounds ns, and caps it so that a sum of two results cannot overflow.
func roundToDuration(ns float64) time.Duration {
	const maxNS = 4e18
	if ns > maxNS {
		return maxNS
	}
	return time.Duration(ns + 0.5)
}

func toMilliseconds(d time.Duration) float64 { return float64(d) * 1e-6 }

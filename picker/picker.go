// Package picker selects the host of each request. It defines the interface for custom pickers, and provides the
// built-in ones: dispatches, which follow a routing table, and proxies, which need none.
//
// An owner is the server that sends a request, and a host is the one that serves it. An attempt is one try of a
// request.
package picker

import (
	"math/rand/v2"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

// Picker selects hosts for one owner. It is discarded when the owner crashes. Its methods, timers and check
// callbacks never run concurrently.
type Picker interface {
	// SetTable sets the owner's routing table: first an all-local one, then each update. Each host appears once,
	// with a positive fraction. table is valid only during the call.
	SetTable(table []messages.Route)
	// Pick selects a host that is not in tried, which lists the request's earlier hosts, oldest first. If found is
	// false, it is called again without the oldest. If found is false for an empty tried, the attempt is refused.
	Pick(tried []int) (host int, found bool)
	// Ended reports the completion of an attempt whose host Pick selected.
	Ended(attempt Attempt)
}

// JoinListener is a [Picker] that keeps its state when servers join. Any other picker is then recreated, as when
// a proxy reloads its configuration.
type JoinListener interface {
	// HostsJoined reports servers that are no longer [Host.Absent].
	HostsJoined(ids []int)
}

// RetryLimiter is a [Picker] that limits its owner's concurrent retries. The limit replaces the retry budget's rate.
type RetryLimiter interface {
	// MaxConcurrentRetries receives the scenario's retry budget, or 0 if there is none.
	MaxConcurrentRetries(budget float64) int
}

// Queuer is a [Picker] that makes requests wait at their owner while all hosts are at their limits.
type Queuer interface {
	// IsSaturated is called when Pick has found no host. If it is true, the attempt waits until another has ended.
	IsSaturated() bool
}

// CheckSeries describes repeated health checks of one host.
type CheckSeries struct {
	Delay    time.Duration // before the first check
	Interval time.Duration // from the end of one check to the start of the next
	Timeout  time.Duration
	Expected Outcome // the checks repeat while they have this outcome
}

// Env is a picker's interface to the emulator. For a run to be reproducible, a picker must take time and randomness
// only from Env, start no goroutine, and not depend on map iteration order.
type Env interface {
	// ID returns the owner's server ID. IDs start at 0.
	ID() int
	// Servers returns the number of servers, including those that are down.
	Servers() int
	// Neighbour returns the other server at rank, nearest first, for rank in [0, Servers()-2].
	Neighbour(rank int) int
	// Host describes a server, which may be the owner.
	Host(id int) Host
	// Timeout returns the timeout of one attempt.
	Timeout() time.Duration
	// OwnReport returns the current load of the owner's server. Its Workers is 0 if it has no capacity.
	OwnReport() Report

	// Now returns the time since the start of the run.
	Now() time.Duration
	// Rand returns the seeded random number generator.
	Rand() *rand.Rand
	// After calls fire after delay. A pause of the owner defers the call, and a crash cancels it.
	After(delay time.Duration, fire func())
	// Check sends a health check, and calls done on its response or after timeout. It is subject to the same
	// crashes, pauses, errors and link faults as a request, but is not queued and uses no worker.
	Check(host int, timeout time.Duration, done func(passed bool))
	// RepeatCheck sends checks until one has an unexpected outcome, and calls done with it. After a call of
	// interrupt, the next outcome counts as unexpected. It costs much less than a Check for each.
	RepeatCheck(host int, series CheckSeries, done func(Outcome)) (interrupt func())
}

// Host is a server's static configuration, as a proxy would have it. Only a join changes it.
type Host struct {
	// RoundTripMS is the round trip from the owner: 0 to its own server, and +Inf if there is no link.
	RoundTripMS float64
	// Region and Zone are empty if the fleet does not set them.
	Region, Zone string
	// Capacity is the healthy throughput of all Workers together, in requests per second.
	Capacity float64
	Workers  int
	// Absent is true until the server has joined.
	Absent bool
	// Usable reports whether a picker may select the server even if it is not in the table. It is false if the server
	// is absent or has no capacity or no link, and for all servers if the strategy restricts pickers to its table.
	Usable bool
}

// idleServiceMS returns the mean service time without queueing, or 0 if Capacity is 0.
func (h Host) idleServiceMS() float64 {
	if h.Capacity == 0 {
		return 0
	}
	return 1000 * float64(h.Workers) / h.Capacity
}

// Attempt describes a completed attempt.
type Attempt struct {
	Host    int
	Outcome Outcome
	Took    time.Duration
	// Report is the load report in the response. It is zero after a timeout.
	Report Report
}

// Outcome is the result of an attempt.
type Outcome uint8

// The outcomes.
const (
	Answered Outcome = iota
	TimedOut
	Refused // the host's queue was full
	Errored
)

// Report is the load report in each response. The host measures all values from its own requests.
type Report struct {
	Workers        float32
	Busy           float32 // requests in service
	Ahead          float32 // the queue length that a new request would wait for
	Room           float32 // headroom: how many more requests it would admit before refusing one
	ServiceMS      float32 // the mean service time of a new request, without queueing
	SlowsOthersMS  float32 // the total delay that a new request would add to those in service, under processor sharing
	UsualAhead     float32 // the moving average of Ahead over the last few seconds
	UsuallyRefused float32 // the moving average of the refused fraction
}

func toMilliseconds(d time.Duration) float64 { return float64(d) * 1e-6 }

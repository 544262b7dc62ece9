package node

import (
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/messages"
)

// Valid messages are far from these limits, and within them the actors' arithmetic stays finite.
const (
	maxAmount       = 1e15
	minPositiveRate = 1e-15 // lower bound of a nonzero capacity or demand
	maxWorkers      = 100_000
	maxMoveSteps    = 1024
	maxMoveWait     = time.Hour
)

// messageValidator validates a decoded message against the membership, and stores the first error. The
// codec has already rejected negative numbers. Actors do no further validation.
type messageValidator struct {
	membership *membership
	err        error
}

func (m *membership) validateMessage(from, to int, message messages.Message) error {
	v := &messageValidator{membership: m}
	v.checkRoles(from, to, message)
	v.checkPeriodicFields(message)
	v.checkExchangeFields(to, message)
	v.checkCoordinationFields(from, message)
	if v.err != nil {
		return fmt.Errorf("%s: %w", messages.KindName(message), v.err)
	}
	return nil
}

func (v *messageValidator) require(condition bool, format string, args ...any) {
	if !condition && v.err == nil {
		v.err = fmt.Errorf(format, args...)
	}
}

func (v *messageValidator) checkRoles(from, to int, m messages.Message) {
	fromServer, toServer := v.membership.isServer(from), v.membership.isServer(to)
	var isAllowed bool
	switch m.(type) {
	case *messages.Custom:
		return
	case *messages.Report:
		isAllowed = fromServer && !toServer
	case *messages.Query, *messages.ConnectivityProbe, *messages.Assign:
		isAllowed = !fromServer && toServer
	case *messages.Heartbeat:
		isAllowed = !fromServer && !toServer
	default:
		isAllowed = fromServer && toServer
	}
	v.require(isAllowed && from != to, "node %d may not send this message type to node %d", from, to)
}

func (v *messageValidator) checkPeriodicFields(message messages.Message) {
	switch m := message.(type) {
	case *messages.Announce:
		v.checkAmounts(m.Load)
		v.checkPrices(m.PriceSamples, m.GapEstimate)
	case *messages.Ack:
		v.checkPrices(m.PriceSamples, m.GapEstimate)
	case *messages.Probe:
		v.checkPrices(m.PriceSamples, m.GapEstimate)
	case *messages.Prices:
		v.checkPrices(m.PriceSamples, m.GapEstimate)
	}
}

func (v *messageValidator) checkExchangeFields(to int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Suggest:
		v.checkServerIDs(m.Partner)
		v.require(m.Partner != to, "partner must differ from the receiver, got %d", m.Partner)
	case *messages.Offer:
		v.checkServerIDs(m.Owners...)
	case *messages.Refuse:
		v.checkPrices(m.PriceSamples, messages.GapEstimate{})
	case *messages.Reply:
		v.checkLoadFunc(m.Load)
		for _, entry := range m.LoadVector {
			v.checkServerIDs(entry.Owner)
			v.checkAmounts(entry.Load)
			v.checkRoundTrips(entry.Latency)
		}
	case *messages.Commit:
		v.checkPrices(m.PriceSamples, messages.GapEstimate{})
		for n := range m.Moves {
			v.checkMove(&m.Moves[n])
		}
	case *messages.Move:
		v.checkMove(m)
	}
}

func (v *messageValidator) checkCoordinationFields(from int, message messages.Message) {
	switch m := message.(type) {
	case *messages.Report:
		v.checkRate(m.Demand)
		v.checkLoadFunc(m.Load)
		v.checkServerIDs(m.Suspects...)
		v.checkServerIDs(m.Responsive...)
		v.checkRoundTrips(m.Latencies...)
		isValidRow := len(m.Latencies) == v.membership.serverCount &&
			v.membership.isServer(from) && m.Latencies[from] == 0
		v.require(m.Latencies == nil || isValidRow,
			"latencies must have %d entries, with 0 at the sender's index %d", v.membership.serverCount, from)
	case *messages.Assign:
		v.require(v.membership.isValidTable(m.Routes), "routes must have distinct hosts and fractions that sum to 1")
	}
}

func (v *messageValidator) checkServerIDs(ids ...int) {
	for _, id := range ids {
		v.require(v.membership.isServer(id), "server ID must be in [0, %d), got %d", v.membership.serverCount, id)
	}
}

func (v *messageValidator) checkAmounts(amounts ...float64) {
	for _, amount := range amounts {
		v.require(amount <= maxAmount, "amount must be at most %g, got %g", maxAmount, amount)
	}
}

func (v *messageValidator) checkRate(perSecond float64) {
	v.checkAmounts(perSecond)
	v.require(perSecond == 0 || perSecond >= minPositiveRate,
		"rate must be 0 or at least %g, got %g", minPositiveRate, perSecond)
}

func (v *messageValidator) checkRoundTrips(roundTripsMS ...float64) {
	for _, ms := range roundTripsMS {
		if !math.IsInf(ms, 1) { // +Inf means no link
			v.checkAmounts(ms)
		}
	}
}

func (v *messageValidator) checkPrices(samples []messages.PriceSample, gapEstimate messages.GapEstimate) {
	for _, sample := range samples {
		v.checkServerIDs(sample.Server)
		v.require(sample.Price >= 0, "price must be at least 0, got %g", sample.Price)
	}
	v.require(!math.IsNaN(gapEstimate.Cost+gapEstimate.Saving+gapEstimate.BestPrice), "gap estimate must not be NaN")
}

func (v *messageValidator) checkMove(m *messages.Move) {
	v.checkServerIDs(m.Owner, m.From, m.To)
	v.checkAmounts(m.Load)
	v.require(m.Steps <= maxMoveSteps, "steps must be at most %d, got %d", maxMoveSteps, m.Steps)
	v.require(max(m.Wait, m.Interval) <= maxMoveWait,
		"wait and interval must be at most %v, got %v and %v", maxMoveWait, m.Wait, m.Interval)
}

func (v *messageValidator) checkLoadFunc(load balance.LoadFunc) {
	switch f := load.(type) {
	case balance.Queue:
		v.checkRate(f.Capacity)
	case balance.Batch:
		v.checkRate(f.Capacity)
	case balance.Pool:
		v.checkRate(f.Capacity)
		v.require(f.Workers <= maxWorkers, "workers must be at most %d, got %d", maxWorkers, f.Workers)
	case balance.GeneralPool:
		v.checkLoadFunc(balance.Pool{Capacity: f.Capacity, Workers: f.Workers})
		v.checkAmounts(f.WorkVariance, f.Bursts)
	case balance.Curve:
		v.require(f.Validate() == nil, "curve must be convex")
		v.checkAmounts(f.IdleResponse)
		for _, knot := range f.Knots {
			v.checkRate(knot.Load)
			v.checkAmounts(knot.Slope)
		}
	}
}

// isValidTable reports whether routes have distinct, valid hosts and fractions that sum to 1.
func (m *membership) isValidTable(routes []messages.Route) bool {
	const tolerance = 1e-6
	sum := 0.0
	var hosts []int
	for _, route := range routes {
		if !m.isServer(route.Host) || !(route.Fraction >= 0) {
			return false
		}
		sum += route.Fraction
		hosts = append(hosts, route.Host)
	}
	slices.Sort(hosts)
	return math.Abs(sum-1) < tolerance && len(slices.Compact(hosts)) == len(routes)
}

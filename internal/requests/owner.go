package requests

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/estimator"
	"github.com/impatient-lab/impatient/internal/hostmap"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/picker"
)

// minRetryBudget is the number of recent retries that any nonzero budget allows: about one per second.
const minRetryBudget = 10

// Decay factors per tick. The retry budget has a time constant of 10 s, as Finagle's does.
var (
	budgetDecay = math.Exp(-tickInterval.Seconds() / 10)
	splitDecay  = math.Exp(-tickInterval.Seconds() / 2)
)

// owner is the routing state of one incarnation of a server.
type owner struct {
	id              int
	isStopped       bool
	picker          picker.Picker
	env             *pickerEnv // of picker
	pickerStartTime time.Duration
	table           []messages.Route     // for the next picker
	links           hostmap.Map[link]    // to each host that it has used
	deferredTimers  []timer              // expired during a pause
	estimator       *estimator.Estimator // nil unless Config.EnableEstimates is set
	arrivalCount    float64              // since the last estimator reading

	recentRequests, recentRetries float64
	openRetryCount                int          // retries and hedges that are in backoff or in flight
	waiting                       attemptQueue // attempts for which a [picker.Queuer] has no host yet
}

// ownerSet manages the lifecycle of all owners and their pickers.
type ownerSet struct {
	*runState
	network      *network
	hosts        *hostSet
	timers       *timerScheduler
	healthChecks *healthChecker
	byID         []*owner
}

func (s *ownerSet) startAll() {
	s.byID = make([]*owner, len(s.sites))
	for id := range s.byID {
		s.startOwner(id)
	}
}

func (s *ownerSet) startOwner(id int) {
	o := &owner{id: id, table: []messages.Route{{Host: id, Fraction: 1}}}
	s.network.getLink(o, id)
	s.startPicker(o)
	if s.config.EnableEstimates {
		o.estimator = estimator.New()
	}
	s.byID[id] = o
}

// startPicker replaces the picker of o. The previous one receives no more timers or outcomes.
func (s *ownerSet) startPicker(o *owner) {
	s.healthChecks.resumeOwner(o)
	o.env = &pickerEnv{ownerSet: s, owner: o}
	o.pickerStartTime = s.now
	o.picker = s.config.NewPicker(o.env)
	o.picker.SetTable(o.table)
}

// updateMembership notifies the pickers of the servers that have joined. Servers leave the membership only at time 0,
// before any request, and then all pickers are rebuilt.
func (s *ownerSet) updateMembership(joined []int, hasAnyLeft bool) {
	for _, o := range s.byID {
		if s.sites[o.id].Down || slices.Contains(joined, o.id) {
			continue // it gets a new picker when it starts
		}
		listener, isListener := o.picker.(picker.JoinListener)
		if hasAnyLeft || !isListener {
			s.startPicker(o)
		} else {
			listener.HostsJoined(joined)
		}
	}
}

// validateHost reports whether the host that o's picker named exists, and otherwise fails the run.
func (s *ownerSet) validateHost(o *owner, action string, host int) bool {
	exists := host >= 0 && host < len(s.sites)
	if !exists {
		const format = "the picker of server %d %s host %d, which must be in [0, %d)"
		s.err = fmt.Errorf(format, o.id, action, host, len(s.sites))
	}
	return exists
}

// SetTable replaces an owner's routing table, from the current time on.
func (e *Engine) SetTable(id int, routes []messages.Route) {
	o := e.owners.byID[id]
	table := o.table[:0]
	for _, route := range routes {
		n := slices.IndexFunc(table, func(other messages.Route) bool { return other.Host == route.Host })
		if n >= 0 {
			table[n].Fraction += route.Fraction
		} else if route.Fraction != 0 {
			table = append(table, route)
		}
	}
	if len(table) == 0 {
		table = append(table, messages.Route{Host: id, Fraction: 1})
	}
	o.table = table
	o.picker.SetTable(table)
}

// ObservedSplit returns the distribution of an owner's recent attempts over hosts, as a routing table.
// It requires Config.TrackSplits. The result is valid until the next call on the engine.
func (e *Engine) ObservedSplit(id int) []messages.Route {
	const minAttempts = 0.05
	routes := e.splitBuffer[:0]
	total := 0.0
	for _, l := range e.owners.byID[id].links.All() {
		if l.recentAttempts > minAttempts {
			routes = append(routes, messages.Route{Host: l.host, Fraction: l.recentAttempts})
			total += l.recentAttempts
		}
	}
	if total == 0 {
		return []messages.Route{{Host: id, Fraction: 1}}
	}
	for n := range routes {
		routes[n].Fraction /= total
	}
	slices.SortFunc(routes, func(a, b messages.Route) int { return a.Host - b.Host })
	e.splitBuffer = routes
	return routes
}

func (o *owner) countRequest() {
	o.recentRequests++
	o.arrivalCount++
}

// spendRetry charges one retry, unless that would exceed the picker's limit or else budget, a fraction of the recent
// requests. A nil budget is unlimited.
func (o *owner) spendRetry(budget *float64) bool {
	limiter, hasLimit := o.picker.(picker.RetryLimiter)
	switch {
	case budget != nil && *budget == 0:
		return false
	case hasLimit && o.openRetryCount >= limiter.MaxConcurrentRetries(*cmp.Or(budget, new(0.0))):
		return false
	case !hasLimit && budget != nil && o.recentRetries+1 > max(*budget*o.recentRequests, minRetryBudget):
		return false
	}
	o.openRetryCount++
	o.recentRetries++
	return true
}

func (o *owner) decayRetryBudget() {
	o.recentRequests *= budgetDecay
	o.recentRetries *= budgetDecay
}

func (o *owner) decaySplit() {
	for _, l := range o.links.All() {
		l.recentAttempts *= splitDecay
	}
}

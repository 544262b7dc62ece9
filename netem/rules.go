package netem

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/netem/internal/messagerng"
)

// Link identifies a message's path: two nodes, and the kind of message or its subject.
type Link struct {
	From, To int
	Topic    string
}

// Rule is one fault on some links. Its zero value changes nothing.
type Rule struct {
	Match func(Link) bool // nil matches every link

	Cut       bool          // drop messages that arrive while the rule is active
	Hold      bool          // hold arriving messages until the rule is removed
	Loss      float64       // the probability that a message is lost
	Duplicate float64       // the probability that it arrives twice
	Corrupt   float64       // the probability that one of its bits flips
	Delay     time.Duration // added to the one-way time
	Jitter    time.Duration // the maximum random extra delay per message, which reorders messages
	Rate      float64       // if > 0, the limit in messages per second for each sender on these links
}

// countMatches returns how many legs the rule matches, of the path from link.From through via to link.To.
func (r *Rule) countMatches(link Link, via []int) (count int) {
	leg := link
	for n := range len(via) + 1 {
		if leg.To = link.To; n < len(via) {
			leg.To = via[n]
		}
		if r.Match == nil || r.Match(leg) {
			count++
		}
		leg.From = leg.To
	}
	return count
}

// Combine combines other's delays and probabilities with r's. Delays are summed, and probabilities are
// independent.
func (r *Rule) Combine(other *Rule) {
	unionProbability := func(a, b float64) float64 { return a + b - a*b }
	r.Loss = unionProbability(r.Loss, other.Loss)
	r.Duplicate = unionProbability(r.Duplicate, other.Duplicate)
	r.Corrupt = unionProbability(r.Corrupt, other.Corrupt)
	r.Delay += other.Delay
	r.Jitter += other.Jitter
}

// maxQueueDelay is the maximum wait at a rate limit. A message that would wait longer is dropped.
const maxQueueDelay = time.Second

// FaultDecision is the effect of the rules on one message, decided at send time.
type FaultDecision struct {
	Lost           bool
	Throttled      bool // dropped, because the queue of a rate limit was full
	Corrupted      bool
	Duplicated     bool
	Delay          time.Duration
	DuplicateDelay time.Duration // the delay of the duplicate
}

// Rules is the set of active rules: delays are summed, and probabilities are independent.
// Its zero value is a healthy network. It is not safe for concurrent use.
type Rules struct {
	active []activeRule
}

type activeRule struct {
	*Rule
	busyUntil map[int]time.Duration // by sender, for a rate limit
}

// Add activates rule.
func (rs *Rules) Add(rule *Rule) {
	rs.active = append(rs.active, activeRule{rule, map[int]time.Duration{}})
}

// Remove deactivates rule, if it is active.
func (rs *Rules) Remove(rule *Rule) {
	rs.active = slices.DeleteFunc(rs.active, func(a activeRule) bool { return a.Rule == rule })
}

// IsCut reports whether a message that arrives now is dropped by a partition. Here and below, via lists the brokers
// that the message passes, and it meets the faults of each leg.
func (rs *Rules) IsCut(link Link, via ...int) bool {
	return slices.ContainsFunc(rs.active, func(a activeRule) bool { return a.Cut && a.countMatches(link, via) > 0 })
}

// IsHeld reports whether a message that arrives now must wait.
func (rs *Rules) IsHeld(link Link, via ...int) bool {
	return slices.ContainsFunc(rs.active, func(a activeRule) bool { return a.Hold && a.countMatches(link, via) > 0 })
}

// isBlocked reports whether no message on link can arrive now.
func (rs *Rules) isBlocked(link Link, via []int) bool {
	return slices.ContainsFunc(rs.active, func(a activeRule) bool {
		return (a.Cut || a.Hold || a.Loss == 1 || a.Corrupt == 1) && a.countMatches(link, via) > 0
	})
}

// DecideFaults decides the faults of the sender's message number sequence. The random numbers depend only on seed,
// the two nodes and sequence, so a no-op rule changes no other decision.
func (rs *Rules) DecideFaults(seed uint64, link Link, sequence uint64, now time.Duration, via ...int) FaultDecision {
	var decision FaultDecision
	var combined Rule
	for _, rule := range rs.active {
		if actsOnArrival := rule.Cut || rule.Hold; actsOnArrival {
			continue
		}
		matchCount := rule.countMatches(link, via)
		for range matchCount {
			combined.Combine(rule.Rule)
		}
		if rule.Rate > 0 && matchCount > 0 {
			wait, admitted := rule.enqueue(link.From, now)
			decision.Delay += wait
			decision.Throttled = decision.Throttled || !admitted
		}
	}
	random := messagerng.NewStream(seed, link.From, link.To, sequence)
	decision.Lost = random.Float64() >= 1-combined.Loss
	decision.Duplicated = random.Float64() >= 1-combined.Duplicate
	decision.Corrupted = random.Float64() >= 1-combined.Corrupt
	decision.Delay += combined.Delay
	decision.DuplicateDelay = decision.Delay + time.Duration(random.Float64()*float64(combined.Jitter))
	decision.Delay += time.Duration(random.Float64() * float64(combined.Jitter))
	return decision
}

// enqueue adds a message to sender's queue at a rate limit, unless its wait would exceed maxQueueDelay.
func (a activeRule) enqueue(sender int, now time.Duration) (wait time.Duration, admitted bool) {
	wait = max(a.busyUntil[sender]-now, 0)
	if wait > maxQueueDelay {
		return 0, false
	}
	a.busyUntil[sender] = now + wait + time.Duration(float64(time.Second)/a.Rate)
	return wait, true
}

package requests

import (
	"math"
	"time"

	"github.com/impatient-lab/impatient/picker"
)

// clientSet is the client side of all servers: it sends attempts, handles responses and timeouts, and retries.
type clientSet struct {
	*runState
	owners       *ownerSet
	hosts        *hostSet
	network      *network
	recorder     *recorder
	pending      pendingList
	isForwarding bool
}

func (c *clientSet) issueRequest(origin int, work float64) {
	a := c.acquireAttempt()
	a.request = request{}
	a.issueTime, a.work, a.stats, a.origin = c.now, work, c.recorder.windowAt(c.now), int32(origin)
	ingress, detourMS := c.selectIngress(&a.request)
	if ingress != noServer {
		c.owners.byID[ingress].countRequest()
	}
	if c.config.OnIssue != nil {
		c.config.OnIssue(Arrival{c.now, origin, ingress, work, detourMS})
	}
	c.sendAttempt(a, ingress, detourMS)
}

// sendRetry selects the ingress again, since the user may have failed over.
func (c *clientSet) sendRetry(a *attempt) {
	ingress, detourMS := c.selectIngress(&a.request)
	c.sendAttempt(a, ingress, detourMS)
}

func (c *clientSet) sendAttempt(a *attempt, ingress int, detourMS float64) {
	a.attemptCount++
	if ingress == noServer {
		c.rejectAttempt(a, Offline)
		return
	}
	o := c.owners.byID[ingress]
	l := c.pickLink(o, a.triedHosts)
	a.sendTime, a.detourMS = c.now, float32(detourMS)
	if l != nil {
		c.pending.add(a)
		c.forwardAttempt(a, l)
	} else if queuer, isQueuer := o.picker.(picker.Queuer); isQueuer && queuer.IsSaturated() {
		a.link, a.stage = c.network.getLink(o, ingress), stageAtOwner
		c.pending.add(a)
		o.waiting.pushBack(a)
	} else {
		c.rejectAttempt(a, Refused)
	}
}

// rejectAttempt fails a request whose attempt has reached no host.
func (c *clientSet) rejectAttempt(a *attempt, outcome Outcome) {
	a.link = nil
	a.releaseCharge()
	c.recordRequest(a, outcome)
	c.attempts.drop(a)
}

func (c *clientSet) forwardAttempt(a *attempt, l *link) {
	a.link, a.stage = l, stageOutbound
	if l.isLocal() {
		c.hosts.receiveAttempt(a)
	} else {
		a.relayCounts[l.scope]++
		c.network.transmit(a, l.owner.id, l.host)
	}
}

// forwardWaiting sends the attempts that wait at o, while its picker finds hosts.
func (c *clientSet) forwardWaiting(o *owner) {
	if c.isForwarding { // a local refusal completes within forwardAttempt
		return
	}
	c.isForwarding = true
	for o.waiting.length > 0 && !o.isStopped && o.waiting.first.sendTime+c.config.Timeout > c.now {
		l := c.pickLink(o, o.waiting.first.triedHosts)
		if l == nil {
			break
		}
		c.forwardAttempt(o.waiting.popFront(), l)
	}
	c.isForwarding = false
}

// pickLink returns the link to the host that o's picker selects, or nil if there is none. While the picker finds no
// host, the oldest of triedHosts becomes eligible again.
func (c *clientSet) pickLink(o *owner, triedHosts []int) *link {
	host, found := o.picker.Pick(triedHosts)
	for !found && len(triedHosts) > 0 {
		triedHosts = triedHosts[1:]
		host, found = o.picker.Pick(triedHosts)
	}
	if !found || !c.owners.validateHost(o, "picked", host) {
		return nil
	}
	l := c.network.getLink(o, host)
	l.recentAttempts++
	return l
}

func (c *clientSet) receiveResponse(a *attempt) {
	a.stage = stageDone
	if a.isPending && !a.link.owner.isStopped && !c.network.isCut(a.link) {
		if a.outcome == Succeeded {
			a.link.lastSuccessTime = c.now
		}
		c.completeAttempt(a, a.outcome)
	} else {
		c.attempts.release(a)
	}
}

// nextDeadline returns the time of the next timeout or hedge.
func (c *clientSet) nextDeadline() time.Duration {
	switch {
	case c.pending.oldest == nil:
		return never
	case c.config.HedgeAfter > 0 && c.pending.unhedged != nil:
		return min(c.pending.oldest.sendTime+c.config.Timeout, c.pending.unhedged.sendTime+c.config.HedgeAfter)
	}
	return c.pending.oldest.sendTime + c.config.Timeout
}

func (c *clientSet) handleDeadline() {
	if a := c.pending.oldest; a.sendTime+c.config.Timeout <= c.now {
		c.completeAttempt(a, TimedOut)
		return
	}
	a := c.pending.unhedged
	c.pending.unhedged = a.newer
	c.sendHedge(a)
}

// completeAttempt reports outcome to the picker, and then schedules a retry or records the request.
func (c *clientSet) completeAttempt(a *attempt, outcome Outcome) {
	o := a.link.owner
	c.pending.remove(a)
	if a.stage == stageAtOwner { // it is the first, since all have the same timeout
		o.waiting.popFront().stage = stageDone
	} else {
		c.notifyPicker(a, outcome)
	}
	a.releaseCharge()
	switch {
	case a.isSuperseded, a.sibling != nil && !a.separateFromSibling(outcome):
	case outcome != Succeeded && int(a.attemptCount) <= c.config.Retries && o.spendRetry(c.config.RetryBudget):
		retry := c.acquireAttempt()
		retry.request, retry.chargedOwner = a.request, o
		retry.triedHosts = append(retry.triedHosts, a.link.host)
		retry.stage = stageBackoff
		c.events.push(c.now+c.sampleBackoff(int(a.attemptCount)), retry)
	default:
		c.recordRequest(a, outcome)
	}
	c.attempts.release(a)
	if o.waiting.length > 0 {
		c.forwardWaiting(o)
	}
}

func (a *attempt) releaseCharge() {
	if a.chargedOwner != nil {
		a.chargedOwner.openRetryCount--
		a.chargedOwner = nil
	}
}

func (c *clientSet) recordRequest(a *attempt, outcome Outcome) {
	c.recorder.record(&a.request, outcome, toMilliseconds(c.now-a.issueTime)+float64(a.detourMS))
	if outcome == Succeeded && c.config.OnComplete == nil {
		return
	}
	owner, host := noServer, noServer
	if a.link != nil {
		owner, host = a.link.owner.id, a.link.host
	}
	if outcome != Succeeded && host != noServer {
		a.stats.addHostFailures(host, outcome, 1)
	}
	if c.config.OnComplete != nil {
		c.config.OnComplete(Completion{a.issueTime, c.now, int(a.origin), owner, host, outcome, a.countAttempts()})
	}
}

var pickerOutcomes = [outcomeCount]picker.Outcome{
	Succeeded: picker.Answered, TimedOut: picker.TimedOut, Refused: picker.Refused, Errored: picker.Errored,
}

func (c *clientSet) notifyPicker(a *attempt, outcome Outcome) {
	if outcome == TimedOut {
		a.report = picker.Report{} // discards the report of a response in transit
	}
	if o := a.link.owner; !o.isStopped && a.sendTime >= o.pickerStartTime && !a.isUnpicked {
		o.picker.Ended(picker.Attempt{
			Host: a.link.host, Outcome: pickerOutcomes[outcome], Took: c.now - a.sendTime, Report: a.report,
		})
	}
}

// sampleBackoff returns a capped exponential backoff with full jitter.
func (c *clientSet) sampleBackoff(failureCount int) time.Duration {
	const maxFactor = 10 // Envoy's default
	factor := min(math.Ldexp(1, failureCount-1), maxFactor)
	return roundToDuration(factor * float64(c.config.Backoff) * c.random.Float64())
}

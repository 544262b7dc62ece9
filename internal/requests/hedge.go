package requests

import "github.com/impatient-lab/impatient/picker"

// sendHedge sends a second attempt of a's request to another host. A request has at most one hedge, which the retry
// budget may deny. Its work is a new sample, since it runs on another machine.
func (c *clientSet) sendHedge(a *attempt) {
	o := a.link.owner
	site := &c.sites[o.id]
	if a.isHedged || a.stage == stageAtOwner || o.isStopped || site.Paused || !o.spendRetry(c.config.RetryBudget) {
		return
	}
	host, found := o.picker.Pick([]int{a.link.host})
	isUnpicked := !found
	if _, hasLimits := o.picker.(picker.Queuer); isUnpicked && !hasLimits && !c.config.StaysHome {
		host, found = c.sampleNearHost(o, a.link.host)
	}
	if !found || !c.owners.validateHost(o, "picked", host) {
		o.openRetryCount--
		o.recentRetries--
		return
	}
	l := c.network.getLink(o, host)
	l.recentAttempts++
	a.isHedged = true
	hedge := c.acquireAttempt()
	hedge.request, hedge.detourMS, hedge.sendTime = a.request, a.detourMS, c.now
	hedge.work, hedge.isHedge, hedge.chargedOwner = c.config.Shape.SampleWork(c.random), true, o
	hedge.isUnpicked, hedge.sibling, a.sibling = isUnpicked, a, hedge
	if !l.isLocal() {
		a.relayCounts[l.scope]++
	}
	c.pending.add(hedge)
	c.forwardAttempt(hedge, l)
}

// sampleNearHost returns one of the nearest usable hosts other than excluded, for a table that has no second host.
func (c *clientSet) sampleNearHost(o *owner, excluded int) (host int, found bool) {
	const maxCandidates = 8
	candidateCount, nearestMS := 0, 0.0
	for rank := -1; rank < len(c.sites)-1 && candidateCount < maxCandidates; rank++ {
		id := o.id
		if rank >= 0 {
			id = o.env.Neighbour(rank)
		}
		candidate := o.env.Host(id)
		if candidateCount > 0 && candidate.RoundTripMS > nearestMS {
			break
		}
		if id != excluded && candidate.Usable {
			if candidateCount, nearestMS = candidateCount+1, candidate.RoundTripMS; c.random.IntN(candidateCount) == 0 {
				host = id
			}
		}
	}
	return host, candidateCount > 0
}

// separateFromSibling reports whether a completes the request. After a failure, the sibling carries it on.
func (a *attempt) separateFromSibling(outcome Outcome) (completesRequest bool) {
	a.sibling.isSuperseded = outcome == Succeeded
	a.sibling.sibling, a.sibling = nil, nil
	return outcome == Succeeded
}

func (r *request) countAttempts() int {
	if r.isHedged {
		return int(r.attemptCount) + 1
	}
	return int(r.attemptCount)
}

package picker

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/messages"
)

const (
	// outsideCostFactor multiplies the cost of a host outside the table.
	outsideCostFactor = 1.15
	// Outside its table, an owner considers only its maxOutsideHosts nearest hosts. A failure may indicate a
	// partition, so for probationPeriod after one, a host must have responded since then and within maxResponseAge.
	maxOutsideHosts = 8
	probationPeriod = 5 * time.Second
	maxResponseAge  = 2 * time.Second
	// Both restrictions are lifted when the best cost reaches this fraction of the timeout.
	panicCostFraction = 0.3
)

// NewLeastCost returns a dispatch that picks the host with the lowest marginal cost, estimated from load reports.
// It considers the owner's server, the table's hosts, and then other hosts, nearest first. The table balances
// long-distance flows. The other hosts absorb bursts, with at most one attempt in flight to each.
func NewLeastCost(env Env) Picker {
	p := &leastCost{env: env, timeoutMS: toMilliseconds(env.Timeout())}
	p.local = p.getRow(env.ID())
	p.isLocalUsable = env.Host(env.ID()).Usable
	return p
}

type leastCost struct {
	env       Env
	timeoutMS float64
	table[hostEstimate]
	local           *candidate
	isLocalUsable   bool
	nearby          []*candidate // other hosts, nearest first, extended on demand
	neighbours      neighbourIterator
	lastFailureTime time.Duration // 0 if no attempt has failed

	// Valid during Pick.
	now         time.Duration
	localReport Report
}

type candidate = row[hostEstimate]

func (p *leastCost) SetTable(routes []messages.Route) {
	p.table.SetTable(routes)
	for _, c := range p.rows {
		if !c.state.isInitialized {
			c.state.initialize(p.env.Host(c.host))
		}
	}
}

// HostsJoined ranks the nearby hosts again. Their state stays in the table.
func (p *leastCost) HostsJoined([]int) { p.nearby, p.neighbours = nil, neighbourIterator{} }

func (p *leastCost) Pick(tried []int) (host int, found bool) {
	p.now, p.localReport = p.env.Now(), p.env.OwnReport()
	var best *candidate
	minCost := math.Inf(1)
	isLocalEligible := p.isLocalUsable || p.local.fraction > 0
	if isLocalEligible && !slices.Contains(tried, p.local.host) {
		best, minCost = p.local, p.localReport.computeLocalCost()+p.ejectionPenaltyMS(p.local)
	}
	for _, c := range p.rows {
		if c == p.local || c.state.idleCost() >= minCost || slices.Contains(tried, c.host) {
			continue
		}
		if cost := p.estimateCost(c); best == nil || cost < minCost {
			best, minCost = c, cost
		}
	}
	if outside := p.findCheaperOutside(minCost, tried); outside != nil {
		best = outside
	}
	if best == nil {
		return 0, false
	}
	best.state.recordSend(p.now)
	return best.host, true
}

// findCheaperOutside returns the cheapest host outside the table, or nil if none costs less than minCost.
func (p *leastCost) findCheaperOutside(minCost float64, tried []int) (best *candidate) {
	panicCostMS := panicCostFraction * p.timeoutMS
	isOnProbation := minCost < panicCostMS && p.lastFailureTime > 0 && p.now-p.lastFailureTime < probationPeriod
	minReportTime := max(p.lastFailureTime, p.now-maxResponseAge)
	for n := 0; n < len(p.nearby) || p.addNextHost(); n++ {
		c := p.nearby[n]
		estimate := &c.state
		isBeyondLimit := n >= maxOutsideHosts && minCost < panicCostMS
		if isBeyondLimit || estimate.roundTripMS*outsideCostFactor >= minCost {
			break
		}
		if c.fraction > 0 || estimate.inFlight > 0 || slices.Contains(tried, c.host) {
			continue
		}
		isTrusted := !isOnProbation || estimate.reportTime >= minReportTime
		if isTrusted && estimate.idleCost()*outsideCostFactor < minCost {
			if cost := p.estimateCost(c) * outsideCostFactor; cost < minCost {
				best, minCost = c, cost
			}
		}
		isUntried := estimate.reportTime == 0 && estimate.detector.failureCount == 0
		if isUntried && best != nil && n == len(p.nearby)-1 {
			break // the remaining hosts are also untried, and farther
		}
	}
	return best
}

// addNextHost appends the next host to nearby, and reports whether there was one.
func (p *leastCost) addNextHost() bool {
	id, host, found := p.neighbours.next(p.env)
	if found {
		c := p.getRow(id)
		c.state.initialize(host)
		p.nearby = append(p.nearby, c)
	}
	return found
}

func (p *leastCost) estimateCost(c *candidate) float64 {
	return c.state.estimateCost(p.now, p.localReport, c.fraction > 0) + p.ejectionPenaltyMS(c)
}

// ejectionPenaltyMS returns the cost that is added while c is ejected.
func (p *leastCost) ejectionPenaltyMS(c *candidate) float64 {
	if c.state.detector.isEjected(p.now, c.fraction > 0 || c == p.local) {
		return p.timeoutMS
	}
	return 0
}

func (p *leastCost) Ended(attempt Attempt) {
	now, estimate := p.env.Now(), &p.getRow(attempt.Host).state
	estimate.recordCompletion(now, attempt)
	if estimate.detector.failureCount > 0 {
		p.lastFailureTime = now
	}
}

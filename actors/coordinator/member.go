package coordinator

import (
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

// member is a coordinator's record of one server.
type member struct {
	report       *messages.Report // nil while the server is timed out
	latencies    []float64
	lastSeen     time.Duration
	liveSince    time.Duration // without a timeout
	assigned     messages.Assign
	nextSendTime time.Duration // a response to the last message cannot arrive before this
}

func (m *member) isUsable() bool { return m.report != nil && m.latencies != nil }

// needsAssign reports whether the server has missed its table, or has diverged from it.
func (m *member) needsAssign() bool {
	if m.assigned.Routes == nil {
		return false
	}
	hasMissed := m.report.Epoch < m.assigned.Epoch
	hasDiverged := m.report.Epoch == m.assigned.Epoch && !m.report.RoutesIntact
	return hasMissed || hasDiverged
}

func isUnreachable(report *messages.Report, host int) bool {
	return report.Unreachable.Has(host) || slices.Contains(report.Suspects, host)
}

func (c *coordinator) handleReport(id int, report *messages.Report) {
	m := &c.members[id]
	now := c.env.Now()
	previous := m.report
	wasUsable := m.isUsable()
	if m.latencies == nil {
		m.latencies = report.Latencies
	}
	if previous == nil {
		m.liveSince = now
	}
	if previous == nil || report.Version > previous.Version {
		m.report = report
		m.lastSeen = now
		c.election.recordReportedEpoch(report.Epoch)
		c.keepAlive(report.Responsive)
	}
	if m.isUsable() && !wasUsable {
		if c.usableCount == 0 {
			c.firstReportTime = now
		}
		c.usableCount++
		c.isPlanStale = true
	} else if wasUsable && previous != m.report {
		c.recordCutLinks(id, previous)
		c.isPlanStale = c.isPlanStale || c.changesProblem(previous, m.report)
	}
	switch {
	case now < m.nextSendTime:
	case m.latencies == nil:
		c.sendToMember(id, &messages.Query{})
	case c.isLeader && m.needsAssign():
		if slices.Equal(previous.Suspects, m.report.Suspects) { // otherwise a new plan follows
			c.sendToMember(id, &m.assigned)
		}
	}
}

// keepAlive keeps hosts in the plan because they respond to an owner's requests, even if their reports have stopped.
// Their lastSeen is discounted, so that this does not delay the detection of a crash.
func (c *coordinator) keepAlive(hosts []int) {
	lastSeen := c.env.Now() - c.timing.ResponseDiscount()
	for _, host := range hosts {
		c.members[host].lastSeen = max(c.members[host].lastSeen, lastSeen)
	}
}

// changesProblem reports whether a server's new report needs a new plan. Links to unusable members are ignored.
func (c *coordinator) changesProblem(previous, report *messages.Report) bool {
	if previous.Demand != report.Demand || !table.EqualLoadFuncs(previous.Load, report.Load) {
		return true
	}
	if slices.Equal(previous.Suspects, report.Suspects) && previous.Unreachable.Equal(report.Unreachable) {
		return false
	}
	for host := range c.members {
		if c.members[host].isUsable() && isUnreachable(previous, host) != isUnreachable(report, host) {
			return true
		}
	}
	return false
}

func (c *coordinator) sendToMember(id int, m messages.Message) {
	c.env.Send(id, m)
	c.members[id].nextSendTime = c.env.Now() + min(c.env.RoundTrip(id)*9/8, c.timing.FailureTimeout)
}

func (c *coordinator) expireMembers() {
	now := c.env.Now()
	for id := range c.members {
		m := &c.members[id]
		if m.report == nil || !c.timing.IsTimedOut(m.lastSeen, now) {
			continue
		}
		if m.isUsable() {
			c.usableCount--
			c.isPlanStale = true
		}
		m.report = nil
		m.assigned = messages.Assign{}
	}
	if c.usableCount == 0 {
		c.isReady = false // it is isolated, and must collect reports again
	}
}

package coordinator

import (
	"slices"

	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/messages"
)

// A coordinator may reach servers that cannot reach each other. Each owner reports the cut links that it finds, but
// a partition has too many to find one by one. So after a few, the coordinator sends every server a
// ConnectivityProbe, and plans only on the links that have responded.

// The number of unreachable servers that a server probes per period. It is higher while probes succeed.
const (
	burstBatchSize  = 32
	steadyBatchSize = 2
)

// linkProber tracks the servers that a server cannot reach, and probes them round-robin until they respond.
type linkProber struct {
	unreachable messages.ServerSet
	probeOrder  []int // the members of unreachable
	nextIndex   int
	burstBudget int // the probes left to send in batches of burstBatchSize
}

func (p *linkProber) markUnreachable(host int) {
	if !p.unreachable.Has(host) {
		p.unreachable.Add(host)
		p.probeOrder = append(p.probeOrder, host)
	}
}

// markReachable records a response. If one link has healed, others may have, so it starts a burst over all of them.
func (p *linkProber) markReachable(host int) {
	if !p.unreachable.Has(host) {
		return
	}
	p.unreachable.Remove(host)
	index := slices.Index(p.probeOrder, host)
	p.probeOrder = slices.Delete(p.probeOrder, index, index+1)
	if index < p.nextIndex {
		p.nextIndex--
	}
	p.burstBudget = len(p.probeOrder)
}

// probeNextBatch sends one period's probes.
func (p *linkProber) probeNextBatch(server *table.Server) {
	count := min(max(p.burstBudget, steadyBatchSize), burstBatchSize, len(p.probeOrder))
	p.burstBudget = max(p.burstBudget-count, 0)
	for range count {
		p.nextIndex %= len(p.probeOrder)
		server.SendProbe(p.probeOrder[p.nextIndex])
		p.nextIndex++
	}
}

// startConnectivityProbe marks every peer as unreachable until it responds, unless its link is in use.
func (f *follower) startConnectivityProbe() {
	f.prober = linkProber{}
	for rank := range f.env.Members() - 1 {
		if peer := f.env.Neighbour(rank); !f.isLinkInUse(peer) {
			f.prober.markUnreachable(peer)
		}
	}
	f.prober.burstBudget = len(f.prober.probeOrder)
}

func (f *follower) isLinkInUse(peer int) bool {
	if share := f.server.Owner.FindShare(peer); share != nil {
		return !share.IsSuspect
	}
	tenant := f.server.Host.FindTenant(peer)
	return tenant != nil && tenant.Load > 0
}

type link struct{ owner, host int }

// recordCutLinks records the suspects that owner has evicted since its previous report, if both ends stayed live.
func (c *coordinator) recordCutLinks(owner int, previous *messages.Report) {
	report := c.members[owner].report
	for _, host := range previous.Suspects {
		isEvicted := report.Unreachable.Has(host) && !previous.Unreachable.Has(host)
		if isEvicted && c.hasStayedLive(owner) && c.hasStayedLive(host) {
			c.cutLinks = append(c.cutLinks, link{owner, host})
		}
	}
}

func (c *coordinator) hasStayedLive(id int) bool {
	m := &c.members[id]
	return m.report != nil && c.env.Now()-m.liveSince >= c.timing.SuspectTTL()
}

func (c *coordinator) probeIfPartitioned() {
	c.cutLinks = slices.DeleteFunc(c.cutLinks, func(l link) bool {
		report := c.members[l.owner].report
		return report == nil || !isUnreachable(report, l.host) || c.members[l.host].report == nil
	})
	minCutLinks := max(2, len(c.members)/50) // in a large fleet, heavy loss alone causes a few false positives
	if !c.isLeader || len(c.cutLinks) < minCutLinks {
		return
	}
	c.env.Log().Info().Int("cut_links", len(c.cutLinks)).Msg("probing the connectivity of all servers")
	c.cutLinks = nil
	for id := range c.members {
		if c.members[id].isUsable() {
			c.env.Send(id, &messages.ConnectivityProbe{})
		}
	}
}

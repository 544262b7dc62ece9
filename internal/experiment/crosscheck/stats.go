package crosscheck

import (
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/requests"
)

// computeStats summarizes real requests with the emulator's definitions.
func (c *Check) computeStats(arrivals []cluster.Arrival, outcomes []outcome) cluster.Requests {
	var tally requests.Stats
	for n, o := range outcomes {
		var reach *requests.RelayScope
		if o.host >= 0 && o.host != arrivals[n].Entry {
			owner, host := &c.world.Servers[arrivals[n].Entry], &c.world.Servers[o.host]
			reach = new(requests.ClassifyRelay(owner.Region, owner.Zone, host.Region, host.Zone))
		}
		tally.Add(o.kind, o.host, o.latency, c.scenario.SLO, reach)
	}
	return *tally.Summarize(durationToMS(c.scenario.Penalty), c.scenario.SLO > 0, c.world.Roster.Name)
}

// computeOverhead returns the mean and the p99 of the time that the testbed added to requests.
func computeOverhead(outcomes []outcome) (meanMS, p99MS float64) {
	var tally requests.Stats
	for _, o := range outcomes {
		tally.Add(requests.Succeeded, o.host, max(o.overhead, 0), 0, nil)
	}
	return tally.MeanMS(), tally.QuantileMS(0.99)
}

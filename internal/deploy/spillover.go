package deploy

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
)

const (
	// A spillover list has the nearest hosts, the planned ones, and the nearest of other regions.
	maxNearHosts, maxOtherRegionHosts = 48, 16
	// spareFraction is the least part of a host's spare capacity that each owner may use.
	spareFraction = 0.5
	// A host may queue maxQueueFactor × sqrt(workers) requests, if the next host is far enough to justify the wait.
	maxQueueFactor = 2
)

// Limit is one entry of a spillover list: a host, and the owner's maximum of open requests to it.
type Limit struct{ Host, MaxConnections int }

// BuildSpilloverList returns the owner's list for HAProxy's `balance first`, nearest first. By Little's law, a limit
// is the rate that the owner may send, times the round trip and the time at the host. That rate is the owner's load
// in the plan, and a part of the host's spare capacity. loads are the plan's, by host.
func BuildSpilloverList(plan Plan, loads []float64, servers []fleet.Server, owner int) (list []Limit) {
	p := plan.Problem
	hosts := listSpilloverHosts(plan, servers, owner)
	for n, host := range hosts {
		capacity := min(p.Hosts[host].MaxLoad(), 1e9)
		workers := max(capacity*p.Hosts[host].Response(0)/1000, 1)
		planned := 0.0
		if index := slices.IndexFunc(plan.Shares[owner], func(s balance.Share) bool { return s.Host == host }); index >= 0 {
			planned = plan.Shares[owner][index].Load
		}
		rate := planned + max(capacity-loads[host], 0)*max(planned/max(loads[host], 1e-9), spareFraction)
		if host == owner {
			rate = capacity
		}
		// Waiting pays while it is shorter than the detour to the next host, where a request may wait too.
		queueLength := maxQueueFactor * math.Sqrt(workers)
		if n+1 < len(hosts) {
			next := hosts[n+1]
			waitMS := p.Hosts[next].Response(min(loads[next], 0.95*p.Hosts[next].MaxLoad())) - p.Hosts[next].Response(0)
			detourMS := p.RoundTrip(owner, next) - p.RoundTrip(owner, host) + waitMS
			queueLength = min(queueLength, capacity*detourMS/1000)
		}
		open := rate*p.RoundTrip(owner, host)/1000 + rate/capacity*(workers+queueLength)
		list = append(list, Limit{host, int(max(math.Round(open), 1))})
	}
	return list
}

func listSpilloverHosts(plan Plan, servers []fleet.Server, owner int) (hosts []int) {
	p := plan.Problem
	for host := range p.Hosts {
		if CanServe(p, owner, host) {
			hosts = append(hosts, host)
		}
	}
	// Equally near hosts are rotated by owner, so that owners fill different ones first.
	rotate := func(host int) int { return (host - owner + len(p.Hosts)) % len(p.Hosts) }
	slices.SortFunc(hosts, func(a, b int) int {
		return cmp.Or(cmp.Compare(p.RoundTrip(owner, a), p.RoundTrip(owner, b)), rotate(a)-rotate(b))
	})
	isPlanned := map[int]bool{}
	for _, share := range plan.Shares[owner] {
		isPlanned[share.Host] = true
	}
	rank, otherRegionCount := 0, 0
	return slices.Clone(slices.DeleteFunc(hosts, func(host int) bool {
		isOtherRegion := servers[host].Region != servers[owner].Region
		if rank++; isOtherRegion {
			otherRegionCount++
		}
		return !isPlanned[host] && rank > maxNearHosts && (!isOtherRegion || otherRegionCount > maxOtherRegionHosts)
	}))
}

package export

import (
	"context"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
)

// haproxySpillover sends each request to the nearest host that is under its connection limit.
var haproxySpillover = Format{
	Name: "haproxy-spillover", listPaths: newPerOwnerPathLister(".cfg"),
	validate: validateHAProxy, generate: generateHAProxySpillover,
	limitations: "The limits are for one proxy at each site. While every host is at its limit, requests wait in the " +
		"proxy. The response time depends on single requests: `emulate --strategy spillover` measures it.",
}

func generateHAProxySpillover(ctx context.Context, f fleet) (deployment, error) {
	loads := balance.Evaluate(f.Problem, f.Shares).Loads
	var generated deployment
	lists := make([][]deploy.Limit, len(f.Servers))
	for owner, shares := range f.Shares {
		if ctx.Err() != nil {
			return deployment{}, ctx.Err()
		}
		lists[owner] = deploy.BuildSpilloverList(f.Plan.Plan, loads, f.Servers, owner)
		b := newBackendBuilder(f, owner, "first")
		b.addLine("# Nearest first. A request that finds all hosts at their limits waits for one.")
		b.addLine("timeout queue %dms", f.QueueTimeout.Milliseconds())
		for _, limit := range lists[owner] {
			b.addServer(limit.Host, fmt.Sprint("maxconn ", limit.MaxConnections))
		}
		b.addFailOpenRules(deploy.HAProxyScale.RoundShares(shares))
		generated.contents = append(generated.contents, b.String())
	}
	generated.computeUnservedShare = func(lost deploy.Domain) float64 { return f.computeSpilledShortfall(lists, lost) }
	return generated, nil
}

// computeSpilledShortfall returns the share of demand that finds no room while lost is down. Each owner offers the
// rest of its demand to the next host in its list, up to the rate that the limit admits, in rounds.
func (f fleet) computeSpilledShortfall(lists [][]deploy.Limit, lost deploy.Domain) float64 {
	p := f.Problem
	remaining, loads := slices.Clone(p.Demand), make([]float64, len(lists))
	for rank, isListed := 0, true; isListed; rank++ {
		isListed = false
		for owner, list := range lists {
			if rank >= len(list) || remaining[owner] == 0 {
				continue
			}
			isListed = true
			if host := list[rank].Host; !lost.Has(host) {
				maxRate := 1000 * float64(list[rank].MaxConnections) / (p.RoundTrip(owner, host) + p.Hosts[host].Response(0))
				load := max(min(remaining[owner], maxRate, p.Hosts[host].MaxLoad()-loads[host]), 0)
				remaining[owner], loads[host] = remaining[owner]-load, loads[host]+load
			}
		}
	}
	shortfall := 0.0
	for _, demand := range remaining {
		shortfall += demand
	}
	return shortfall / max(p.TotalDemand(), 1e-300)
}

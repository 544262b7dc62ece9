package export

import (
	"cmp"
	"context"
	"math"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
)

// locality is a group of servers that Istio does not distinguish. Its owners share one table, and its
// hosts get equal shares.
type locality struct {
	label   string // as Istio matches it, such as us-east-1/us-east-1a/*
	members []int
	hosts   []int // the members that have capacity
}

type localityList []locality

// groupByLocality returns the localities in order of first appearance.
func (f fleet) groupByLocality() (localities localityList, err error) {
	indexByLabel, regions := map[string]int{}, map[string]bool{}
	for n, server := range f.Servers {
		label := f.formatLocality(n) + "/*"
		if _, isIndexed := indexByLabel[label]; !isIndexed {
			indexByLabel[label] = len(localities)
			localities = append(localities, locality{label: label})
		}
		l := &localities[indexByLabel[label]]
		l.members = append(l.members, n)
		if server.Load.MaxLoad() > 0 {
			l.hosts = append(l.hosts, n)
		}
		if server.Region != "" {
			regions[deploy.SanitizeName(server.Region)] = true
		}
	}
	for _, l := range localities {
		if regions[strings.TrimSuffix(l.label, "/*")] {
			return nil, newServerError(f.Servers[l.members[0]],
				"has no region, and its name is the region of others; Istio's localities may not overlap")
		}
	}
	return localities, nil
}

// formatLocality returns "region/zone" for server n, or only the zone if it has no region. The zone defaults to the
// server's row, and then to its name.
func (f fleet) formatLocality(n int) string {
	server, zone := f.Servers[n], f.names[n]
	if name := cmp.Or(server.Zone, server.Row); name != "" {
		zone = deploy.SanitizeName(name)
	}
	if server.Region == "" {
		return zone
	}
	return deploy.SanitizeName(server.Region) + "/" + zone
}

// solvePlan returns the optimal plan between localities, each modelled as one server.
func (localities localityList) solvePlan(ctx context.Context, serverPlan deploy.Plan) (deploy.Plan, error) {
	if len(localities) == len(serverPlan.Shares) {
		return serverPlan, nil
	}
	serverProblem, p := serverPlan.Problem, new(balance.Problem)
	for from, l := range localities {
		demand, row := 0.0, make([]float64, len(localities))
		for _, owner := range l.members {
			demand += serverProblem.Demand[owner]
		}
		for to, other := range localities {
			if to != from {
				row[to] = computeMeanRoundTrip(serverProblem, l.members, other.members)
			}
		}
		p.Demand = append(p.Demand, demand)
		p.Hosts = append(p.Hosts, l.newLoadFunc(serverProblem))
		p.Latency = append(p.Latency, row)
	}
	return deploy.SolveOptimal(ctx, p)
}

func computeMeanRoundTrip(p *balance.Problem, owners, hosts []int) (mean float64) {
	for _, owner := range owners {
		for _, host := range hosts {
			mean += p.RoundTrip(owner, host) / float64(len(owners)*len(hosts))
		}
	}
	return mean
}

func (l locality) newLoadFunc(serverProblem *balance.Problem) balance.LoadFunc {
	if len(l.hosts) == 0 {
		return balance.Queue{}
	}
	var hosts evenSplit
	for _, host := range l.hosts {
		hosts = append(hosts, serverProblem.Hosts[host])
	}
	return hosts
}

// evenSplit is the load function of hosts that each get an equal share.
type evenSplit []balance.LoadFunc

func (e evenSplit) Response(load float64) float64 {
	return e.computeMean(balance.LoadFunc.Response, load)
}

func (e evenSplit) Price(load float64) float64 { return e.computeMean(balance.LoadFunc.Price, load) }

func (e evenSplit) MaxLoad() float64 {
	minCapacity := math.Inf(1)
	for _, f := range e {
		minCapacity = min(minCapacity, f.MaxLoad())
	}
	return minCapacity * float64(len(e))
}

func (e evenSplit) computeMean(getValue func(balance.LoadFunc, float64) float64, load float64) (mean float64) {
	count := float64(len(e))
	for _, f := range e {
		mean += getValue(f, load/count) / count
	}
	return mean
}

// expandTables converts tables between localities to Envoy's tables between servers, while lost is ejected.
// A locality keeps its full weight while 1/1.4 of its hosts remain, and loses weight proportionally below that.
func (localities localityList) expandTables(tables []deploy.Table, lost deploy.Domain) []deploy.Table {
	const (
		overprovisioning = 1.4
		weightScale      = 1e7 // makes integer rounding negligible
	)
	serverCount := 0
	for _, l := range localities {
		serverCount += len(l.members)
	}
	byOwner := make([]deploy.Table, serverCount)
	for from, table := range tables {
		var hosts deploy.Table
		for _, e := range table {
			listed := localities[e.Host].hosts
			liveHosts := slices.DeleteFunc(slices.Clone(listed), lost.Has)
			health := min(1, overprovisioning*float64(len(liveHosts))/float64(len(listed)))
			weight := weightScale * float64(e.Weight) * health
			for _, host := range liveHosts {
				hosts = append(hosts, deploy.Entry{Host: host, Weight: int(weight / float64(len(liveHosts)))})
			}
		}
		for _, owner := range localities[from].members {
			byOwner[owner] = hosts
		}
	}
	return byOwner
}

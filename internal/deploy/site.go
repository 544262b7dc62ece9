package deploy

import (
	"context"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// Site is the configuration of one owner's proxy.
type Site struct {
	Weights Table
	// FailoverPlans are in order of precedence: regions, zones, the hosts in Weights, and then other hosts.
	FailoverPlans []FailoverPlan
}

// FailoverPlan is the table that replaces an owner's weights while a domain is down.
type FailoverPlan struct {
	Domain *Domain
	// WatchedHosts activate the plan when they are all down.
	WatchedHosts []int
	Weights      Table
}

// IsActive reports whether the plan applies.
func (p FailoverPlan) IsActive(isDown func(host int) bool) bool {
	return !slices.ContainsFunc(p.WatchedHosts, func(host int) bool { return !isDown(host) })
}

// BackupHosts returns the hosts that have no weight, but that a failover plan checks or uses.
func (s Site) BackupHosts() (hosts []int) {
	for _, failover := range s.FailoverPlans {
		hosts = append(hosts, failover.WatchedHosts...)
		for _, e := range failover.Weights {
			hosts = append(hosts, e.Host)
		}
	}
	slices.Sort(hosts)
	return slices.DeleteFunc(slices.Compact(hosts), s.Weights.Has)
}

// TableWithout returns the owner's table while failed is down. It is empty if no other host is available.
func (s Site) TableWithout(failed Domain) Table {
	for _, failover := range s.FailoverPlans {
		if failover.IsActive(failed.Has) {
			return failover.Weights.Without(failed)
		}
	}
	return s.Weights.Without(failed)
}

// BuildSites rounds plan to the scale, and computes a failover plan for each of domains. That takes one solve per
// domain, before which it calls reportProgress.
func (s Scale) BuildSites(
	ctx context.Context, plan Plan, domains []Domain, reportProgress func(done, total int),
) ([]Site, error) {
	tables, err := s.Round(ctx, plan)
	if err != nil {
		return nil, err
	}
	planner, err := newFailoverPlanner(ctx, plan, tables)
	if err != nil {
		return nil, err
	}
	leadingPlans, otherHostPlans := make([][]FailoverPlan, len(tables)), make([][]FailoverPlan, len(tables))
	for n := range domains {
		reportProgress(n, len(domains))
		domain := &domains[n]
		changes, err := planner.planChanges(ctx, *domain)
		if err != nil {
			return nil, err
		}
		for _, c := range changes {
			list := &leadingPlans[c.owner]
			if domain.Kind == KindServer && !tables[c.owner].Has(domain.Hosts[0]) {
				list = &otherHostPlans[c.owner]
			}
			isUnlinked := func(host int) bool { return !plan.Problem.HasLink(c.owner, host) }
			linked := Domain{Hosts: slices.DeleteFunc(slices.Clone(domain.Hosts), isUnlinked)}
			if len(linked.Hosts) >= min(len(domain.Hosts), 2) { // one host's failure does not show that of a zone
				*list = append(*list, FailoverPlan{domain, linked.sampleHosts(), failoverScale.RoundShares(c.shares)})
			}
		}
	}
	sites := make([]Site, len(tables))
	for owner := range sites {
		sites[owner] = Site{tables[owner], slices.Concat(leadingPlans[owner], otherHostPlans[owner])}
	}
	return sites, nil
}

// EvaluateWithout evaluates tables while failed is down. An owner with an empty table is unserved.
func EvaluateWithout(fleet *balance.Problem, failed Domain, tables []Table) balance.Score {
	p := WithoutHosts(fleet, failed)
	plan := TablesToShares(p, tables)
	for owner, table := range tables {
		if len(table) == 0 {
			plan[owner] = []balance.Share{{Host: failed.Hosts[0], Load: p.Demand[owner]}}
		}
	}
	return balance.Evaluate(p, plan)
}

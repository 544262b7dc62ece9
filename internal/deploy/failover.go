package deploy

import (
	"cmp"
	"context"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// failoverScale is finer than HAProxy's weights, since a failover plan is applied by random sampling.
var failoverScale = Scale{maxWeight: 10000, isTotal: true}

// failoverTolerance is the allowed excess cost of a failover plan over the optimum, as a fraction of the mean cost
// per server. It is therefore equally strict for any fleet size.
const failoverTolerance = 0.05

// failoverPlanner computes the owners' shares for the failure of one domain.
type failoverPlanner struct {
	plan                  Plan
	tables                []Table
	healthySolver, solver balance.Solver
}

// shareChange holds an owner's shares in the optimal plan without one host.
type shareChange struct {
	owner     int
	shares    []balance.Share
	movedLoad float64 // the load that is routed differently from the healthy plan
}

func newFailoverPlanner(ctx context.Context, plan Plan, tables []Table) (*failoverPlanner, error) {
	l := &failoverPlanner{plan: plan, tables: tables}
	_, err := solveWith(ctx, &l.healthySolver, plan.Problem)
	return l, err
}

// planChanges returns the owners that need another table while failed is down. Those that use it must change.
// The optimum also moves other owners, but each must then health-check a host that it never uses, so they are added
// in descending order of moved load, only until the cost is within failoverTolerance.
func (l *failoverPlanner) planChanges(ctx context.Context, failed Domain) ([]shareChange, error) {
	p := WithoutHosts(l.plan.Problem, failed)
	best, err := l.solveWithout(ctx, p, failed)
	if err != nil {
		return nil, err
	}
	var required, optional []shareChange
	for owner, shares := range best {
		c := shareChange{owner: owner, shares: shares, movedLoad: computeMovedLoad(l.plan.Shares[owner], shares)}
		switch {
		case !CanServe(p, owner, shares[0].Host): // no other host is available
		case slices.ContainsFunc(l.tables[owner], func(e Entry) bool { return failed.Has(e.Host) }):
			required = append(required, c)
		case c.movedLoad > 1e-9*p.Demand[owner]:
			optional = append(optional, c)
		}
	}
	slices.SortStableFunc(optional, func(a, b shareChange) int { return cmp.Compare(b.movedLoad, a.movedLoad) })

	optimum := balance.Evaluate(p, best)
	maxCost := optimum.Cost + failoverTolerance*optimum.ServedTime/float64(len(p.Hosts))
	all := slices.Concat(required, optional)
	for added := 0; added < len(optional); added += 1 + added/4 {
		if subset := all[:len(required)+added]; l.evaluateChanges(p, subset) <= maxCost {
			return subset, nil
		}
	}
	return all, nil
}

// evaluateChanges returns the cost of the healthy plan with only changes applied.
func (l *failoverPlanner) evaluateChanges(p *balance.Problem, changes []shareChange) float64 {
	shares := slices.Clone(l.plan.Shares)
	for _, c := range changes {
		shares[c.owner] = c.shares
	}
	return balance.Evaluate(p, shares).Cost
}

func computeMovedLoad(before, after []balance.Share) (movedLoad float64) {
	for _, share := range after {
		previousLoad := 0.0
		if n := slices.IndexFunc(before, func(s balance.Share) bool { return s.Host == share.Host }); n >= 0 {
			previousLoad = before[n].Load
		}
		movedLoad += math.Max(share.Load-previousLoad, 0)
	}
	return movedLoad
}

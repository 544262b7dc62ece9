package deploy

import (
	"context"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// solveWithout returns the best plan that proxies can apply while failed is down. An owner with no link to that
// host cannot check it, so it keeps its shares, and the others share the residual capacity.
func (l *failoverPlanner) solveWithout(ctx context.Context, p *balance.Problem, failed Domain) (balance.Plan, error) {
	canDetectFailure := func(owner int) bool {
		return slices.ContainsFunc(failed.Hosts, func(host int) bool { return p.HasLink(owner, host) })
	}
	residual := *p
	residual.Demand, residual.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
	fixedLoads := make([]float64, len(p.Hosts))
	for owner, shares := range l.plan.Shares {
		if !canDetectFailure(owner) {
			residual.Demand[owner] = 0
			for _, share := range shares {
				fixedLoads[share.Host] += share.Load
			}
		}
	}
	for host, load := range fixedLoads {
		if load > 0 {
			residual.Hosts[host] = newResidualLoadFunc(p.Hosts[host], load)
		}
	}
	l.solver.StartFrom(&l.healthySolver)
	best, err := solveWith(ctx, &l.solver, &residual)
	for owner := range best.Shares {
		if !canDetectFailure(owner) {
			best.Shares[owner] = l.plan.Shares[owner]
		}
	}
	return best.Shares, err
}

// residualLoadFunc is a host's load function for load in addition to baseLoad.
type residualLoadFunc struct {
	host     balance.LoadFunc
	baseLoad float64
}

func newResidualLoadFunc(host balance.LoadFunc, baseLoad float64) balance.LoadFunc {
	if baseLoad >= host.MaxLoad()*(1-1e-9) {
		return balance.Queue{}
	}
	return residualLoadFunc{host, baseLoad}
}

func (p residualLoadFunc) Price(load float64) float64 { return p.host.Price(p.baseLoad + load) }
func (p residualLoadFunc) MaxLoad() float64           { return p.host.MaxLoad() - p.baseLoad }

// Response includes the delay added to baseLoad, so that Price remains the derivative of the cost.
func (p residualLoadFunc) Response(load float64) float64 {
	if load == 0 {
		return p.Price(0)
	}
	total := p.baseLoad + load
	return (total*p.host.Response(total) - p.baseLoad*p.host.Response(p.baseLoad)) / load
}

// Package deploy converts a plan to a proxy configuration: integer weights, safe names, health checks, and a failover
// plan for each host. The exports write it to files, and the haproxy strategy runs it in the emulator.
package deploy

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
)

// Plan is a solved fleet.
type Plan struct {
	Problem *balance.Problem
	Shares  balance.Plan // nonempty for every owner, even with no demand
	Prices  []float64    // by host
}

// SolveOptimal solves fleet with all demand served. If that is infeasible, the plan serves as much as possible.
func SolveOptimal(ctx context.Context, fleet *balance.Problem) (Plan, error) {
	p := *fleet
	p.Penalty = 0
	return solveWith(ctx, new(balance.Solver), &p)
}

func solveWith(ctx context.Context, solver *balance.Solver, p *balance.Problem) (Plan, error) {
	solution, err := solver.SolveContext(ctx, p)
	if err != nil && !errors.Is(err, balance.ErrOverloaded) {
		return Plan{}, err
	}
	// Unserved load may be assigned to a site with no capacity, where no proxy can send it.
	for owner, shares := range solution.Plan {
		isUnservable := func(s balance.Share) bool { return !CanServe(p, owner, s.Host) }
		solution.Plan[owner] = slices.DeleteFunc(shares, isUnservable)
	}
	return NewPlan(p, solution), nil
}

// NewPlan completes solution: an owner with no share gets its default host.
func NewPlan(p *balance.Problem, solution balance.Solution) Plan {
	shares := slices.Clone(solution.Plan)
	for owner := range shares {
		if p.Demand[owner] == 0 || len(shares[owner]) == 0 {
			shares[owner] = []balance.Share{{Host: selectDefaultHost(p, owner, solution.Loads), Load: p.Demand[owner]}}
		}
	}
	return Plan{Problem: p, Shares: shares, Prices: solution.Prices}
}

// selectDefaultHost returns owner if it has capacity or can use no host, and otherwise the cheapest host.
func selectDefaultHost(p *balance.Problem, owner int, loads []float64) int {
	if CanServe(p, owner, owner) {
		return owner
	}
	best, minPrice := owner, math.Inf(1)
	for host, f := range p.Hosts {
		if !CanServe(p, owner, host) {
			continue
		}
		price := p.RoundTrip(owner, host) + f.Price(loads[host])
		if price < minPrice || best == owner {
			best, minPrice = host, price
		}
	}
	return best
}

// CanServe reports whether host has capacity and a link from owner.
func CanServe(p *balance.Problem, owner, host int) bool {
	return p.HasLink(owner, host) && p.Hosts[host].MaxLoad() > 0
}

// WithoutHosts returns a copy of fleet in which the failed hosts have no capacity. Their proxies still accept users.
func WithoutHosts(fleet *balance.Problem, failed Domain) *balance.Problem {
	p := *fleet
	p.Hosts = slices.Clone(p.Hosts)
	for _, host := range failed.Hosts {
		p.Hosts[host] = balance.Queue{}
	}
	return &p
}

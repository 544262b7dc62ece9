package cluster

import (
	"errors"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/actors/baseline"
	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/internal/routing"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/messages"
)

// selectStrategies returns the strategies that the scenario names, followed by Options.Strategies.
func (c *Cluster) selectStrategies() ([]actors.Strategy, error) {
	config, err := c.buildActorConfig()
	if err != nil {
		return nil, err
	}
	registered := strategies.ListAll(config)
	var selected []actors.Strategy
	for _, name := range c.scenario.RunnableStrategies(c.requests.Requests) {
		selected = append(selected, registered[findStrategyIndex(registered, name)])
	}
	for _, s := range c.options.Strategies {
		if s.Name == "" || findStrategyIndex(selected, s.Name) >= 0 {
			return nil, fmt.Errorf("cluster: the strategy %q needs a unique, non-empty Name", s.Name)
		}
		if err := strategies.Validate(s); err != nil {
			return nil, fmt.Errorf("cluster: the strategy %q %w", s.Name, err)
		}
		selected = append(selected, s)
	}
	return selected, c.validateStrategies(selected)
}

func (c *Cluster) validateStrategies(selected []actors.Strategy) error {
	for _, s := range selected {
		if s.NoTables && !c.requests.isEnabled() {
			return fmt.Errorf("cluster: the strategy %q routes single requests, but requests are off", s.Name)
		}
	}
	for _, e := range c.scenario.Expect {
		if findStrategyIndex(selected, e.Strategy) < 0 || e.From > c.scenario.Duration {
			return fmt.Errorf("cluster: the expectation on %q from %v cannot be checked: "+
				"its strategy must be running, and from must be <= %v", e.Strategy, e.From, c.scenario.Duration)
		}
	}
	if len(selected) == 0 {
		return errors.New("cluster: there is no strategy to run")
	}
	return nil
}

func findStrategyIndex(list []actors.Strategy, name string) int {
	return slices.IndexFunc(list, func(s actors.Strategy) bool { return s.Name == name })
}

// solveTables returns the optimum of p as each owner's routing table.
func (c *Cluster) solveTables(p *balance.Problem) [][]messages.Route {
	p.Penalty = observer.PenaltyMS(c.scenario)
	solution, _ := balance.SolveContext(c.haltCtx, p) // p is validated and has a penalty
	tables := make([][]messages.Route, len(p.Demand))
	for owner, shares := range solution.Plan {
		tables[owner] = routing.BuildTable(owner, shares)
	}
	return tables
}

func (c *Cluster) buildActorConfig() (builtin.Config, error) {
	s := c.scenario
	userWeights, err := s.ResolveWeights(c.topology)
	optimalTables := deploy.CacheByMembership(c.topology.Problem(), c.solveTables)
	weights := func(env actors.Env) []messages.Route {
		if userWeights == nil {
			return optimalTables(env.IsMember)[env.ID()]
		}
		return slices.DeleteFunc(slices.Clone(userWeights[env.ID()]),
			func(route messages.Route) bool { return !env.IsMember(route.Host) })
	}
	return builtin.Config{
		Solver:       s.Solver,
		Period:       s.Period,
		DetectAfter:  s.DetectAfter,
		Fallback:     s.Fallback,
		Weights:      weights,
		WeightsGiven: userWeights != nil,
		Measured:     isMeasuredKnowledge(s),
		Healthy:      baseline.Fleet{Context: c.haltCtx, Servers: c.topology.Servers, Problem: c.topology.Problem()},
		Dispatch:     c.requests.Dispatch,
	}, err
}

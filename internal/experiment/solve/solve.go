// Package solve computes a fleet's routing table with one of the solvers, along with its optimality bounds
// and metrics.
package solve

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/deploy"
	"github.com/impatient-lab/impatient/internal/export"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	// maxErrorBoundServers limits the fleet size for the paper's error bounds, which take m² pair steps.
	maxErrorBoundServers = 1000
	// maxCubicServers limits the fleet size for the algorithms that need all-pairs shortest paths.
	maxCubicServers = 3000
)

// Request specifies a fleet and how to solve it.
type Request struct {
	Scenario      scenarios.Scenario
	Algorithm     string // exact, central or gossip
	Hops          string // single or multi
	MaxResponseMS float64
	Forbid        []string // pairs of names, each "A,B"
	Options       balance.Options
	TimeLimit     time.Duration // of central and gossip; none if 0
	Lose          string        // server, zone, region or ""
	Export        string        // the name of a format, or ""
	Service       string        // for an export to Istio
	CheckPath     string        // for an export to HAProxy
	Dispatch      string        // of an export; empty selects the format's default
}

// Task is a validated request.
type Task struct {
	Request
	Servers []scenarios.Server
	// OnAccepted is called once the request is known to have a result.
	OnAccepted func()
	// Progress is called before each solve of a series. unit names the series, such as "losses" or "steps".
	Progress func(done, total int, unit string)

	directProblem *balance.Problem
	trace         *trace
}

// NewTask validates request and builds its problem.
func NewTask(request Request) (*Task, error) {
	servers, direct, err := request.buildProblem()
	if err != nil {
		return nil, err
	}
	t := &Task{Request: request, Servers: servers, directProblem: direct}
	t.OnAccepted, t.Progress = func() {}, func(int, int, string) {}
	if request.Lose != "" && len(t.listFailureDomains()) == 0 {
		return nil, fmt.Errorf("--lose %[1]s needs a fleet with a %[1]s column", request.Lose)
	}
	if request.Export != "" {
		err = export.MustLookupFormat(request.Export).Validate(t.newExportPlan(deploy.Plan{Problem: direct}))
	}
	return t, err
}

// Solve runs the task. If ctx is done, it returns the partial result, or ctx's error if there is no plan yet.
func (t *Task) Solve(ctx context.Context) (*Result, error) {
	s := solvedTask{Task: t, problem: t.directProblem}
	var err error
	if t.Hops == "multi" {
		if s.detours, err = balance.MultiHopContext(ctx, t.directProblem); err != nil {
			return nil, err
		}
		s.problem = s.detours.Problem
	}
	if err := s.runSolvers(ctx); err != nil {
		return nil, err
	}
	result := s.buildResult()
	if t.trace == nil {
		result.ErrorBounds = s.computeErrorBounds(ctx)
	} else if err := s.solveTrace(ctx, result); err != nil {
		return nil, err
	}
	if t.Lose != "" && ctx.Err() == nil {
		result.PlannedLossCount = len(t.listFailureDomains())
		if result.Losses, err = t.evaluateLosses(ctx); err != nil {
			return nil, err
		}
	}
	if t.Export != "" && ctx.Err() == nil {
		result.Export, err = export.MustLookupFormat(t.Export).Export(ctx, t.newExportPlan(s.buildFullPlan()))
		if err != nil && ctx.Err() == nil {
			return nil, err
		}
	}
	return result, nil
}

func (t *Task) newExportPlan(plan deploy.Plan) export.Plan {
	return export.Plan{
		Plan: plan, Servers: t.Servers, Service: t.Service, CheckPath: t.CheckPath, Dispatch: t.Dispatch,
		QueueTimeout: t.Scenario.ResolveTimeout(t.Servers),
		Progress:     func(done, total int) { t.Progress(done, total, "plans for a loss") },
	}
}

// TotalDemand returns the fleet's total demand. It is always positive, so it is safe as a divisor.
func (t *Task) TotalDemand() float64 { return max(t.directProblem.TotalDemand(), 1e-300) }

// runSolvers computes the optimum, and then the plan of s.Algorithm.
func (s *solvedTask) runSolvers(ctx context.Context) error {
	optimum, err := balance.SolveContext(ctx, s.problem)
	switch {
	case errors.Is(err, balance.ErrOverloaded):
		return fmt.Errorf("demand is above the capacity that the links reach: the shortfall is %.6g requests/s",
			optimum.Unserved)
	case err != nil && ctx.Err() != nil:
		s.OnAccepted()
		s.solution = balance.Approximation{Solution: optimum, Stop: balance.Cancelled}
		return nil
	case err != nil:
		return err
	}
	s.OnAccepted()
	s.optimum = &optimum
	ctx, cancel := context.WithTimeout(ctx, cmp.Or(s.TimeLimit, math.MaxInt64))
	defer cancel()
	switch s.Algorithm {
	case "central":
		s.solution, err = balance.Central(ctx, s.problem, s.Options)
	case "gossip":
		s.solution, err = balance.Gossip(ctx, s.problem, s.Options)
	default:
		s.solution = balance.Approximation{Solution: optimum, Stop: balance.Certified}
	}
	return err
}

func (r Request) buildProblem() ([]scenarios.Server, *balance.Problem, error) {
	serverCount := r.Scenario.WithDefaults().Servers
	if serverCount > maxCubicServers && (r.Hops == "multi" || r.Algorithm == "central") {
		return nil, nil, fmt.Errorf("--hops multi and --algorithm central take m³ steps, "+
			"so they are limited to %d servers, not %d", maxCubicServers, serverCount)
	}
	if serverCount <= scenarios.MaxServers {
		if err := fleet.CheckMemory(serverCount, 1); err != nil {
			return nil, nil, err
		}
	}
	servers, p, err := r.Scenario.Problem()
	if err != nil {
		return nil, nil, err
	}
	p.Penalty = 0
	capacity, limitSuffix := 0.0, ""
	for n := range p.Hosts {
		if r.MaxResponseMS > 0 && p.Hosts[n].MaxLoad() > 0 {
			p.Hosts[n], limitSuffix = balance.Limited(p.Hosts[n], r.MaxResponseMS), " within --max-response"
		}
		capacity += p.Hosts[n].MaxLoad()
	}
	if demand := p.TotalDemand(); demand > capacity {
		return nil, nil, fmt.Errorf("demand is %.6g requests/s and capacity%s is %.6g: "+
			"the shortfall is %.6g requests/s",
			demand, limitSuffix, capacity, demand-capacity)
	}
	for _, pair := range r.Forbid {
		if err := forbidLink(p, servers, pair); err != nil {
			return nil, nil, fmt.Errorf("--forbid %q: %w", pair, err)
		}
	}
	return servers, p, nil
}

func forbidLink(p *balance.Problem, servers []scenarios.Server, pair string) error {
	var names []string
	for _, server := range servers {
		names = append(names, server.Name)
	}
	var endpoints []int
	for name := range strings.SplitSeq(pair, ",") {
		index := slices.IndexFunc(names, func(other string) bool { return spelling.Normalize(other) == spelling.Normalize(name) })
		if index < 0 {
			return fmt.Errorf("no server is named %q%s", name, spelling.FormatHint(name, names))
		}
		endpoints = append(endpoints, index)
	}
	if len(endpoints) != 2 || endpoints[0] == endpoints[1] {
		return errors.New("expected two different server names, separated by a comma")
	}
	p.Latency[endpoints[0]][endpoints[1]], p.Latency[endpoints[1]][endpoints[0]] = math.Inf(1), math.Inf(1)
	return nil
}

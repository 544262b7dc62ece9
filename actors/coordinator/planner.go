package coordinator

import (
	"context"
	"time"

	"github.com/impatient-lab/impatient/balance"
)

// planner solves a coordinator's problem, and returns the virtual duration of the solve. The durations are formulas
// fitted to the solvers' measured speed, so that no result depends on the machine.
type planner func(context.Context, *balance.Problem) (balance.Plan, time.Duration, error)

func (c Config) newOptimalPlanner() planner {
	if c.UseAlgorithm1 {
		return planWithAlgorithm1
	}
	return new(exactPlanner).plan
}

func planWithAlgorithm1(ctx context.Context, problem *balance.Problem) (balance.Plan, time.Duration, error) {
	m := len(problem.Demand)
	result, err := balance.Central(ctx, problem, balance.Options{MaxSteps: 200 * m})
	return result.Plan, time.Duration(m*m*m+result.Steps*m*m) * time.Nanosecond, err
}

type exactPlanner struct {
	solver balance.Solver
	isWarm bool // solver starts from its last solution
}

func (p *exactPlanner) plan(ctx context.Context, problem *balance.Problem) (balance.Plan, time.Duration, error) {
	duration := estimateColdSolveTime(len(problem.Demand))
	if p.isWarm {
		duration = estimateWarmSolveTime(len(problem.Demand))
	}
	p.isWarm = true
	result, err := p.solver.SolveContext(ctx, problem)
	return result.Plan, duration, err
}

func estimateColdSolveTime(serverCount int) time.Duration {
	m := time.Duration(serverCount)
	return m*5*time.Microsecond + m*m*35*time.Nanosecond
}

func estimateWarmSolveTime(serverCount int) time.Duration {
	return estimateColdSolveTime(serverCount) / 10
}

package observer

import (
	"context"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

// ComputeHealthyShed returns the share of demand that the optimum leaves unserved without faults or a demand trace.
func ComputeHealthyShed(haltCtx context.Context, w *scenarios.Environment, s scenarios.Scenario) float64 {
	p := w.Problem()
	p.Penalty = PenaltyMS(s)
	solution, _ := balance.SolveContext(haltCtx, p) // p is validated and has a penalty
	return Ratio(solution.Unserved, p.TotalDemand())
}

package solve

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/tracefile"
)

// TraceResult is what --demand adds to a result. The result's means and shares then cover all requests of the
// trace, while its servers and routes remain those of the fleet's mean demand.
type TraceResult struct {
	StepCount       int `json:"steps"`
	SolvedStepCount int `json:"steps_solved"` // fewer than all after an interruption
	// OverloadedStepCount counts those in which no plan serves all demand.
	OverloadedStepCount int `json:"overloaded_steps"`
	// The metrics of the result's routes, if they were used for the whole trace.
	FixedResponseMS    float64 `json:"fixed_response_ms"`
	FixedUnservedShare float64 `json:"fixed_unserved_share"`
	// WorstStep is the step with the highest unserved share, or else the slowest.
	WorstStep   Step   `json:"worst_step"`
	SolvedSteps []Step `json:"-"`
}

// Step is one step of a trace, solved separately.
type Step struct {
	Number             int     `json:"step"` // from 1
	Time               string  `json:"time"` // as the file writes it
	Demand             float64 `json:"demand"`
	MeanResponseMS     float64 `json:"mean_response_ms"`
	UnservedShare      float64 `json:"unserved_share"`
	LocalResponseMS    float64 `json:"local_response_ms"`
	LocalUnservedShare float64 `json:"local_unserved_share"`
	Crossings
}

// trace is a demand trace whose series have been matched to servers.
type trace struct {
	steps   []tracefile.Step
	series  []tracefile.Series
	servers [][]int // by series
}

// SetTrace makes the task also solve each step of demandTrace, whose factors multiply the fleet's demand.
func (t *Task) SetTrace(demandTrace *tracefile.Trace, log *input.Log) error {
	topology, err := t.Scenario.BuildEnvironment()
	if err != nil {
		return err
	}
	findServers := func(name string) ([]int, error) {
		nodes, err := topology.Roster.Find([]string{cmp.Or(name, faults.AllServers)})
		return slices.DeleteFunc(nodes, func(id int) bool { return id >= len(t.Servers) }), err
	}
	matched, err := demandTrace.Match(func(name string) error {
		_, err := findServers(name)
		return err
	}, log)
	t.trace = &trace{steps: demandTrace.Steps, series: matched}
	for _, series := range matched {
		servers, _ := findServers(series.Name)
		t.trace.servers = append(t.trace.servers, servers)
	}
	return err
}

// scaleDemand returns mean multiplied by the factors of step.
func (t *trace) scaleDemand(step int, mean []float64) []float64 {
	demand := slices.Clone(mean)
	for n, series := range t.series {
		index, isExactStart := slices.BinarySearch(series.Starts, t.steps[step].Start)
		if !isExactStart {
			index--
		}
		for _, server := range t.servers[n] {
			demand[server] *= series.Factors[index]
		}
	}
	return demand
}

// getStepWeight returns the fraction of the trace's duration that step covers.
func (t *trace) getStepWeight(step int) float64 {
	end := 1.0
	if step+1 < len(t.steps) {
		end = t.steps[step+1].Start
	}
	return end - t.steps[step].Start
}

// traceTotals sums the steps, weighted by duration.
type traceTotals struct {
	demand             float64
	best, local, fixed balance.Score
	optimalityGap      float64 // the best plans' costs minus their lower bounds
	crossingLoads      Crossings
}

func addScore(total *balance.Score, step balance.Score, weight float64) {
	total.Served += weight * step.Served
	total.Unserved += weight * step.Unserved
	total.ServedTime += weight * step.ServedTime
}

// solveTrace solves each step, warm-started from the previous plan, and stores the totals in result.
// If ctx is done, the totals cover the steps solved so far.
func (s solvedTask) solveTrace(ctx context.Context, result *Result) error {
	var solver balance.Solver
	var totals traceTotals
	traceResult, meanPlan := &TraceResult{StepCount: len(s.trace.steps)}, s.buildFullPlan().Shares
	for n, step := range s.trace.steps {
		s.Progress(n, traceResult.StepCount, "steps")
		p := *s.problem
		p.Demand = s.trace.scaleDemand(n, p.Demand)
		best, err := solver.SolveContext(ctx, &p)
		isOverloaded := errors.Is(err, balance.ErrOverloaded)
		if isOverloaded {
			withAdmission := p
			withAdmission.Penalty = s.computePenalty()
			best, err = solver.SolveContext(ctx, &withAdmission)
		}
		if ctx.Err() != nil {
			break
		}
		if err != nil {
			return err
		}
		if isOverloaded {
			traceResult.OverloadedStepCount++
		}
		local := s.evaluatePlan(&p, balance.LocalPlan(&p))
		demand, weight, crossings := p.TotalDemand(), s.trace.getStepWeight(n), s.computeCrossings(best.Plan)
		traceResult.SolvedSteps = append(traceResult.SolvedSteps, Step{
			Number: n + 1, Time: step.Time, Demand: demand, Crossings: crossings,
			MeanResponseMS: best.MeanResponse(), UnservedShare: divideOrZero(best.Unserved, demand),
			LocalResponseMS: local.MeanResponse(), LocalUnservedShare: divideOrZero(local.Unserved, demand),
		})
		totals.demand += weight * demand
		totals.optimalityGap += weight * max(best.Cost-best.Bound, 0)
		totals.crossingLoads.addWeighted(crossings, weight*demand)
		addScore(&totals.best, best.Score, weight)
		addScore(&totals.local, local, weight)
		addScore(&totals.fixed, s.evaluatePlan(&p, scalePlan(meanPlan, p.Demand)), weight)
	}
	if len(traceResult.SolvedSteps) == 0 {
		return ctx.Err()
	}
	totals.writeResult(result, traceResult)
	return nil
}

// scalePlan returns a plan with the fractions of plan and the given demand.
func scalePlan(plan balance.Plan, demand []float64) balance.Plan {
	scaled := make(balance.Plan, len(plan))
	for owner, shares := range plan {
		total := 0.0
		for _, share := range shares {
			total += share.Load
		}
		for _, share := range shares {
			share.Load = demand[owner] * divideOrZero(share.Load, total)
			scaled[owner] = append(scaled[owner], share)
		}
	}
	return scaled
}

func (t traceTotals) writeResult(result *Result, traceResult *TraceResult) {
	traceResult.SolvedStepCount = len(traceResult.SolvedSteps)
	traceResult.FixedResponseMS = t.fixed.MeanResponse()
	traceResult.FixedUnservedShare = divideOrZero(t.fixed.Unserved, t.demand)
	traceResult.WorstStep = slices.MaxFunc(traceResult.SolvedSteps, func(a, b Step) int {
		return cmp.Or(cmp.Compare(a.UnservedShare, b.UnservedShare), cmp.Compare(a.MeanResponseMS, b.MeanResponseMS))
	})
	result.Trace = traceResult
	result.MeanResponseMS, result.UnservedShare = t.best.MeanResponse(), divideOrZero(t.best.Unserved, t.demand)
	result.OptimumMS = new(result.MeanResponseMS)
	result.LowerBoundMS = max(result.MeanResponseMS-divideOrZero(t.optimalityGap, t.best.Served), 0)
	result.LocalResponseMS, result.LocalUnservedShare = t.local.MeanResponse(), divideOrZero(t.local.Unserved, t.demand)
	var shares Crossings
	shares.addWeighted(t.crossingLoads, divideOrZero(1, t.demand))
	result.Crossings = shares
}

// divideOrZero returns part / whole, or 0 if whole is 0.
func divideOrZero(part, whole float64) float64 {
	if whole == 0 {
		return 0
	}
	return part / whole
}

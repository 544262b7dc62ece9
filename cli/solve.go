package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
	"github.com/impatient-lab/impatient/internal/export"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/fleetfile"
	"github.com/impatient-lab/impatient/internal/input/latencyfile"
	"github.com/impatient-lab/impatient/internal/input/tracefile"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/picker"
	"github.com/impatient-lab/impatient/scenarios"
)

const solveHelp = `Finds the routing table with the least mean response time, and a lower bound that proves it. There
is no network and no fault.

exact gives the optimum. central is the paper's Algorithm 1, and gossip its Algorithms 2 and 3.
Those two stop when the bound certifies the tolerance, or at a budget. Ctrl-C stops any of them
early, and prints the current plan and its bound.

--demand also solves each step of a trace. --lose solves the fleet without each server, zone or
region. --export writes the plan for a proxy, and reports whether it survives the loss of each host,
zone and region.`

const solveExamples = `  emulate solve --latency examples/latency.csv --fleet examples/fleet.csv
  emulate solve --latency examples/latency.csv --fleet examples/fleet.csv --algorithm central
  emulate solve --fleet examples/fleet.csv --hops multi --forbid tokyo,sydney --out plan
  emulate solve --fleet examples/fleet.csv --lose region
  emulate solve --fleet examples/fleet.csv --demand examples/demand.csv
  emulate solve --servers 50 --algorithm gossip --progress steps.csv
  emulate solve --latency pings --fleet fleet.csv --export haproxy --out weights`

type solveCommand struct {
	solve.Request
	overrides            scenarios.Overrides
	maxResponse          millisecondsFlag
	stopRule, outputPath string
	json                 bool
	steps                stepLog
	services             []string
}

func newSolveCommand() *cobra.Command {
	s := new(solveCommand)
	command := &cobra.Command{
		Use: "solve --latency FILE --fleet FILE", Short: "Find a fleet's optimal routing table, with proof",
		Long: solveHelp, Example: solveExamples, Args: limitArgCount(0, 0), RunE: s.run,
	}
	flags := command.Flags()
	addTableFlags(flags, &s.overrides)
	flags.StringVar(&s.overrides.DemandFile, "demand", "", "a `file` of demand over time, of which each step is solved")
	flags.IntVar(&s.Scenario.Servers, "servers", 0, "with no fleet: the number of servers to generate")
	flags.Float64Var(&s.Scenario.Utilisation, "utilisation", 0,
		"with no fleet: demand / capacity of the generated servers (0.6 unless set)")
	flags.Uint64Var(&s.Scenario.Seed, "seed", 1, "for generated servers, and gossip's choice of pairs")
	addChoiceFlag(flags, &s.Algorithm, "algorithm", "the solver", "exact", "central", "gossip")
	addChoiceFlag(flags, &s.Hops, "hops", "whether requests may pass through other servers", "single", "multi")
	flags.Var(&s.maxResponse, "max-response", "load no server beyond this processing time, in ms or with a unit")
	flags.StringArrayVar(&s.Forbid, "forbid", nil, "relay nothing between two servers, named as `A,B`; may be repeated")
	flags.Float64Var(&s.Options.Tolerance, "tolerance", 0.001, "the relative gap at which central and gossip stop")
	flags.IntVar(&s.Options.MaxSteps, "max-steps", 0, "stop central or gossip after this many steps")
	flags.DurationVar(&s.TimeLimit, "time-limit", 0, "stop central or gossip after this long")
	addChoiceFlag(flags, &s.stopRule, "stop", "central's rule for stopping", "certificate", "paper")
	flags.BoolVar(&s.Options.FlowEveryStep, "flow-every-step", false,
		"central optimises the network flow in every iteration")
	flags.StringVar(&s.steps.path, "progress", "",
		"a CSV `file` for the cost and the bound at each step of central or gossip")
	addChoiceFlag(flags, &s.Lose, "lose", "find the best plan without each one", "", "server", "zone", "region")
	addChoiceFlag(flags, &s.Export, "export", "write weights to --out, in place of CSV",
		append([]string{""}, export.ListFormatNames()...)...)
	flags.StringArrayVar(&s.services, "service", nil, "the `shape` of work (constant, or a log-normal's p50:p99, "+
		"as in 12ms:180ms), or the service's host name, for Istio's rule and HAProxy's checks; repeat it to give both")
	addSettingFlags(flags, &s.overrides, func(setting scenarios.Setting) bool { return setting.Flag == "bursts" })
	flags.StringVar(&s.CheckPath, "check-path", "", "the `path` of HAProxy's health checks, which must answer 2xx or "+
		"3xx (unless set: "+export.DefaultCheckPath+", where a 4xx passes too)")
	addChoiceFlag(flags, &s.Dispatch, "dispatch", "how an export picks among weighted hosts (unless set: "+
		picker.Dispatches()[0].Name+" for HAProxy, and round-robin for nginx and Istio)",
		append([]string{""}, picker.DispatchNames()...)...)
	flags.BoolVar(&s.json, "json", false, "print the result as JSON")
	flags.StringVar(&s.outputPath, "out", "",
		"a `directory` for routes.csv and servers.csv or for --export, or a .csv file for the routes")
	return command
}

func (s *solveCommand) run(command *cobra.Command, _ []string) error {
	if err := cmp.Or(s.validateFlags(command), s.parseServiceFlags()); err != nil {
		return err
	}
	ctx := command.Context()
	s.MaxResponseMS = float64(s.maxResponse)
	s.Options.Seed, s.Options.PaperRule = s.Scenario.Seed, s.stopRule == "paper"
	task, err := runUntilCanceled(ctx, func() (*solve.Task, error) { return s.prepareTask(command) })
	if err != nil {
		return err
	}
	result, err := task.Solve(ctx)
	err = cmp.Or(s.steps.close(), err)
	if errors.Is(err, context.Canceled) {
		return classifyRunError(err)
	}
	if err != nil {
		return err
	}
	if err := checkExport(result.Export); err != nil {
		return err
	}
	if err := s.saveResult(result); err != nil {
		return err
	}
	printErr := printResult(s.json, result, func(out *text.Output) { report.WriteSolveText(out, result) })
	return cmp.Or(printErr, classifyRunError(ctx.Err()))
}

// prepareTask reads and validates all input.
func (s *solveCommand) prepareTask(command *cobra.Command) (*solve.Task, error) {
	notes, err := s.readTables()
	if err != nil {
		return nil, err
	}
	task, err := solve.NewTask(s.Request)
	if err != nil {
		return nil, err
	}
	if err := s.readTrace(task, &notes); err != nil {
		return nil, err
	}
	if s.steps.path != "" {
		s.steps.demand, task.Options.Watcher = task.TotalDemand(), &s.steps
	}
	notes.Warnings = append(notes.Warnings, s.listNoOpFlagWarnings(command)...)
	if slices.ContainsFunc(task.Servers, func(server scenarios.Server) bool { return s.GetFailureDomain(server) == "" }) {
		warning := fmt.Sprintf("--lose %[1]s never loses the servers that have no %[1]s", s.Lose)
		notes.Warnings = append(notes.Warnings, warning)
	}
	task.OnAccepted = func() { logNotes(notes) }
	task.Progress = func(done, total int, unit string) {
		drawProgress(float64(done)/float64(total), "%d of %d %s", done, total, unit)
	}
	return task, s.checkOutputs(notes.Paths, task.Servers)
}

func (s *solveCommand) readTrace(task *solve.Task, notes *scenarios.Notes) error {
	if s.overrides.DemandFile == "" {
		return nil
	}
	trace, err := input.Read(s.overrides.DemandFile, s.overrides.Read, notes, tracefile.Read)
	if err != nil {
		return err
	}
	if s.Lose != "" || s.Export != "" {
		notes.Warnings = append(notes.Warnings,
			"--lose and --export take the fleet's mean demand, not the trace's steps")
	}
	return task.SetTrace(trace, notes)
}

func (s *solveCommand) readTables() (notes scenarios.Notes, err error) {
	s.Scenario = s.Scenario.With(s.overrides)
	if s.overrides.FleetFile != "" {
		s.Scenario.Fleet, err = input.Read(s.overrides.FleetFile, s.overrides.Read, &notes, fleetfile.Read)
	} else {
		notes.Warnings = append(notes.Warnings,
			"there is no --fleet, so demand and capacity are generated from the seed")
	}
	if s.overrides.LatencyFile != "" && err == nil {
		readLatency := latencyfile.NewReader(s.Scenario.Fleet)
		s.Scenario.Latency, err = input.Read(s.overrides.LatencyFile, s.overrides.Read, &notes, readLatency)
	}
	return notes, err
}

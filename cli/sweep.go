package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/experiment/workqueue"
	"github.com/impatient-lab/impatient/internal/outputdir"
	"github.com/impatient-lab/impatient/internal/ui/junit"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/netem"
)

const sweepHelp = `Runs a scenario over a grid of sizes, utilisations, fault rates and seeds, on all cores. It reports
means with 95% confidence intervals, and differences between strategies, paired by seed. The
default scenario is "independent": only churn, in which coordinators fail as often as servers.

--vary adds any other setting to the grid, by its flag's name, or one of the files fleet, latency,
demand and weights. Each value is compared with the first, paired by seed.

With --out, each run is saved when it completes, and the same command resumes. Ctrl-C prints a
partial result. Each failure is reported with the command that replays it.`

const sweepExamples = `  emulate sweep --fault-rate 0,0.1,0.3 --servers 50 --seeds 10 --out sweep
  emulate sweep default --utilisation 0.6,0.85 --strategy gossip,ewma
  emulate sweep default --servers 30 --vary retries=0,1,2 --strategy gossip
  emulate sweep --swarm --seeds 200
  emulate sweep --seeds 500 --nats-url nats://localhost:4222`

type sweepCommand struct {
	varyTexts []string
	grid      sweep.Grid
	scenario  *scenarioFlags
	nats      *natsFlags
	parallel  int

	swarm, json, strict               bool
	outputPath, reportPath, junitPath string

	scenarioName string // the scenario's, or its path
	hasFleet     bool
}

func newSweepCommand() *cobra.Command {
	s := new(sweepCommand)
	command := &cobra.Command{
		Use: "sweep [SCENARIO]", Short: "Run a scenario on many seeds, fault rates, sizes and settings",
		Long: sweepHelp, Example: sweepExamples, Args: limitArgCount(0, 1), RunE: s.run,
	}
	flags := command.Flags()
	flags.Var(numberListFlag{&s.grid.FaultRates}, "fault-rate", "a `list` of fault rates")
	flags.IntSliceVar(&s.grid.Servers, "servers", nil, "a `list` of sizes")
	flags.Var(numberListFlag{&s.grid.Utilisations}, "utilisation",
		"a `list` of utilisations (demand / capacity) for a generated fleet")
	flags.StringArrayVar(&s.varyTexts, "vary", nil, "a setting or param and its values, as `KEY=A,B,C`; it may be "+
		"repeated. A param may be each-server, each-zone or each-region")
	flags.IntVar(&s.grid.SeedCount, "seeds", 10, "the number of seeds, counted up from --seed")
	flags.BoolVar(&s.swarm, "swarm", false,
		`run the scenario "swarm": random faults of all kinds, then a fault-free phase that checks recovery`)
	flags.Var(optionalDurationFlag{&s.grid.From}, "from",
		`measure from this time (after a first phase named "start", unless set)`)
	s.scenario = newScenarioFlags(command, true)
	flags.BoolVar(&s.json, "json", false, "print the result as JSON")
	flags.StringVar(&s.outputPath, "out", "", "a `directory` for the runs, CSV and plots")
	flags.StringVar(&s.reportPath, "report", "", "write a self-contained HTML `file`")
	flags.BoolVar(&s.strict, "strict", false, "fail if any run leaves an expectation unchecked")
	flags.StringVar(&s.junitPath, "junit", "",
		"write a JUnit XML `file`, with a test case for each expectation and invariant")
	flags.IntVar(&s.parallel, "parallel", 0, "concurrent runs (one for each core unless set)")
	s.nats = newNATSFlags(flags, "distribute the runs to workers on the JetStream server at this `URL`")
	return command
}

func (s *sweepCommand) run(command *cobra.Command, args []string) error {
	broker, err := s.nats.resolveBroker()
	if err != nil {
		return err
	}
	ctx, started := command.Context(), time.Now()
	plan, err := runUntilCanceled(ctx, func() (*sweep.Plan, error) { return s.preparePlan(command, args) })
	if err != nil {
		return err
	}
	jobs, err := runUntilCanceled(ctx,
		func() ([]sweep.Job, error) { return plan.ListJobs(ctx, newValidationProgress(plan.RunCount())) })
	if err != nil {
		return cmp.Or(classifyRunError(ctx.Err()), err)
	}
	resultLog, err := runUntilCanceled(ctx,
		func() (*sweep.ResultLog, error) { return sweep.OpenResultLog(s.outputPath, plan.Build) })
	if err != nil {
		return err
	}
	err = s.runJobs(ctx, jobs, s.newRunner(broker, plan.Build), resultLog)
	err = classifyRunError(cmp.Or(ctx.Err(), err, resultLog.Close()))
	outcomes := resultLog.ListResults(jobs)
	result := report.Sweep{Summary: plan.Summarise(outcomes, s.formatReplayCommand), Command: s.formatCommand(plan)}
	err = cmp.Or(saveFile(s.junitPath, junit.FromSweep(result.Summary, err, s.strict).EncodeXML), err)
	if len(outcomes) == 0 {
		return err
	}
	for _, warning := range result.Warnings[len(plan.Notes.Warnings):] {
		logWarning(warning)
	}
	err = cmp.Or(s.writeOutputs(result), err)
	logf("%s in %.1f s of wall time", text.FormatPlural(len(outcomes), "run"), time.Since(started).Seconds())
	return cmp.Or(err, s.checkResult(result))
}

// preparePlan reads and validates all input.
func (s *sweepCommand) preparePlan(command *cobra.Command, args []string) (plan *sweep.Plan, err error) {
	switch {
	case s.swarm && len(args) > 0 && args[0] != "swarm":
		return nil, errors.New(`--swarm selects the built-in scenario "swarm"; ` +
			`to add random faults to another scenario, add a line such as "swarm: 30s" to it`)
	case s.swarm:
		s.scenarioName = "swarm"
	case len(args) > 0:
		s.scenarioName = args[0]
	default:
		s.scenarioName = "independent"
	}
	if s.parallel > 0 && s.nats.url != "" {
		logWarning("--parallel has no effect with --nats-url: pass it to the workers")
	}
	if s.parallel, err = resolveParallelism(s.parallel); err != nil {
		return nil, err
	}
	if s.grid.Template, err = openTemplate(command, args, s.scenarioName); err != nil {
		return nil, err
	}
	s.grid.Overrides = s.scenario.getOverrides()
	if s.grid.Varied, err = parseVariedSettings(s.varyTexts, s.grid.Template, s.grid.Overrides); err != nil {
		return nil, err
	}
	s.grid.Progress = newPlanProgress()
	if plan, err = s.grid.BuildPlan(); err != nil {
		return nil, err
	}
	s.hasFleet = plan.Scenario.Fleet != nil
	logNotes(plan.Notes)
	return plan, s.checkOutputs(slices.Concat(args, plan.Notes.Paths, s.nats.listCredentialFiles()), plan.Build)
}

func (s *sweepCommand) outputDirectory() outputdir.Directory {
	return outputdir.Directory{Path: s.outputPath, Command: "sweep"}
}

func (s *sweepCommand) checkOutputs(inputs []string, build string) error {
	directory, names := s.outputDirectory(), sweep.FindFiles(s.outputPath, report.ListSweepFilePatterns())
	paths := directory.JoinPaths(slices.Concat(names, []string{sweep.ResultLogFileName})...)
	if err := checkOutputs(inputs, append(paths, s.reportPath, s.junitPath)...); err != nil {
		return err
	}
	if sweep.HasOtherBuildResults(s.outputPath, build) {
		return nil // its files are archived, not replaced
	}
	return directory.CheckOverwrite(names...)
}

func (s *sweepCommand) newRunner(broker *netem.Broker, build string) sweep.Runner {
	if broker == nil {
		return sweep.NewLocalRunner(s.parallel)
	}
	return workqueue.NewRunner(newQueueConfig(broker, build))
}

// runJobs runs the jobs that have no result in resultLog.
func (s *sweepCommand) runJobs(
	ctx context.Context, jobs []sweep.Job, runner sweep.Runner, resultLog *sweep.ResultLog,
) error {
	savedCount := len(resultLog.ListResults(jobs))
	if savedCount > 0 {
		logf("resuming: %s of %s runs are saved already", text.FormatCount(savedCount), text.FormatCount(len(jobs)))
	}
	if otherBuildCount := resultLog.CountOtherBuildRuns(jobs); otherBuildCount > 0 {
		logf("repeating %s that another build saved, since results of two builds do not mix; %s keeps both",
			text.FormatPlural(otherBuildCount, "run"), sweep.ResultLogFileName)
	}
	if resultLog.CorruptLineCount > 0 {
		logf("ignoring %s of %s that cannot be read", text.FormatPlural(resultLog.CorruptLineCount, "line"),
			sweep.ResultLogFileName)
	}
	return sweep.Run(ctx, jobs, runner, resultLog, newJobProgress(savedCount, len(jobs)))
}

func (s *sweepCommand) writeOutputs(result report.Sweep) error {
	saveErr := saveDirectory(s.outputDirectory(), func() ([]report.File, error) {
		archive, err := sweep.ArchiveOtherBuild(s.outputPath, result.Build, report.ListSweepFilePatterns())
		if err != nil {
			return nil, err
		}
		if archive != "" {
			logf("moved another build's tables and plots to %s", archive)
		}
		return result.BuildFiles()
	})
	saveErr = cmp.Or(saveErr, saveFile(s.reportPath, result.RenderHTML))
	return cmp.Or(saveErr, printResult(s.json, result.Summary, result.WriteSummary))
}

func (s *sweepCommand) checkResult(result report.Sweep) error {
	if failures := result.Failures; len(failures) > 0 {
		return withExitStatus(exitCheckFailed, fmt.Errorf("%s failed; replay the first with: %s",
			text.FormatPlural(len(failures), "check"), failures[0].Replay))
	}
	if s.strict && len(result.Skipped) > 0 {
		return withExitStatus(exitCheckFailed, fmt.Errorf("%s went unchecked, which --strict forbids",
			text.FormatPlural(len(result.Skipped), "expectation")))
	}
	return nil
}

func (s *sweepCommand) formatReplayCommand(o sweep.JobResult) string {
	args := []string{s.scenarioName}
	addFlag := func(flag string, value any, applies bool) {
		if applies && o.Settings.Value(flag) == "" {
			args = append(args, "--"+flag, fmt.Sprint(value))
		}
	}
	addFlag("servers", o.Servers, !s.hasFleet || s.grid.Servers != nil)
	addFlag("fault-rate", o.FaultRate, true)
	addFlag("seed", o.Seed, true)
	addFlag("utilisation", o.Utilisation, s.grid.Utilisations != nil)
	for _, setting := range o.Settings.List() {
		if slices.Contains(s.grid.Template.ListParams(), setting.Flag) {
			args = append(args, "--param="+setting.Flag+"="+setting.Value)
		} else {
			args = append(args, "--"+setting.Flag, setting.Value)
		}
	}
	return s.scenario.formatCommand(args...)
}

func (s *sweepCommand) formatCommand(plan *sweep.Plan) string {
	args := []string{"sweep", s.scenarioName, "--seeds", fmt.Sprint(plan.SeedCount)}
	// If the duration is varied, the default of --from may differ between cells.
	if s.grid.From != nil || plan.Cells[0].Settings.Value("duration") == "" {
		args = append(args, "--from", plan.From.String())
	}
	for _, varied := range s.grid.Varied {
		args = append(args, "--vary", varied.String())
	}
	for _, list := range [][2]string{
		{"--servers", joinWithCommas(s.grid.Servers)},
		{"--utilisation", joinWithCommas(s.grid.Utilisations)},
		{"--fault-rate", joinWithCommas(s.grid.FaultRates)},
	} {
		if list[1] != "" {
			args = append(args, list[:]...)
		}
	}
	return s.scenario.formatCommand(args...)
}

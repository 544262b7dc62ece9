package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync/atomic"
	"time"

	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/outputdir"
	"github.com/impatient-lab/impatient/internal/ui/junit"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

const runHelp = `Servers relay requests to each other to reduce the mean response time. emulate runs several
strategies for that on one fleet, under the same faults, and ranks them.

  emulate --servers 200 --fault-rate 0.1        churn, a coordinator's outage and a partition
  emulate --fleet F.csv --latency L.csv         the same on your own servers
  emulate --strategy gossip,ewma --slo 300ms    choose strategies, and rank them by late requests
  emulate split-brain --report run.html         a scenario, with charts and maps
  emulate serve                                 inject faults into a live cluster, in the browser

SCENARIO is a file, or a name from "emulate scenarios". Flags override it. Ctrl-C prints a partial
result. Exit status: 0 success, 1 a check failed, 2 bad input, 3 runtime error, 130 interrupted.`

type runCommand struct {
	scenario *scenarioFlags
	nats     *natsFlags

	until    time.Duration
	strict   bool
	clock    string
	logLevel string

	json    bool
	details bool
	routes  bool

	outputPath string
	reportPath string
	trace      traceFlags
	junitPath  string
	mapTimes   []time.Duration
}

func newRunCommand() *cobra.Command {
	r := new(runCommand)
	command := &cobra.Command{
		Use: getProgramName() + " [SCENARIO]", Long: runHelp, Args: limitArgCount(0, 1), RunE: r.run,
	}
	r.scenario = newScenarioFlags(command, false)
	flags := command.Flags()
	flags.BoolVar(&r.details, "details", false, "print each phase and every metric, with their definitions")
	flags.BoolVar(&r.json, "json", false, "print the result as JSON")
	flags.StringVar(&r.reportPath, "report", "", "write a self-contained HTML `file`")
	addFlagGroup("Other output", flags, r.addOutputFlags)
	addFlagGroup("Trace", flags, r.trace.addFlags)
	addFlagGroup("Time and broker", flags, func(group *pflag.FlagSet) {
		group.DurationVar(&r.until, "until", 0, "stop at this time; unlike --duration, it moves no phase")
		addChoiceFlag(group, &r.clock, "clock",
			"the clock that actors run on; a real-time run cannot be replayed", "virtual", "real")
		r.nats = newNATSFlags(group, "use the NATS server or cluster at this `URL`, not an embedded one")
	})
	for _, name := range []string{"strategy", "slo", "fleet", "latency"} { // the most used flags come first
		delete(flags.Lookup(name).Annotations, headingKey)
	}
	return command
}

func (r *runCommand) addOutputFlags(flags *pflag.FlagSet) {
	flags.BoolVar(&r.routes, "routes", false, "print the final routing tables too")
	flags.StringVar(&r.outputPath, "out", "",
		"a `directory` for summary.json, series.csv, routes.csv, and a scenario.yaml that replays the run")
	flags.DurationSliceVar(&r.mapTimes, "map-at", nil,
		"the `times` of the report's maps (the end of each phase unless set)")
	flags.StringVar(&r.junitPath, "junit", "",
		"write a JUnit XML `file`, with a test case for each expectation and invariant")
	flags.BoolVar(&r.strict, "strict", false, "fail if flags or an early stop leave an expectation unchecked")

	addChoiceFlag(flags, &r.logLevel, "log-level", "the actors' logs on stderr",
		"warn", "debug", "info", "error", "disabled")
	flags.Lookup("map-at").DefValue = ""
}

func (r *runCommand) run(command *cobra.Command, args []string) error {
	broker, err := r.nats.resolveBroker()
	if err != nil {
		return err
	}
	scenario, faultRate, err := r.scenario.resolveScenario(command, args)
	if err != nil {
		return err
	}
	traceErr := r.trace.validate(command.Flags(), scenario.Duration)
	if err := cmp.Or(r.validateTimes(command, scenario.Duration), traceErr, r.checkOutputs()); err != nil {
		return err
	}
	r.warnNoOpFlags()

	var maps report.Maps
	planned := scenario.Until(cmp.Or(r.until, scenario.Duration))
	options := cluster.Options{
		Broker:   broker,
		RealTime: r.clock == "real",
		Until:    r.until,
		Explain:  true,
		Log:      r.newLogger(),
		Replay:   r.scenario.formatCommand(append(slices.Clone(args), "--seed", fmt.Sprint(scenario.Seed))...),
		Sampled:  r.newMapRecorder(planned, &maps),
		Progress: r.newProgressCallback(planned.Duration),
	}
	started := time.Now()
	result, err := r.runInterruptibly(command.Context(), scenario, options)
	if err = classifyRunError(err); result == nil && getExitStatus(err) == exitBadInput {
		return err
	} else if result == nil {
		return cmp.Or(saveFile(r.junitPath, junit.FromRunError(scenario, err).EncodeXML), err)
	}
	result.Skipped = append(result.Skipped, junit.ListUnchecked(scenario, result)...)
	r.logRunNotes(result)

	run := report.Run{
		Result:    result,
		FaultRate: faultRate,
		Command:   options.Replay,
		Faults:    scenario.Faults,
		Stopped:   result.StoppedAtS != nil,
	}
	if run.Stopped {
		run.Command += " --until " + result.Replay.Duration.String()
	}
	return cmp.Or(
		r.writeOutputs(run, maps, time.Since(started)),
		saveFile(r.junitPath, junit.FromRun(scenario, result, run.Command, r.strict).EncodeXML),
		err,
		checkRunResult(result, r.strict),
	)
}

func (r *runCommand) validateTimes(command *cobra.Command, planned time.Duration) error {
	end := cmp.Or(r.until, planned)
	switch {
	case command.Flags().Changed("until") && (r.until < time.Millisecond || r.until > planned):
		return fmt.Errorf("--until must be between 1ms and the run's %v, not %v", planned, r.until)
	case slices.ContainsFunc(r.mapTimes, func(t time.Duration) bool { return t <= 0 || t > end }):
		return fmt.Errorf("--map-at takes times within the run's %v, got %v", end, r.mapTimes)
	case len(r.mapTimes) > 0 && r.reportPath == "":
		return errors.New("--map-at needs --report")
	}
	return nil
}

func (r *runCommand) outputDirectory() outputdir.Directory {
	return outputdir.Directory{Path: r.outputPath, Command: "run"}
}

func (r *runCommand) checkOutputs() error {
	flagPaths := []string{r.reportPath, r.junitPath}
	if !r.trace.isStdout() {
		flagPaths = append(flagPaths, r.trace.path)
	} else if r.json {
		return errors.New("--trace - and --json would both write to stdout; use --out DIR for the JSON")
	}
	inputs := slices.Concat(r.scenario.inputs, r.nats.listCredentialFiles())
	return checkDirectory(inputs, r.outputDirectory(), report.ListRunFileNames(), flagPaths...)
}

func (r *runCommand) warnNoOpFlags() {
	if r.json && r.routes {
		logWarning("--routes has no effect: the JSON always has the routes")
	}
	if r.json && r.details {
		logWarning("--details has no effect: the JSON always has every metric")
	}
}

// logRunNotes prints the notices and warnings of the run, and sets result.Warnings to all printed warnings.
func (r *runCommand) logRunNotes(result *cluster.Result) {
	for _, note := range result.Notes {
		if !slices.Contains(r.scenario.notices, note) {
			logf("%s", note)
		}
	}
	for _, warning := range result.Warnings {
		logWarning(warning)
	}
	for _, s := range result.Strategies {
		if s.Lag == nil || s.Messages.Sent == 0 {
			continue
		}
		logf("%s: deliveries lagged by %.1f ms on average, and %.0f ms at most", s.Name, s.Lag.MeanMS, s.Lag.MaxMS)
		if s.Lag.LateShare > 0.01 {
			logWarning(fmt.Sprintf("this machine cannot keep up: %s of %s's deliveries were over 50 ms late; "+
				"try fewer servers or strategies",
				text.FormatPercent(s.Lag.LateShare), s.Name))
		}
	}
	result.Warnings = listWarnings()
}

func (r *runCommand) newLogger() zerolog.Logger {
	level, _ := zerolog.ParseLevel(r.logLevel) // the flag accepts only valid levels
	return zerolog.New(zerolog.SyncWriter(os.Stderr)).Level(level)
}

// newProgressCallback shows no progress at log levels whose output would interleave with it.
func (r *runCommand) newProgressCallback(duration time.Duration) func(now time.Duration) {
	if r.logLevel == "info" || r.logLevel == "debug" {
		return func(time.Duration) {}
	}
	return newRunProgress(duration)
}

// newMapRecorder returns a callback that captures the report's maps. It returns nil without --report.
func (r *runCommand) newMapRecorder(scenario scenarios.Scenario, maps *report.Maps) func(*cluster.Cluster) {
	if r.reportPath == "" {
		return nil
	}
	const maxMaps = 8
	captureTimes := slices.Sorted(slices.Values(r.mapTimes))
	if len(captureTimes) == 0 {
		for _, phase := range scenario.Phases[1:min(len(scenario.Phases), maxMaps)] {
			captureTimes = append(captureTimes, phase.At)
		}
		captureTimes = append(captureTimes, scenario.Duration)
	}
	return func(c *cluster.Cluster) {
		if len(captureTimes) > 0 && captureTimes[0] <= c.Now() {
			captureTimes = slices.DeleteFunc(captureTimes, func(t time.Duration) bool { return t <= c.Now() })
			maps.Add(c)
		}
	}
}

// runInterruptibly abandons the run if it has produced no sample shortly after ctx is canceled.
func (r *runCommand) runInterruptibly(
	ctx context.Context, scenario scenarios.Scenario, options cluster.Options,
) (*cluster.Result, error) {
	const setupGracePeriod = 700 * time.Millisecond
	var hasSample atomic.Bool
	showProgress := options.Progress
	options.Progress = func(now time.Duration) {
		hasSample.Store(true)
		showProgress(now)
	}
	abandonCtx, abandon := context.WithCancel(context.WithoutCancel(ctx))
	defer abandon()
	context.AfterFunc(ctx, func() {
		time.Sleep(setupGracePeriod)
		if !hasSample.Load() {
			abandon()
		}
	})
	return runUntilCanceled(abandonCtx, func() (*cluster.Result, error) {
		return r.trace.runScenario(ctx, scenario, options)
	})
}

func (r *runCommand) writeOutputs(run report.Run, maps report.Maps, elapsed time.Duration) error {
	saveErr := cmp.Or(
		saveDirectory(r.outputDirectory(), run.BuildFiles),
		saveFile(r.reportPath, func() ([]byte, error) { return run.RenderHTML(maps) }),
	)
	console := os.Stdout
	if r.trace.isStdout() {
		console = os.Stderr
	}
	printErr := writeResult(console, r.json, run.Result, func(out *text.Output) {
		if r.routes {
			run.WriteRoutes(out)
		}
		if r.details {
			run.WriteDetails(out)
		} else {
			run.WriteSummary(out)
		}
	})
	var sentCount int64
	for _, s := range run.Strategies {
		sentCount += s.Messages.Sent
	}
	logf("%s messages through NATS in %.1f s of wall time", text.FormatCount(sentCount), elapsed.Seconds())
	hasRoutes := r.routes || r.json || r.outputPath != ""
	if run.Stopped && !hasRoutes {
		logf("for the routing tables at this instant: %s --routes", run.Command)
	}
	return cmp.Or(saveErr, printErr)
}

// checkRunResult returns an error if a check failed or, if strict is true, was skipped.
func checkRunResult(result *cluster.Result, strict bool) error {
	var texts []string
	for _, failure := range result.Failures() {
		texts = append(texts, failure.Text)
	}
	if strict {
		for _, s := range result.Skipped {
			texts = append(texts, fmt.Sprintf("%s %s %s went unchecked, which --strict forbids: %s",
				s.Strategy, s.Check, s.Check.Format(s.Limit), s.Reason))
		}
	}
	switch len(texts) {
	case 0:
		return nil
	case 1:
		return withExitStatus(exitCheckFailed, errors.New(texts[0]))
	}
	return withExitStatus(exitCheckFailed, fmt.Errorf("%s (and %d more)", texts[0], len(texts)-1))
}

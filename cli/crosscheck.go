package cli

import (
	"cmp"
	"errors"
	"os"
	"strings"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/crosscheck"
	"github.com/impatient-lab/impatient/picker"
)

const crosscheckHelp = `Runs a scenario twice, in the emulator and on real processes, and compares each phase.

The real side is on loopback: a NATS server, an HAProxy and an agent process for each site, HTTP
hosts that emulate the fleet's service times and latencies, and open-loop clients that issue the
same requests as the emulator's. A crash is SIGKILL, and a pause SIGSTOP. It runs in real time.

It runs the strategy haproxy and those of "emulate agent". Both sides use HAProxy's round robin,
unless --dispatch is leastconn, and servers use only what an agent can measure.

` + crosscheck.LimitsHelp + `

Exit status: 0 it ran, 1 with --strict if a phase differs or is too busy to evaluate, 2 bad input,
3 the run failed, 130 interrupted.`

const crosscheckExamples = `  emulate crosscheck six-sites
  emulate crosscheck six-sites --strategy gossip --service 12ms:180ms --json`

type crosscheckCommand struct {
	scenario     *scenarioFlags
	json, strict bool
	logLevel     string
}

func newCrosscheckCommand() *cobra.Command {
	c := new(crosscheckCommand)
	command := &cobra.Command{
		Use: "crosscheck SCENARIO", Short: "Compare the emulator's prediction with real HAProxies and agents",
		Long: crosscheckHelp, Example: crosscheckExamples, Args: limitArgCount(1, 1), RunE: c.run,
	}
	c.scenario = newScenarioFlags(command, false)
	flags := command.Flags()
	flags.Lookup("strategy").Usage = "a `list` from " + strings.Join(crosscheck.ListStrategies(), ", ")
	flags.BoolVar(&c.json, "json", false, "print the result as JSON")
	flags.BoolVar(&c.strict, "strict", false, "fail unless prediction and measurement agree in every phase")
	addChoiceFlag(flags, &c.logLevel, "log-level", "the logs of the agents and HAProxies, on stderr",
		"disabled", "debug", "info", "warn", "error")
	return command
}

func (c *crosscheckCommand) run(command *cobra.Command, args []string) error {
	scenario, _, err := c.scenario.resolveScenario(command, args)
	if err != nil {
		return err
	}
	if !c.scenario.isDispatchSet && picker.FindDispatch(scenario.Requests.Dispatch).HAProxy == "" {
		scenario.Requests.Dispatch = "round-robin" // what crosscheck runs for a file of format 1
	}
	check, err := crosscheck.New(scenario)
	if err != nil {
		return err
	}
	program, err := os.Executable()
	if err != nil {
		return withExitStatus(exitRuntimeError, err)
	}
	result, err := check.Run(command.Context(), crosscheck.Options{
		Executable: program,
		LogLevel:   c.logLevel,
		Log:        os.Stderr,
		Notify:     logf,
		Progress:   drawProgress,
	})
	if err != nil {
		return classifyRunError(cmp.Or(command.Context().Err(), err))
	}
	if err := printResult(c.json, result, result.WriteText); err != nil {
		return err
	}
	if c.json && result.TooBusy {
		logWarning(result.FormatSummary())
	}
	if c.strict && !result.Agrees {
		return withExitStatus(exitCheckFailed, errors.New(result.FormatSummary()))
	}
	return nil
}

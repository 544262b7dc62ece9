package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"
	"sync/atomic"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/actors/builtin"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/node"
	"github.com/impatient-lab/impatient/scenarios"
)

const agentHelp = `Runs one site's actor as a real process. It reads the site's request rate and its host's health from
HAProxy's admin socket, and sets the weights there. "emulate solve --export haproxy-agent" writes
the backend. A coordinator's agent has --name coordinator and no --haproxy.

Each agent embeds a NATS server at its row's agent_address, and connects to its peers at theirs.
Off loopback that requires mutual TLS, with the files from "emulate certs". With --nats-url, all
agents use that broker instead.

All agents need the same fleet, in the same order, and the same strategy. A SCENARIO can supply the
fleet and the settings instead of flags; its faults are ignored.

An agent is not in the request path. With no peer it steers alone, and when it is stopped it leaves
weights for the fleet file's demand. SIGHUP makes it read its files again. It logs JSON lines to
stderr. Exit status: 0 after a signal, 2 bad input, 3 it cannot listen, or the broker rejects it.`

const agentExamples = `  emulate agent --name dublin --fleet fleet.csv --latency pings.csv --haproxy /run/haproxy.sock \
      --tlsca ca.pem --tlscert dublin.pem --tlskey dublin.key --metrics 127.0.0.1:9464 --dry-run
  emulate agent --name coordinator --strategy coordinator --fleet fleet.csv --latency pings.csv \
      --nats-url nats://nats:4222`

func isAgentSetting(setting scenarios.Setting) bool {
	flags := []string{"solver", "penalty", "period", "detect-after", "fallback", "service", "bursts"}
	return slices.Contains(flags, setting.Flag)
}

type agentCommand struct {
	node.Config
	overrides      scenarios.Overrides
	nats           *natsFlags
	strategy       string
	metricsAddress string
	logLevel       string
	registry       atomic.Pointer[prometheus.Registry] // of the running agent
}

func newAgentCommand() *cobra.Command {
	a := new(agentCommand)
	command := &cobra.Command{
		Use:   "agent [SCENARIO] --name SITE --fleet FILE --haproxy SOCKET",
		Short: "Run one site's actor as a process that sets HAProxy's weights",
		Long:  agentHelp, Example: agentExamples, Args: limitArgCount(0, 1), RunE: a.run,
	}
	flags := command.Flags()
	flags.StringVar(&a.Name, "name", "", "this `site` in the fleet, or coordinator")
	flags.StringSliceVar(&a.HAProxy, "haproxy", nil,
		"HAProxy's admin or master `socket`: a path, or host:port; repeat it for each proxy of the site")
	flags.StringVar(&a.Backend, "backend", "", "the `name` of the backend to steer (default: the site's)")
	flags.BoolVar(&a.DryRun, "dry-run", false, "set no weights; log them, and export them as metrics")
	flags.StringVar(&a.metricsAddress, "metrics", "", "serve Prometheus metrics at /metrics on this `address`")
	addChoiceFlag(flags, &a.logLevel, "log-level", "the level of the log on stderr",
		"info", "debug", "warn", "error", "disabled")
	addFlagGroup("Strategy", flags, func(group *pflag.FlagSet) {
		group.StringVar(&a.strategy, "strategy", "gossip", "one `name` of "+strings.Join(listAgentStrategies(), ", "))
		addSettingFlags(group, &a.overrides, isAgentSetting)
	})
	addFlagGroup("Your own files", flags, func(group *pflag.FlagSet) { addTableFlags(group, &a.overrides) })
	addFlagGroup("NATS", flags, func(group *pflag.FlagSet) {
		a.nats = newNATSFlags(group, "the `URL` of a central NATS server or cluster, in place of the embedded servers")
		group.StringSliceVar(&a.CoordinatorAddresses, "coordinator-address", nil,
			"the `host:port` of each coordinator's embedded server, in order")
		group.StringVar(&a.Subject, "subject", node.DefaultSubject, "the `prefix` of this fleet's subjects")
	})
	return command
}

func listAgentStrategies() []string { return strategies.FilterNames(strategies.CanRunAsAgent) }

func (a *agentCommand) run(command *cobra.Command, args []string) error {
	ctx := command.Context()
	level, _ := zerolog.ParseLevel(a.logLevel) // the flag accepts only valid levels
	zerolog.TimeFieldFormat = "2006-01-02T15:04:05.000Z07:00"
	a.Log = zerolog.New(zerolog.SyncWriter(os.Stderr)).Level(level).With().Timestamp().Logger()
	config, err := a.buildConfig(ctx, args)
	if err != nil {
		return err
	}
	if a.metricsAddress != "" {
		server, err := a.serveMetrics(ctx)
		if err != nil {
			return err
		}
		defer server.Close()
	}
	return a.superviseAgent(ctx, args, config)
}

func (a *agentCommand) validateFlags(args []string) error {
	switch {
	case a.Name == "":
		return errors.New("agent needs --name: its site in the fleet, or coordinator")

	case a.overrides.FleetFile == "" && len(args) == 0:
		return errors.New("agent needs --fleet, or a scenario with a fleet")
	case !slices.Contains(listAgentStrategies(), a.strategy):
		known := listAgentStrategies()
		return fmt.Errorf("an agent can run %s, but not %q%s", strings.Join(known, ", "), a.strategy,
			spelling.FormatHint(a.strategy, known))
	}
	return nil
}

// buildConfig reads the files that the flags name.
func (a *agentCommand) buildConfig(ctx context.Context, args []string) (config node.Config, err error) {
	if err := a.validateFlags(args); err != nil {
		return config, err
	}
	config = a.Config
	natsFlags := *a.nats
	if natsFlags.url == "" { // the TLS files are those of the embedded server
		config.TLSCA, config.TLSCert, config.TLSKey = natsFlags.rootCA, natsFlags.cert, natsFlags.key
		natsFlags.rootCA, natsFlags.cert, natsFlags.key = "", "", ""
	}
	if config.Broker, err = natsFlags.resolveBroker(); err != nil {
		return config, err
	}
	scenario, err := runUntilCanceled(ctx, func() (scenarios.Scenario, error) { return a.readScenario(args) })
	if err != nil {
		return config, err
	}
	environment, err := scenario.BuildEnvironment()
	if err != nil {
		return config, err
	}
	config.Topology, config.Penalty, config.Period = environment.Topology, scenario.Penalty, scenario.Period
	all := strategies.ListAll(builtin.Config{
		Solver:      scenario.Solver,
		Period:      scenario.Period,
		DetectAfter: scenario.DetectAfter,
		Fallback:    scenario.Fallback,
		Measured:    true,
	})
	config.Strategy = all[slices.Index(strategies.ListNames(), a.strategy)]
	return config, nil
}

func (a *agentCommand) readScenario(args []string) (scenarios.Scenario, error) {
	template, err := openFleetTemplate(args)
	if err != nil {
		return scenarios.Scenario{}, err
	}
	a.overrides.Strategies = []string{a.strategy}
	scenario, notes, err := template.Resolve(a.overrides)
	for _, read := range notes.Summaries {
		a.Log.Info().Msg("read " + read)
	}
	for _, warning := range notes.Warnings {
		a.Log.Warn().Msg(warning)
	}
	return scenario, err
}

// openFleetTemplate opens the scenario that args name, or one with no faults.
func openFleetTemplate(args []string) (*scenarios.Template, error) {
	if len(args) > 0 {
		return scenarios.Open(args[0])
	}
	return scenarios.Parse("flags", []byte("{}"))
}

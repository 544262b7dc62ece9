package cli

import (
	"cmp"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/ui/live"
	"github.com/impatient-lab/impatient/scenarios"
)

func newServeCommand() *cobra.Command {
	var address string
	command := &cobra.Command{
		Use: "serve [SCENARIO]", Args: limitArgCount(0, 1),
		Short: "Show a live cluster in the browser, and inject faults",
		Long: `Runs two strategies side by side, with a page on which you crash servers, cut links and rewind. It
has nine guided lessons, and works offline. With no SCENARIO there is no fault until you inject it.`,
		Example: "  emulate serve\n  emulate serve split-brain --listen 127.0.0.1:9000",
	}
	command.Flags().StringVar(&address, "listen", "127.0.0.1:8080", "a loopback `address`; port 0 picks a free one")
	flags := newScenarioFlags(command, false)
	command.RunE = func(command *cobra.Command, args []string) error {
		address, err := resolveLoopbackAddress(address, "the page")
		if err != nil {
			return err
		}
		scenario, err := resolveLiveScenario(command, args, flags)
		if err != nil {
			return err
		}
		listener, err := listenTCP(command.Context(), address)
		if err != nil {
			return err
		}
		fmt.Printf("Open http://%s/ (Ctrl-C stops it)\n", listener.Addr())
		return classifyRunError(cmp.Or(live.Serve(command.Context(), listener, scenario), command.Context().Err()))
	}
	return command
}

func resolveLiveScenario(command *cobra.Command, args []string, flags *scenarioFlags) (scenarios.Scenario, error) {
	template, err := scenarios.Parse("live", []byte("failover: 0s"))
	if len(args) > 0 {
		template, err = openTemplate(command, args, "")
	}
	if err != nil {
		return scenarios.Scenario{}, err
	}
	scenario, notes, err := template.Resolve(flags.getOverrides())
	_, isBuiltIn := scenarios.BuiltIn(strings.Join(args, ""))
	switch selected := flags.overrides.Strategies; {
	case err != nil:
		return scenario, err
	case scenario.Servers > live.MaxServers:
		return scenario, fmt.Errorf("the page shows up to %d servers, not %d", live.MaxServers, scenario.Servers)
	case len(selected) > 2:
		return scenario, fmt.Errorf("the page shows two strategies at a time, not %d", len(selected))
	case len(scenario.Strategies) > 2 && len(args) > 0 && !isBuiltIn:
		scenario.Strategies = scenario.Strategies[:2]
	case len(scenario.Strategies) > 2:
		scenario.Strategies = live.DefaultStrategies()
	}
	if len(args) == 0 && !command.Flags().Changed("duration") {
		scenario.Duration = live.EndlessDuration
	}
	logNotes(notes)
	return scenario, nil
}

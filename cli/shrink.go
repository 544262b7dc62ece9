package cli

import (
	"cmp"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/shrink"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

func newShrinkCommand() *cobra.Command {
	var outputPath string
	command := &cobra.Command{
		Use: "shrink SCENARIO --out FILE.yaml", Args: limitArgCount(1, 1),
		Short: "Reduce a failing scenario to a minimal set of faults and servers",
		Long: `Finds the fewest and shortest faults, and the fewest servers, that reproduce the scenario's first
failure: the same strategy fails the same check. It takes the flags of a run, so a sweep's replay
command works with "shrink" inserted. Ctrl-C saves the smallest scenario found so far.`,
		Example: "  emulate shrink examples/failing.yaml --out small.yaml",
	}
	command.Flags().StringVar(&outputPath, "out", "", "the `file` for the smaller scenario")
	flags := newScenarioFlags(command, false)
	command.RunE = func(command *cobra.Command, args []string) error {
		if outputPath == "" {
			return errors.New("shrink needs --out FILE.yaml")
		}
		scenario, _, err := flags.resolveScenario(command, args)
		if err = cmp.Or(err, checkOutputs(flags.inputs, outputPath)); err != nil {
			return err
		}
		shrunk, err := shrink.Run(command.Context(), scenario, cluster.Options{}, func(s shrink.Result) {
			remaining := float64(len(s.Scenario.Faults))/float64(max(len(scenario.Faults), 1)) +
				float64(s.Scenario.Servers)/float64(scenario.Servers)
			drawProgress(1-remaining/2, "%s and %s left after %s", text.FormatPlural(len(s.Scenario.Faults), "fault"),
				text.FormatPlural(s.Scenario.Servers, "server"), text.FormatPlural(s.RunCount, "run"))
		})
		if errors.Is(err, shrink.ErrNoFailure) {
			return err
		} else if shrunk.RunCount == 0 {
			return classifyRunError(err)
		}
		writeSummary := func(output *text.Output) { writeShrinkSummary(output, scenario, shrunk, outputPath) }
		saveErr := saveFile(outputPath, shrunk.Scenario.YAML)
		return cmp.Or(saveErr, printResult(false, nil, writeSummary), classifyRunError(err))
	}
	return command
}

func writeShrinkSummary(out *text.Output, original scenarios.Scenario, shrunk shrink.Result, path string) {
	out.WriteLine(text.Bold, "From %s to %d, and from %s to %d, in %s:",
		text.FormatPlural(len(original.Faults), "fault"), len(shrunk.Scenario.Faults),
		text.FormatPlural(original.Servers, "server"), shrunk.Scenario.Servers, text.FormatPlural(shrunk.RunCount, "run"))
	if rows := shrunk.Scenario.Fleet; shrunk.Scenario.Servers < original.Servers {
		out.WriteParagraph(text.Normal, "  servers: ", formatServerNames(rows))
	}
	for _, f := range shrunk.Scenario.Faults {
		timing := "at " + text.FormatSeconds(f.At.Seconds())
		if f.For > 0 {
			timing += " for " + text.FormatSeconds(f.For.Seconds())
		}
		out.WriteParagraph(text.Normal, "  "+timing+": ", f.String())
	}
	out.WriteParagraph(text.Normal, "It still fails: ", shrunk.Failure.Text)
	if len(shrunk.Remedies) > 0 {
		out.WriteParagraph(text.Normal, "Each of these cures it, as it does the original: ",
			strings.Join(shrunk.Remedies, "; "))
	}
	out.WriteLine(text.Normal, "Replay: %s %s", quoteShellArg(getProgramName()), quoteShellArg(path))
}

func formatServerNames(rows []scenarios.Server) string {
	const maxNames = 12
	var names []string
	for _, row := range rows[:min(len(rows), maxNames)] {
		if row.Replicas != nil {
			row.Name += " (" + text.FormatPlural(*row.Replicas, "replica") + ")"
		}
		names = append(names, row.Name)
	}
	if len(rows) > maxNames {
		return fmt.Sprintf("%s and %d more", strings.Join(names, ", "), len(rows)-maxNames)
	}
	return strings.Join(names, ", ")
}

package cli

import (
	"fmt"
	"os"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

func newScenariosCommand() *cobra.Command {
	return &cobra.Command{
		Use: "scenarios [NAME]", Args: limitArgCount(0, 1),
		Short:   "List the built-in scenarios, or print one for editing",
		Example: "  emulate scenarios\n  emulate scenarios split-brain > mine.yaml",
		RunE: func(command *cobra.Command, args []string) error {
			if len(args) == 0 {
				return printScenarios(command)
			}
			text, known := scenarios.BuiltIn(args[0])
			if !known {
				return fmt.Errorf("no built-in scenario is named %q%s",
					args[0], spelling.FormatHint(args[0], scenarios.BuiltIns()))
			}
			_, err := os.Stdout.WriteString(text)
			return withExitStatus(exitRuntimeError, err)
		},
	}
}

func printScenarios(command *cobra.Command) error {
	table := text.Table{Header: []string{"Scenario", "What it shows"}, Labels: 2}
	for _, name := range scenarios.BuiltIns() {
		template, err := openTemplate(command, nil, name)
		if err != nil {
			return err
		}
		scenario, _, err := template.Resolve(scenarios.Overrides{})
		if err != nil {
			return err
		}
		table.AddRow(name, scenario.Description)
	}
	return printResult(false, nil, func(out *text.Output) { out.WriteTable(table) })
}

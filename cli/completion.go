package cli

import (
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/scenarios"
)

// registerCompletions makes the shell offer the built-in scenarios, and the values of each flag that has a fixed set.
func registerCompletions(command *cobra.Command) {
	if strings.Contains(command.Use, "SCENARIO") || command.Name() == "scenarios" {
		command.ValidArgsFunction = completeScenario
	}
	command.Flags().VisitAll(func(flag *pflag.Flag) {
		var choices []string
		if value, hasChoices := flag.Value.(interface{ listChoices() []string }); hasChoices {
			choices = value.listChoices()
		} else if flag.Name == "strategy" {
			choices = scenarios.Strategies()
		}
		if len(choices) > 0 {
			_ = command.RegisterFlagCompletionFunc(flag.Name, newListCompleter(choices)) // each flag is visited once
		}
	})
}

// completeScenario leaves file names to the shell, once no built-in scenario matches.
func completeScenario(_ *cobra.Command, _ []string, prefix string) ([]string, cobra.ShellCompDirective) {
	isOther := func(name string) bool { return !strings.HasPrefix(name, prefix) }
	return slices.DeleteFunc(scenarios.BuiltIns(), isOther), cobra.ShellCompDirectiveDefault
}

// newListCompleter completes the last item of a comma-separated list.
func newListCompleter(choices []string) cobra.CompletionFunc {
	return func(_ *cobra.Command, _ []string, typed string) (completions []string, _ cobra.ShellCompDirective) {
		head := typed[:strings.LastIndex(typed, ",")+1]
		for _, choice := range choices {
			if choice != "" && strings.HasPrefix(head+choice, typed) {
				completions = append(completions, head+choice)
			}
		}
		return completions, cobra.ShellCompDirectiveNoFileComp
	}
}

func (f settingFlag) listChoices() []string { return f.Choices }
func (c choiceFlag) listChoices() []string  { return c.choices }

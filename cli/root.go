package cli

import (
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/internal/version"
)

func newRootCommand() *cobra.Command {
	root := newRunCommand()
	root.SilenceUsage, root.SilenceErrors, root.Version = true, true, version.String()

	root.AddCommand(newSolveCommand(), newFitCommand(), newSweepCommand(), newShrinkCommand(), newSizeCommand(),
		newWorkerCommand(), newServeCommand(), newScenariosCommand(), newCompareCommand(), newAgentCommand(),
		newCertsCommand(), newCrosscheckCommand(), newBrokerCommand())
	root.PersistentPreRun = func(command *cobra.Command, _ []string) {
		if command.Name() != "agent" { // an agent is long-running, and must keep a small heap
			tuneGC()
		}
	}
	root.SetFlagErrorFunc(explainFlagError)
	root.SetGlobalNormalizationFunc(normalizeFlagName)
	cobra.AddTemplateFunc("formatFlagGroups", formatFlagGroups)
	usage := strings.ReplaceAll(root.UsageTemplate(), ".LocalFlags.FlagUsages ", "formatFlagGroups .LocalFlags ")
	root.SetUsageTemplate(usage)
	for _, command := range append(root.Commands(), root) {
		command.Long, command.Example = substituteProgramName(command.Long), substituteProgramName(command.Example)
		command.Flags().SortFlags = false
		registerCompletions(command)
		command.Flags().VisitAll(forceDecimal)
	}
	return root
}

// substituteProgramName rewrites the commands in a help text for a program with custom strategies.
func substituteProgramName(help string) string {
	return strings.ReplaceAll(help, "emulate ", getProgramName()+" ")
}

// headingKey is the annotation that puts a flag under a heading in the help.
const headingKey = "heading"

// addFlagGroup adds flags that the help shows under heading.
func addFlagGroup(heading string, flags *pflag.FlagSet, add func(*pflag.FlagSet)) {
	group := newUnsortedFlagSet()
	add(group)
	group.VisitAll(func(flag *pflag.Flag) {
		if flag.Annotations == nil { // a nested group keeps its heading
			flag.Annotations = map[string][]string{headingKey: {heading}}
		}
	})
	flags.AddFlagSet(group)
}

func newUnsortedFlagSet() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SortFlags = false
	return flags
}

// formatFlagGroups lists the flags with no heading, and then each group.
func formatFlagGroups(flags *pflag.FlagSet) string {
	headings, groups := []string{""}, map[string]*pflag.FlagSet{"": newUnsortedFlagSet()}
	flags.VisitAll(func(flag *pflag.Flag) {
		heading := strings.Join(flag.Annotations[headingKey], "")
		if groups[heading] == nil {
			headings, groups[heading] = append(headings, heading), newUnsortedFlagSet()
		}
		groups[heading].AddFlag(flag)
	})
	var usages strings.Builder
	for _, heading := range headings {
		if heading != "" {
			usages.WriteString("\n" + heading + ":\n")
		}
		usages.WriteString(groups[heading].FlagUsagesWrapped(text.MaxWidth))
	}
	return usages.String()
}

package cli

import (
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios"
)

// scenarioFlags holds the flags that determine a run, and so belong in its replay command.
type scenarioFlags struct {
	isDispatchSet bool // by a flag or by the file; valid after resolveScenario
	flagSet       *pflag.FlagSet
	overrides     scenarios.Overrides
	inputs        []string // the files that resolveScenario read
	notices       []string // the notices that resolveScenario printed
}

// gridFlags are the settings for which sweep defines list-valued flags.
var gridFlags = []string{"servers", "fault-rate", "utilisation"}

// newScenarioFlags adds the flags to command. If isSweep is true, it omits gridFlags.
func newScenarioFlags(command *cobra.Command, isSweep bool) *scenarioFlags {
	f := &scenarioFlags{flagSet: newUnsortedFlagSet()}
	flags, o := f.flagSet, &f.overrides
	addGroup := func(group *pflag.FlagSet, name string) {
		addSettingFlags(group, o, func(setting scenarios.Setting) bool {
			return setting.Group == name && (!isSweep || !slices.Contains(gridFlags, setting.Flag))
		})
	}
	addGroup(flags, "")
	flags.Var(&paramFlag{overrides: o}, "param", "set one of the scenario's params, as `KEY=VALUE`; may be repeated")
	addFlagGroup("Strategies", flags, func(group *pflag.FlagSet) {
		group.StringSliceVar(&o.Strategies, "strategy", nil,
			"a `list` from "+strings.Join(scenarios.Strategies(), ", "))
		group.StringVar(&o.WeightsFile, "weights", "", "a `file` of from,to,weight: the tables of the strategy fixed")
		addGroup(group, "Strategies")
	})
	addFlagGroup("Single requests", flags, func(group *pflag.FlagSet) { addGroup(group, "Single requests") })
	addFlagGroup("Your own files", flags, func(group *pflag.FlagSet) {
		group.StringVar(&o.DemandFile, "demand", "", "a `file` of demand over time, scaled to the run's duration")
		addTableFlags(group, o)
	})
	command.Flags().AddFlagSet(flags)
	return f
}

func addTableFlags(flags *pflag.FlagSet, o *scenarios.Overrides) {
	flags.StringVar(&o.LatencyFile, "latency", "", "a `file` of round trips (a matrix, an edge list, JSON, "+
		"Markdown or a workbook), or a directory with one file for each source")
	flags.StringVar(&o.FleetFile, "fleet", "", "a `file` of servers: name,demand,capacity")
	flags.BoolVar(&o.Read.OneWay, "one-way", false, "the latencies are one-way, so double them")
	flags.BoolVar(&o.Read.RoundTrip, "round-trip", false, "the latencies are round trips, whatever the file says")
	flags.StringVar(&o.Read.SkipSeries, "skip-series", "", "a `list` of the series of --demand to exclude")
	flags.BoolVar(&o.Read.KeepZeros, "keep-zeros", false, "a zero between two sites is a latency, not a missing value")
	flags.StringVar(&o.Read.FromColumn, "from-column", "", "the `name` of an edge list's source column")
	flags.StringVar(&o.Read.ToColumn, "to-column", "", "the `name` of an edge list's destination column")
	addReadFlags(flags, &o.Read)
	addSettingFlags(flags, o, func(setting scenarios.Setting) bool { return setting.Group == "Your own files" })
}

func addReadFlags(flags *pflag.FlagSet, o *scenarios.ReadOptions) {
	flags.StringVar(&o.LatencyColumn, "latency-column", "", "the `name` of the column of latencies")
	addChoiceFlag(flags, &o.Unit, "unit", "the unit of latencies (from the file, or else ms)",
		"", "ns", "us", "ms", "s")
	addChoiceFlag(flags, &o.Decimal, "decimal", "the decimal mark, if it is ambiguous", "", "point", "comma")
	flags.StringVar(&o.Encoding, "encoding", "",
		"the `name` of the code page, for files that are not Unicode, such as windows-1252")
}

func (f *scenarioFlags) getOverrides() scenarios.Overrides {
	o := f.overrides
	for n, name := range o.Strategies {
		o.Strategies[n] = strings.TrimSpace(name)
	}
	return o
}

// openTemplate reads the scenario that args[0] names or, without args, the built-in scenario defaultName.
func openTemplate(command *cobra.Command, args []string, defaultName string) (*scenarios.Template, error) {
	if len(args) == 0 {
		text, _ := scenarios.BuiltIn(defaultName)
		return scenarios.Parse(defaultName, []byte(text))
	}
	_, err := os.Stat(args[0])
	isUnknown := err != nil && !slices.Contains(scenarios.BuiltIns(), args[0])
	if isUnknown && command.HasSubCommands() {
		known := scenarios.BuiltIns()
		for _, sub := range command.Commands() {
			known = append(known, sub.Name())
		}
		return nil, fmt.Errorf("%q is not a file, a built-in scenario or a command%s",
			args[0], spelling.FormatHint(args[0], known))
	}
	return scenarios.Open(args[0])
}

// resolveScenario applies the flags to the scenario and logs its notes. It also returns the fault rate.
func (f *scenarioFlags) resolveScenario(command *cobra.Command, args []string) (scenarios.Scenario, float64, error) {
	type resolved struct {
		scenario  scenarios.Scenario
		notes     scenarios.Notes
		faultRate float64
	}
	o := f.getOverrides()
	r, err := runUntilCanceled(command.Context(), func() (r resolved, err error) {
		template, err := openTemplate(command, args, "default")
		if err != nil {
			return r, err
		}
		r.faultRate, f.isDispatchSet = template.FaultRate(o), template.IsSet("dispatch", o)
		r.scenario, r.notes, err = template.Resolve(o)
		return r, err
	})
	if err != nil {
		return r.scenario, 0, err
	}
	f.inputs, f.notices = slices.Concat(args, r.notes.Paths), r.notes.Notices
	logNotes(r.notes)
	return r.scenario, r.faultRate, nil
}

// formatCommand returns a shell command with args, followed by each flag that was set and is not in args.
func (f *scenarioFlags) formatCommand(args ...string) string {
	f.flagSet.VisitAll(func(flag *pflag.Flag) {
		name := "--" + flag.Name
		switch list, isList := flag.Value.(pflag.SliceValue); {
		case !flag.Changed || slices.Contains(args, name):
		case flag.Name == "param":
			for _, assignment := range flag.Value.(*paramFlag).assignments {
				args = append(args, name, assignment)
			}
		case isList:
			args = append(args, name, strings.Join(list.GetSlice(), ","))
		case flag.NoOptDefVal != "":
			args = append(args, name+"="+flag.Value.String())
		default:
			args = append(args, name, flag.Value.String())
		}
	})
	line := quoteShellArg(getProgramName())
	for _, arg := range args {
		line += " " + quoteShellArg(arg)
	}
	return line
}

var shellSafe = regexp.MustCompile(`^[\w./,:=+@%-]+$`)

func quoteShellArg(arg string) string {
	if shellSafe.MatchString(arg) {
		return arg
	}
	return "'" + strings.ReplaceAll(arg, "'", `'\''`) + "'"
}

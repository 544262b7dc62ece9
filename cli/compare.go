package cli

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/compare"
	"github.com/impatient-lab/impatient/internal/stats"
	"github.com/impatient-lab/impatient/internal/ui/junit"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/scenarios"
)

const compareHelp = `Runs two scenarios on the same seeds, and shows each metric before and after.

The exit status is 1 if NEW is significantly worse for any strategy, over the whole run or in a
phase. The false-positive rate is at most 5%, regardless of the number of metrics and phases.

Strategies and phases are paired by name. Flags that configure a run apply to both scenarios.`

type compareCommand struct {
	plan     compare.Plan
	scenario *scenarioFlags
	parallel int

	tolerance     string
	json, details bool
	junitPath     string
}

func newCompareCommand() *cobra.Command {
	c := new(compareCommand)
	command := &cobra.Command{
		Use: "compare OLD NEW", Short: "Test whether a change to a scenario made it worse", Long: compareHelp,
		Example: "  emulate compare before.yaml after.yaml --seeds 20 --junit compare.xml",
		Args:    limitArgCount(2, 2), RunE: c.run,
	}
	flags := command.Flags()
	flags.IntVar(&c.plan.SeedCount, "seeds", 10, "the number of seeds, counted up from OLD's or --seed")
	flags.StringVar(&c.tolerance, "tolerance", fmt.Sprint(100*stats.MinRelativeDifference, "%"),
		"the `share` by which a metric may rise without counting as a regression")
	flags.BoolVar(&c.details, "details", false, "print every metric of every phase")
	flags.BoolVar(&c.json, "json", false, "print the result as JSON")
	flags.StringVar(&c.junitPath, "junit", "",
		"write a JUnit XML `file`, with a test case for each strategy, phase and metric")
	flags.IntVar(&c.parallel, "parallel", 0, "concurrent runs (one for each core unless set)")
	c.scenario = newScenarioFlags(command, false)
	return command
}

func (c *compareCommand) run(command *cobra.Command, args []string) error {
	ctx := command.Context()
	if _, err := runUntilCanceled(ctx, func() (any, error) { return nil, c.preparePlan(command, args) }); err != nil {
		return err
	}
	result, err := c.plan.Run(ctx, c.parallel, newJobProgress(0, 2*c.plan.SeedCount))
	err = classifyRunError(err)
	if result != nil && len(result.Changes) == 0 {
		result, err = nil, cmp.Or(err, errors.New("nothing can be compared: no strategy has a metric on both sides"))
	}
	saveErr := saveFile(c.junitPath, junit.FromComparison(c.plan, result, err).EncodeXML)
	if result == nil {
		return cmp.Or(saveErr, err)
	}
	result.Warnings = listWarnings()
	comparison := report.Comparison{Result: result, Details: c.details}
	return cmp.Or(saveErr, printResult(c.json, result, comparison.WriteSummary), err, checkComparison(comparison))
}

// preparePlan reads both scenarios and validates all input.
func (c *compareCommand) preparePlan(command *cobra.Command, args []string) (err error) {
	if c.parallel, err = resolveParallelism(c.parallel); err != nil {
		return err
	}
	if c.plan.Tolerance, err = parseNumber(c.tolerance); err != nil {
		return fmt.Errorf("--tolerance takes a share such as 0.05 or 5%%, not %q", c.tolerance)
	}
	c.plan.Overrides = c.scenario.getOverrides()
	var notes [2]scenarios.Notes
	for n, side := range []*compare.Side{&c.plan.Old, &c.plan.New} {
		side.Name = args[n]
		if side.Template, err = openTemplate(command, args[n:], ""); err != nil {
			return err
		}
		if side.Scenario, notes[n], err = side.Template.Resolve(c.plan.Overrides); err != nil {
			return err
		}
	}
	logNotes(mergeNotes(notes, args))
	if oldSeed, newSeed := c.plan.Old.Scenario.Seed, c.plan.New.Scenario.Seed; oldSeed != newSeed {
		logf("both run on the seeds from %d, which is %s's; the seed %d of %s is not used",
			oldSeed, args[0], newSeed, args[1])
	}
	inputs := slices.Concat(args, notes[0].Paths, notes[1].Paths)
	return cmp.Or(c.plan.Validate(), checkOutputs(inputs, c.junitPath))
}

// mergeNotes deduplicates the notes of two scenarios, and prefixes each unshared one with its scenario's name.
func mergeNotes(notes [2]scenarios.Notes, names []string) scenarios.Notes {
	mergeLines := func(oldLines, newLines []string) (merged []string) {
		for _, line := range oldLines {
			if !slices.Contains(newLines, line) {
				line = names[0] + ": " + line
			}
			merged = append(merged, line)
		}
		for _, line := range newLines {
			if !slices.Contains(oldLines, line) {
				merged = append(merged, names[1]+": "+line)
			}
		}
		return merged
	}
	return scenarios.Notes{
		Summaries: slices.Compact(slices.Sorted(slices.Values(slices.Concat(notes[0].Summaries, notes[1].Summaries)))),
		Notices:   mergeLines(notes[0].Notices, notes[1].Notices),
		Warnings:  mergeLines(notes[0].Warnings, notes[1].Warnings),
	}
}

func checkComparison(c report.Comparison) error {
	switch {
	case len(c.Violations) > 0:
		return withExitStatus(exitCheckFailed, errors.New(c.Violations[0]))
	case c.HasRegression:
		return withExitStatus(exitCheckFailed, fmt.Errorf("%s is clearly worse than %s", c.New, c.Old))
	}
	return nil
}

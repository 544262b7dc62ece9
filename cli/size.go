package cli

import (
	"cmp"
	"errors"
	"fmt"
	"path/filepath"
	"slices"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/experiment/size"
	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/outputdir"
	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/ui/report"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

const sizeHelp = `Finds the fewest replicas for each row of a scenario's fleet with which every expectation holds on
every seed, so that no row can lose one. It starts from the solver's bound, reports the binding
expectation, and validates the result on the same number of new seeds.

With several strategies, it sizes each. A strategy without expectations inherits those of another.
The exit status is 1 if no fleet can pass. Ctrl-C prints the best fleet found so far.`

const sizeExamples = `  emulate size examples/service.yaml --out sized.csv
  emulate size examples/service.yaml --strategy gossip,haproxy --retries 1`

// maxSizeSeeds keeps a typo from starting days of work.
const maxSizeSeeds = 1000

type sizeCommand struct {
	flags      *scenarioFlags
	seedCount  int
	varyTexts  []string
	outputPath string
	json       bool
}

func newSizeCommand() *cobra.Command {
	s := new(sizeCommand)
	command := &cobra.Command{
		Use: "size SCENARIO", Short: "Find the fewest replicas with which a scenario's expectations hold",
		Long: sizeHelp, Example: sizeExamples, Args: limitArgCount(1, 1), RunE: s.run,
	}
	flags := command.Flags()
	flags.IntVar(&s.seedCount, "seeds", 5, "the number of seeds that must pass, counted up from --seed")
	flags.StringVar(&s.outputPath, "out", "", "a CSV `file` for the fleet")
	flags.StringArrayVar(&s.varyTexts, "vary", nil, "`KEY=A,B`: values of a setting or param that must all pass; "+
		"a param may be each-server, each-zone or each-region")
	flags.BoolVar(&s.json, "json", false, "print the result as JSON")
	s.flags = newScenarioFlags(command, false)
	return command
}

func (s *sizeCommand) run(command *cobra.Command, args []string) error {
	if s.seedCount < 1 || s.seedCount > maxSizeSeeds {
		return fmt.Errorf("--seeds must be from 1 to %d, not %d", maxSizeSeeds, s.seedCount)
	}
	request, err := runUntilCanceled(command.Context(), func() (size.Request, error) { return s.prepareRequest(args) })
	if err != nil {
		return err
	}
	request.Progress = func(p size.Progress) {
		if p.Strategy == "" {
			drawProgress(0, "the solver's bound is above %s", text.FormatPlural(p.ServerCount, "server"))
		} else {
			drawProgress(p.Fraction, "run %d: %s on %s", p.RunCount, p.Strategy, text.FormatPlural(p.ServerCount, "server"))
		}
	}
	result, err := size.Run(command.Context(), request)
	if result == nil {
		return classifyRunError(err)
	}
	printErr := printResult(s.json, result, func(out *text.Output) { report.WriteSizeText(out, result) })
	if err := cmp.Or(s.saveFleet(result), printErr, classifyRunError(err)); err != nil {
		return err
	}
	if result.Replicas == nil {
		return withExitStatus(exitCheckFailed, errors.New("no fleet passes"))
	}
	return nil
}

// prepareRequest reads and validates all input.
func (s *sizeCommand) prepareRequest(args []string) (request size.Request, err error) {
	template, err := scenarios.Open(args[0])
	if err != nil {
		return request, err
	}
	o := s.flags.getOverrides()
	requested, notes, err := template.Resolve(o)
	if err != nil {
		return request, err
	}
	request = size.Request{Scenario: requested, SeedCount: s.seedCount}
	// Selected strategies without expectations inherit those of a reference strategy that was not selected.
	if len(requested.Expect) == 0 && len(requested.Unchecked) > 0 {
		if reference := requested.Unchecked[0].Strategy; !slices.Contains(requested.Strategies, reference) {
			o.Strategies = append(slices.Clone(requested.Strategies), reference)
			if request.Scenario, notes, err = template.Resolve(o); err != nil {
				return request, err
			}
		}
	}
	if err := request.Validate(); err != nil {
		return request, err
	}
	if request.Strategies = s.selectStrategies(request, requested); len(request.Strategies) == 0 {
		return request, errors.New("the selected strategies have no expectation, " +
			"and cannot inherit a limit on another strategy's gap")
	}
	if request.Varied, err = parseVariedSettings(s.varyTexts, template, o); err != nil {
		return request, err
	}
	if slices.ContainsFunc(request.Varied, func(v sweep.VariedSetting) bool { return v.Flag == "fleet" }) {
		return request, errors.New("size cannot vary the fleet, which it resizes")
	}
	varied := request.Varied
	request.Resolve = func(fleet []scenarios.Server, seed uint64, values []string) (scenarios.Scenario, error) {
		resized := o.With("seed", seed)
		for n, value := range values {
			resized = varied[n].Apply(resized, value)
		}
		resized.Fleet = fleet
		scenario, _, err := template.Resolve(resized)
		return scenario, err
	}
	logNotes(notes)
	return request, s.checkOutputs(slices.Concat(args, notes.Paths), requested.Fleet)
}

// selectStrategies returns the strategies with expectations, and any explicitly named ones that can be sized.
func (s *sizeCommand) selectStrategies(request size.Request, requested scenarios.Scenario) []string {
	defaults := scenarios.Scenario{}.WithDefaults().Strategies
	isExplicit := s.flags.overrides.Strategies != nil || !slices.Equal(requested.Strategies, defaults)
	return slices.DeleteFunc(slices.Clone(requested.Strategies), func(name string) bool {
		hasExpectation := slices.ContainsFunc(requested.Expect, func(e scenarios.Expectation) bool {
			return e.Strategy == name
		})
		return !hasExpectation && (!isExplicit || !request.CanSize(name))
	})
}

func (s *sizeCommand) checkOutputs(inputs []string, rows []scenarios.Server) error {
	if s.outputPath == "" {
		return nil
	}
	files, err := report.BuildFleetFiles(filepath.Base(s.outputPath), rows)
	if err != nil {
		return err
	}
	var curves []string
	for _, file := range files[1:] {
		curves = append(curves, file.Name)
	}
	return checkDirectory(inputs, s.curveDirectory(), curves, s.outputPath)
}

// curveDirectory holds the curve files that the saved fleet references.
func (s *sizeCommand) curveDirectory() outputdir.Directory {
	return outputdir.Directory{Path: filepath.Dir(s.outputPath), Command: "size"}
}

func (s *sizeCommand) saveFleet(result *size.Result) error {
	if s.outputPath == "" || result.Replicas == nil {
		return nil
	}
	rows := size.ResizeRows(result.Rows, func(row int) int { return result.Replicas[result.Rows[row].Name] })
	files, err := report.BuildFleetFiles(filepath.Base(s.outputPath), rows)
	if err != nil {
		return withExitStatus(exitRuntimeError, err)
	}
	if err := saveDirectory(s.curveDirectory(), func() ([]report.File, error) { return files[1:], nil }); err != nil {
		return err
	}
	return withExitStatus(exitRuntimeError, safe.WriteFile(s.outputPath, files[0].Data))
}

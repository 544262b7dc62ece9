package cli

import (
	"cmp"
	"math"

	"github.com/spf13/cobra"

	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/loadtest"
	"github.com/impatient-lab/impatient/internal/ui/report"
)

const fitHelp = `Fits a convex, non-decreasing curve to a load test: mean latency against requests a second. It
reads a table of the two, or the output of k6, vegeta, wrk, wrk2, hey, fortio, ab, oha, Locust,
JMeter or GuideLLM. Most of those write one run per file, so pass three or more files, or their
directory.

The curve ends at the highest load measured. Runs with many failed requests, and points past
saturation, are excluded. A fleet names the saved curve, or the load test itself, in its curve
column. If the run with the lowest load has percentiles, the matching service setting is printed.`

const fitExamples = `  emulate fit examples/loadtest.csv --out curve.json
  emulate fit examples/shop/k6/*.json`

type fitCommand struct {
	options    input.Options
	json       bool
	outputPath string
}

func newFitCommand() *cobra.Command {
	f := new(fitCommand)
	command := &cobra.Command{
		Use: "fit FILE...", Short: "Fit a load function to a load test",
		Long: fitHelp, Example: fitExamples, Args: limitArgCount(1, math.MaxInt), RunE: f.run,
	}
	flags := command.Flags()
	flags.StringVar(&f.options.LoadColumn, "load-column", "", "the `name` of the column of loads")
	addReadFlags(flags, &f.options)
	flags.StringVar(&f.options.Where, "where", "", "use only a table's rows with `COLUMN=VALUE`; commas join several")
	flags.BoolVar(&f.json, "json", false, "print the result as JSON")
	flags.StringVar(&f.outputPath, "out", "", "save the curve to a `file`")
	return command
}

func (f *fitCommand) run(command *cobra.Command, paths []string) error {
	if err := checkOutputs(paths, f.outputPath); err != nil {
		return err
	}
	var notes input.Log
	loadTest, err := runUntilCanceled(command.Context(), func() (loadtest.Result, error) {
		return loadtest.ReadAll(paths, f.options, &notes)
	})
	if err != nil {
		return err
	}
	// The files of a directory are known only after reading it.
	if err := checkOutputs(notes.Paths, f.outputPath); err != nil {
		return err
	}
	logNotes(notes)
	fit := report.NewFit(loadTest)
	saveErr := saveFile(f.outputPath, func() ([]byte, error) { return report.EncodeJSON(fit.SavedCurve) })
	return cmp.Or(saveErr, printResult(f.json, fit, fit.WriteSummary))
}

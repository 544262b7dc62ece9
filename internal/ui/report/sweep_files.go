package report

import (
	"slices"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// ListSweepFileNames returns the names of the files that every sweep report contains, excluding plots.
func ListSweepFileNames() []string {
	return []string{"summary.json", "runs.csv", "means.csv", "differences.csv"}
}

// ListSweepFilePatterns returns glob patterns that match every file that a sweep report can contain.
func ListSweepFilePatterns() []string {
	patterns := append(ListSweepFileNames(), ChangesFileName)
	for _, m := range listPlottedMetrics() {
		patterns = append(patterns,
			m.PlotName+".svg", m.PlotName+"-[0-9u]*.svg", m.PlotName+"-*=*.svg", m.PlotName+"-r[0-9]*.svg")
	}
	return patterns
}

// BuildFiles returns the contents of the sweep's output directory.
func (s Sweep) BuildFiles() ([]File, error) {
	summary, err := EncodeJSON(s.Summary)
	files := zipFiles(ListSweepFileNames(), summary, s.encodeRunsCSV(), s.encodeMeansCSV(), s.encodeDifferencesCSV())
	if len(s.listVariedFlags()) > 0 {
		files = append(files, File{ChangesFileName, s.encodeChangesCSV()})
	}
	return append(files, s.buildPlots()...), err
}

// buildSweepRow returns labels, utilisation, the columns of each metric, and then varied.
func buildSweepRow(labels []any, utilisation any, varied []any, getColumns func(key string) []any) []any {
	row := append(slices.Clone(labels), utilisation)
	for _, m := range metrics.OfIntervals() {
		row = append(row, getColumns(m.Key)...)
	}
	return append(row, varied...)
}

func getUtilisation(cell sweep.Cell) *float64 {
	if cell.Utilisation == 0 {
		return nil
	}
	return &cell.Utilisation
}

func (s Sweep) encodeRunsCSV() []byte {
	var writer text.CSVWriter
	header := []any{"servers", "fault_rate", "seed", "strategy"}
	writer.WriteRow(buildSweepRow(header, "utilisation", s.listSettingColumns(),
		func(key string) []any { return []any{key} })...)
	for _, run := range s.Runs {
		for _, result := range run.Strategies {
			labels := []any{run.Servers, run.FaultRate, run.Seed, result.Name}
			settings := listSettingValues(run.Cell)
			writer.WriteRow(buildSweepRow(labels, getUtilisation(run.Cell), settings, func(key string) []any {
				if value, ok := result.Values[key]; ok {
					return []any{value}
				}
				return []any{nil}
			})...)
		}
	}
	return writer.Bytes()
}

func (s Sweep) buildEstimatesHeader(subjects ...any) []any {
	labels := append([]any{"servers", "fault_rate", "seeds"}, subjects...)
	withInterval := func(key string) []any { return []any{key, key + "_ci95"} }
	return buildSweepRow(labels, "utilisation", s.listSettingColumns(), withInterval)
}

func buildEstimatesRow(cell sweep.CellSummary, estimates sweep.Estimates, subjects ...any) []any {
	labels := append([]any{cell.Servers, cell.FaultRate, cell.SeedCount}, subjects...)
	return buildSweepRow(labels, getUtilisation(cell.Cell), listSettingValues(cell.Cell), func(key string) []any {
		if e, ok := estimates[key]; ok {
			return []any{e.Mean, e.CI95}
		}
		return []any{nil, nil}
	})
}

func (s Sweep) encodeMeansCSV() []byte {
	var writer text.CSVWriter
	writer.WriteRow(s.buildEstimatesHeader("strategy")...)
	for _, cell := range s.Cells {
		for _, means := range cell.Strategies {
			writer.WriteRow(buildEstimatesRow(cell, means.Estimates, means.Name)...)
		}
	}
	return writer.Bytes()
}

func (s Sweep) encodeDifferencesCSV() []byte {
	var writer text.CSVWriter
	writer.WriteRow(s.buildEstimatesHeader("strategy", "minus")...)
	for _, cell := range s.Cells {
		for _, d := range cell.Differences {
			writer.WriteRow(buildEstimatesRow(cell, d.Estimates, d.A, d.B)...)
		}
	}
	return writer.Bytes()
}

package report

import (
	"math"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/metrics"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// ListRunFileNames returns the names of the files in a run's output directory.
func ListRunFileNames() []string {
	return []string{"summary.json", "series.csv", "routes.csv", "scenario.yaml"}
}

// BuildFiles returns the contents of the run's output directory.
func (r Run) BuildFiles() ([]File, error) {
	summary, err := EncodeJSON(r.Result)
	if err != nil {
		return nil, err
	}
	scenario, err := r.Replay.YAML()
	var routes text.CSVWriter
	routes.WriteRow("strategy", "from", "to", "fraction")
	for _, s := range r.Strategies {
		for _, route := range s.Final.Routes {
			routes.WriteRow(s.Name, route.From, route.To, route.Fraction)
		}
	}
	return zipFiles(ListRunFileNames(), summary, encodeSeriesCSV(r), routes.Bytes(), scenario), err
}

// encodeSeriesCSV writes one column for each sample metric. A missing value is an empty cell.
func encodeSeriesCSV(r Run) []byte {
	metricList := slices.DeleteFunc(slices.Clone(metrics.All),
		func(m metrics.Metric) bool { return m.SampleFunc == nil })
	var writer text.CSVWriter
	header := []any{"time_s", "strategy"}
	for _, m := range metricList {
		header = append(header, m.Key)
	}
	writer.WriteRow(header...)
	for _, s := range r.Strategies {
		for _, sample := range s.Series {
			row := []any{sample.Time.Seconds(), s.Name}
			for _, m := range metricList {
				row = append(row, formatCSVCell(m, sample))
			}
			writer.WriteRow(row...)
		}
	}
	return writer.Bytes()
}

func formatCSVCell(m metrics.Metric, sample cluster.Sample) any {
	switch value, ok := m.SampleValue(sample); {
	case !ok:
		return ""
	case m.Unit == metrics.Number && value == math.Trunc(value):
		return int64(value) // avoids exponent notation, such as 1e+06, for a count
	default:
		return value
	}
}

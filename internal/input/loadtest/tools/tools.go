// Package tools parses the output of load-testing tools, and tables of load against latency, into runs.
// Each tool has one source file.
package tools

import (
	"math"

	"github.com/impatient-lab/impatient/internal/input/tabular"
)

// tools lists the readers in the order tried. A reader returns nil, nil for another tool's output.
var tools = []struct {
	name string
	read func(*source) ([]Run, error)
}{
	{"k6", readK6},
	{"vegeta", readVegeta},
	{"wrk", readWrk}, // and wrk2
	{"oha", readOha},
	{"hey", readHey},
	{"fortio", readFortio},
	{"ab", readAB},
	{"Locust", readLocust},
	{"Locust", readLocustHistory},
	{"JMeter", readJMeter},
	{"GuideLLM", readGuideLLM},
}

// MaxRuns bounds the time of a fit.
const MaxRuns = 100_000

// NewTooManyRunsError returns the error for a file that exceeds [MaxRuns].
func NewTooManyRunsError(f *tabular.File) error {
	return f.Errorf(0, "more runs than the limit of %d; a row must be a whole run, not one request", MaxRuns)
}

// Run is an interval of a load test at one load.
type Run struct {
	Load         float64 // requests per second
	MeanMS       float64
	FailureRatio float64 // in [0, 1]
	Percentiles  Percentiles
	Line         int // 0 if the run is the whole file

	cells []string // of its row in a table
}

// Options overrides the detection of a table's format, columns and rows.
type Options struct {
	Decimal, Unit             string
	LoadColumn, LatencyColumn string
	Where                     string // such as "model=small,cache=on": only the rows with these values
}

func (o Options) selectsCells() bool { return o.LoadColumn+o.LatencyColumn+o.Where != "" }

// Test is the content of one file.
type Test struct {
	Tool    string // "" for a plain table
	Runs    []Run
	Targets []string // the distinct URLs of the runs, where the tool prints them

	header tabular.Row // of a plain table
}

// Read returns the runs in f.
func Read(f *tabular.File, options Options) (Test, error) {
	src := newSource(f, options)
	for _, tool := range tools {
		runs, err := tool.read(src)
		if err != nil {
			return Test{}, err
		}
		if len(runs) > 0 {
			return src.buildTest(tool.name, runs)
		}
	}
	if err := src.rejectUnsupportedTool(); err != nil {
		return Test{}, err
	}
	t, err := src.findPlainTable()
	if err != nil {
		return Test{}, err
	}
	return t.readTest()
}

func (src *source) buildTest(tool string, runs []Run) (Test, error) {
	if src.options.Where != "" {
		return Test{}, src.Errorf(0, "--where selects rows of a table, and this is the output of %s", tool)
	}
	for n := range runs {
		run := &runs[n]
		if run.FailureRatio > 0.5 && !(run.MeanMS > 0 && run.Load >= 0) {
			run.Load, run.MeanMS = 0, 0 // a tool reports no mean if no request succeeded
			continue
		}
		if !(run.Load > 0 && run.MeanMS > 0) || math.IsInf(run.Load+run.MeanMS, 0) {
			return Test{}, src.Errorf(run.Line, "this run of %s has no rate or no mean latency above 0; "+
				"it may be truncated, or contain only percentiles", tool)
		}
	}
	if src.options.Unit != "" {
		src.RecordAssumption("in the tool's own unit, whatever --unit says")
	}
	return Test{Tool: tool, Runs: runs, Targets: src.findTargets(tool)}, nil
}

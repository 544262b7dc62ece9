// Package loadtest fits a curve of latency against load to the runs of a load test.
package loadtest

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/loadtest/tools"
	"github.com/impatient-lab/impatient/internal/safe"
)

const (
	// maxFitError is the root-mean-square relative error above which a fit gets a warning.
	maxFitError = 0.1
	// Fast errors lower a mean by about their ratio. Above warningFailureRatio a run gets a warning, and above
	// maxFailureRatio it is excluded.
	warningFailureRatio, maxFailureRatio = 0.01, 0.05
)

// PastSaturation is the exclusion reason of a point that is slower than the points at higher loads.
const PastSaturation = "past saturation"

// Result is a load test and the curve that fits it.
type Result struct {
	Points   []Point
	Curve    balance.Curve
	Service  *Service // nil if the lightest run has no percentiles
	RMSError float64  // root-mean-square relative error over the included points
}

// Point is one run of a load test.
type Point struct {
	balance.Point
	ExclusionReason string // why the fit excludes the point, or ""

	origin       string
	failureRatio float64
	percentiles  tools.Percentiles
	targets      []string // the URLs in the point's file
}

// ReadAll fits one curve to the runs in several files or directories.
func ReadAll(paths []string, options input.Options, log *input.Log) (Result, error) {
	var points []Point
	for _, path := range paths {
		filePoints, err := input.Read(path, options, log, readPoints)
		if err != nil {
			return Result{}, err
		}
		points = append(points, filePoints...)
	}
	name := paths[0]
	if len(paths) > 1 {
		name = fmt.Sprintf("%s and %s", paths[0], formatCount(len(paths)-1, "more file"))
	}
	var notes input.Notes
	test, err := fitCurve(name, points, &notes)
	log.Warnings = append(log.Warnings, notes.Warnings...)
	return test, err
}

// Read fits a curve to the runs in one file or directory.
func Read(f *input.File, options input.Options) (Result, input.Notes, error) {
	points, notes, err := readPoints(f, options)
	if err != nil {
		return Result{}, notes, err
	}
	test, err := fitCurve(f.Path, points, &notes)
	return test, notes, err
}

func readPoints(f *input.File, o input.Options) (points []Point, notes input.Notes, err error) {
	files, toolNames := f.Parts, []string(nil)
	if files == nil {
		files = []*input.File{f}
	}
	for _, file := range files {
		test, err := tools.Read(file, tools.Options{
			Decimal: o.Decimal, Unit: o.Unit, LoadColumn: o.LoadColumn, LatencyColumn: o.LatencyColumn, Where: o.Where,
		})
		if err != nil {
			return nil, notes, err
		}
		if len(points)+len(test.Runs) > tools.MaxRuns {
			return nil, notes, tools.NewTooManyRunsError(file)
		}
		if err := rejectMixture(file, test); err != nil {
			return nil, notes, err
		}
		for _, run := range test.Runs {
			point := newPoint(file, run, len(test.Runs) == 1)
			point.targets = test.Targets
			points = append(points, point)
		}
		if test.Tool != "" && !slices.Contains(toolNames, test.Tool) {
			toolNames = append(toolNames, test.Tool)
		}
		if file != f {
			f.CopyAssumptions(file)
		}
	}
	notes.Summary = f.FormatSummary("%s", formatCount(len(points), "point"))
	if toolNames != nil {
		notes.Summary = f.FormatSummary("%s of %s", formatCount(len(points), "run"), strings.Join(toolNames, " and "))
	}
	return points, notes, nil
}

func newPoint(f *input.File, run tools.Run, isOnlyRun bool) Point {
	p := Point{Point: balance.Point{Load: run.Load, Response: run.MeanMS}, origin: f.Path}
	p.failureRatio, p.percentiles = run.FailureRatio, run.Percentiles
	if !isOnlyRun && run.Line > 0 {
		p.origin = fmt.Sprintf("%s:%d", f.Path, run.Line)
	}
	if run.FailureRatio > maxFailureRatio {
		p.ExclusionReason = fmt.Sprintf("%.0f%% of its requests failed", 100*run.FailureRatio)
	}
	return p
}

// checkSingleTarget rejects runs against different URLs, which belong to different tests.
func checkSingleTarget(name string, points []Point) error {
	firstTarget := ""
	for _, p := range points {
		for _, target := range p.targets {
			if firstTarget = cmp.Or(firstTarget, target); target != firstTarget {
				return fmt.Errorf("%s: the runs mix several tests, of the URLs %q and %q; fit each URL's runs "+
					"separately, or copy them into a table with the header rps,mean_ms", name, firstTarget, target)
			}
		}
	}
	return nil
}

func rejectMixture(f *input.File, test tools.Test) error {
	usable := slices.DeleteFunc(slices.Clone(test.Runs), func(run tools.Run) bool {
		return run.FailureRatio > maxFailureRatio || run.MeanMS == 0
	})
	columnName, values := test.FindGroupingColumn(usable)
	if columnName == "" {
		return nil
	}
	return f.Errorf(0, "the table mixes several tests: its column %s has %d values, and no one curve fits them all; "+
		"select one, as with --where %s",
		safe.Quote(columnName), len(values), safe.Quote(columnName+"="+values[0]))
}

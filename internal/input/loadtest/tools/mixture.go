package tools

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/input/tabular"
)

const (
	// maxSingleTestError is the largest fit error at which runs are assumed to belong to one test.
	maxSingleTestError = 0.15
	// MinSaturatedFraction is the fraction of peak throughput below which a saturated run rarely falls.
	MinSaturatedFraction = 0.6
)

// repetitionWords mark a column that numbers the repetitions of one test.
var repetitionWords = []string{"run", "repeat", "repetition", "rep", "trial", "iteration", "round", "seed", "attempt"}

func toPoints(runs []Run) []balance.Point {
	points := make([]balance.Point, len(runs))
	for n, run := range runs {
		points[n] = balance.Point{Load: run.Load, Response: run.MeanMS}
	}
	return points
}

// computeFitError returns the root-mean-square relative error, at most 1, of one curve fitted to runs. It includes
// the runs that the fit excludes, unless their load is high enough for them to be saturated.
func computeFitError(runs []Run) float64 {
	fitted, err := balance.Fit(toPoints(runs))
	if err != nil {
		return 1
	}
	sum := 0.0
	for n, run := range runs {
		if !fitted.IsExcluded[n] || run.Load < MinSaturatedFraction*fitted.Curve.MaxLoad() {
			relativeError := min(math.Abs(fitted.Curve.Response(run.Load)/run.MeanMS-1), 1)
			sum += relativeError * relativeError
		}
	}
	return math.Sqrt(sum / float64(len(runs)))
}

// FindGroupingColumn returns the name and values of a column that splits runs into several tests.
// It returns "" if one curve fits all runs, or if there is no such column.
func (t Test) FindGroupingColumn(runs []Run) (columnName string, values []string) {
	const maxSampledRuns, maxColumns = 2000, 100
	runs = runs[:min(len(runs), maxSampledRuns)]
	if t.Tool != "" || len(runs) < 4 {
		return "", nil
	}
	combinedError := computeFitError(runs)
	if combinedError <= maxSingleTestError {
		return "", nil
	}
	bestScore := combinedError / 2
	if combinedError > 2*maxSingleTestError {
		bestScore = math.Inf(1) // separating the tests may take several columns
	}
	for column, name := range t.header.Cells[:min(len(t.header.Cells), maxColumns)] {
		names, groups := groupBy(runs, column)
		isResult := isRateColumn(name) || tabular.ParseStatistic(name) != "" && isLatencyColumn(name)
		if len(groups) < 2 || isResult || tabular.HasWord(name, repetitionWords...) || !areSeparateTests(groups, runs) {
			continue
		}
		score := 0.0
		for _, group := range groups {
			groupError := combinedError / 3 // neutral score for a group that is too small to fit
			if len(group) >= 3 {
				groupError = computeFitError(group)
			}
			score += groupError * float64(len(group)) / float64(len(runs))
		}
		if score < bestScore {
			bestScore, columnName, values = score, name, names
			// The error message uses the first value as its example, so that group should fit a curve.
			fitsCurve := func(group []Run) bool { return computeFitError(group) <= maxSingleTestError }
			exampleIndex := max(slices.IndexFunc(groups, fitsCurve), 0)
			values[0], values[exampleIndex] = values[exampleIndex], values[0]
		}
	}
	return columnName, values
}

func groupBy(runs []Run, column int) (names []string, groups [][]Run) {
	indexByName := map[string]int{}
	for _, run := range runs {
		name := run.row().Cell(column)
		if _, ok := indexByName[name]; !ok {
			indexByName[name] = len(names)
			names, groups = append(names, name), append(groups, nil)
		}
		groups[indexByName[name]] = append(groups[indexByName[name]], run)
	}
	return names, groups
}

// areSeparateTests reports whether most groups look like load tests: the load rises, or a small configuration is
// saturated from the start. Repetitions at one load do not qualify. Nor do runs of several configurations with the
// same client count, in which the run with the highest load is the fastest.
func areSeparateTests(groups [][]Run, all []Run) bool {
	const minRatio, saturationRatio = 1.3, 5
	byLoad := func(a, b Run) int { return cmp.Compare(a.Load, b.Load) }
	byLatency := func(a, b Run) int { return cmp.Compare(a.MeanMS, b.MeanMS) }
	maxLoad := slices.MaxFunc(all, byLoad).Load
	testCount, fallingCount, coveredRuns := 0, 0, 0
	for _, group := range groups {
		lightest, heaviest := slices.MinFunc(group, byLoad), slices.MaxFunc(group, byLoad)
		fastest, slowest := slices.MinFunc(group, byLatency), slices.MaxFunc(group, byLatency)
		spansLoads := heaviest.Load > minRatio*lightest.Load
		isSaturated := minRatio*heaviest.Load < maxLoad && slowest.MeanMS > saturationRatio*fastest.MeanMS
		if !spansLoads && !isSaturated {
			continue
		}
		coveredRuns += len(group)
		if spansLoads && lightest.MeanMS > minRatio*heaviest.MeanMS {
			fallingCount++
		} else {
			testCount++
		}
	}
	return testCount+fallingCount >= 2 && testCount > fallingCount && 4*coveredRuns >= 3*len(all)
}

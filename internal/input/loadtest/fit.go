package loadtest

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/input"
	"github.com/impatient-lab/impatient/internal/input/loadtest/tools"
)

func fitCurve(name string, points []Point, notes *input.Notes) (Result, error) {
	if err := checkSingleTarget(name, points); err != nil {
		return Result{}, err
	}
	var usable []balance.Point
	for _, p := range points {
		if p.ExclusionReason == "" && p.Response == 0 {
			return Result{}, fmt.Errorf("%s: a load test needs latencies above 0", p.origin)
		}
		if p.ExclusionReason == "" {
			usable = append(usable, p.Point)
		}
	}
	fitted, err := fitPoints(usable)
	if err != nil || isMixture(usable, fitted) {
		return Result{}, fmt.Errorf("%s: %w", name, newFitError(len(points), usable))
	}
	warnAboutFailures(points, notes)
	saturatedCount, usableIndex := 0, 0
	for n := range points {
		if points[n].ExclusionReason != "" {
			continue
		}
		if fitted.IsExcluded[usableIndex] {
			points[n].ExclusionReason = PastSaturation
			saturatedCount++
		}
		usableIndex++
	}
	if fitted.Error > maxFitError {
		notes.AddWarning(fmt.Errorf("%s: the fit is poor, off by %.0f%% (root mean square): the test is noisy, "+
			"not convex, or a mix of several", name, 100*fitted.Error))
	}
	if len(usable)-saturatedCount == 2 {
		notes.AddWarning(fmt.Errorf("%s: only two points are below saturation, so the curve is approximate; "+
			"add runs at lighter loads", name))
	} else if 2*saturatedCount > len(usable) {
		notes.AddWarning(fmt.Errorf("%s: %d of %d points are slower than those at higher loads, and are left out: "+
			"they are past saturation, or it mixes several tests", name, saturatedCount, len(usable)))
	}
	return Result{Points: points, Curve: fitted.Curve, Service: fitService(points), RMSError: fitted.Error}, nil
}

// fitPoints is balance.Fit, but accepts two points below saturation if there are at least three points in all.
func fitPoints(points []balance.Point) (balance.FitResult, error) {
	fitted, err := balance.Fit(points)
	if err == nil || len(points) < 3 {
		return fitted, err
	}
	heaviest := slices.MaxFunc(points, func(a, b balance.Point) int { return cmp.Compare(a.Load, b.Load) })
	return balance.Fit(append(slices.Clone(points), heaviest))
}

// isMixture reports whether the fit excludes over a third of the points at loads too low to be saturated.
func isMixture(points []balance.Point, fitted balance.FitResult) bool {
	outlierCount := 0
	for n, p := range points {
		if fitted.IsExcluded[n] && p.Load < tools.MinSaturatedFraction*fitted.Curve.MaxLoad() {
			outlierCount++
		}
	}
	return 3*outlierCount > len(points)
}

// newFitError explains why runCount runs, of which usable are the valid points, give no curve.
func newFitError(runCount int, usable []balance.Point) error {
	const hint = "a curve needs three runs or more at different loads, as in: " +
		"emulate fit low.json medium.json high.json"
	loads := map[float64]bool{}
	for _, p := range usable {
		loads[p.Load] = true
	}
	switch {
	case runCount == 1 && len(usable) == 0:
		return fmt.Errorf("this is one run, in which more than %.0f%% of the requests failed; %s",
			100*maxFailureRatio, hint)
	case runCount == 1:
		return errors.New("this is one run, which gives one point; " + hint)
	case len(usable) < 3 && len(usable) < runCount:
		return fmt.Errorf("in %d of the %d runs, more than %.0f%% of the requests failed with errors; "+
			"a curve needs three runs or more without failures", runCount-len(usable), runCount, 100*maxFailureRatio)
	case len(usable) < 3 || len(loads) < 2:
		return fmt.Errorf("%d runs at %s are too few points; %s", runCount, formatCount(len(loads), "load"), hint)
	}
	return fmt.Errorf("latency falls as load rises over most of the %d runs, so they mix several tests, "+
		"or are past saturation; a curve needs three runs or more of one test, from a light load up", len(usable))
}

// warnAboutFailures warns about the first runs whose failure ratio exceeds warningFailureRatio, and counts the rest.
func warnAboutFailures(points []Point, notes *input.Notes) {
	const maxWarnings = 5
	count := 0
	for _, p := range points {
		if p.failureRatio <= warningFailureRatio {
			continue
		}
		count++
		switch {
		case count > maxWarnings:
		case p.ExclusionReason != "":
			notes.AddWarning(fmt.Errorf("%s: the run is left out, since %s", p.origin, p.ExclusionReason))
		default:
			notes.AddWarning(fmt.Errorf(
				"%s: %.1f%% of the run's requests failed, which may bias its mean latency downward",
				p.origin, 100*p.failureRatio))
		}
	}
	if count > maxWarnings {
		notes.AddWarning(fmt.Errorf("requests failed in %s", formatCount(count-maxWarnings, "more run")))
	}
}

func formatCount(count int, noun string) string {
	if count != 1 {
		noun += "s"
	}
	return fmt.Sprint(count, " ", noun)
}

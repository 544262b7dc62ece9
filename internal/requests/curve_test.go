package requests

import (
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/workload"
	"github.com/impatient-lab/impatient/messages"
)

// opaqueLoadFunc hides a load function's type.
type opaqueLoadFunc struct{ balance.LoadFunc }

func newCurve(idle float64, loadsAndSlopes ...float64) balance.Curve {
	curve := balance.Curve{IdleResponse: idle}
	for n := 0; n < len(loadsAndSlopes); n += 2 {
		curve.Knots = append(curve.Knots, balance.Knot{Load: loadsAndSlopes[n], Slope: loadsAndSlopes[n+1]})
	}
	return curve
}

// unsaturatedCurve is a load test that stopped far below saturation.
var unsaturatedCurve = newCurve(10, 0, 0.02, 100, 0.06)

func withCurve(f balance.LoadFunc, configure func(*Config)) func(*Config) {
	curve := FitCurve(f)
	return func(c *Config) {
		c.Queues[0], c.Curves, c.Timeout = curve.Queue, map[int]*Curve{0: curve}, time.Hour
		if configure != nil {
			configure(c)
		}
	}
}

func TestCurveHostMatchesCurveForAnyWorkDistribution(t *testing.T) {
	for name, f := range map[string]balance.LoadFunc{
		"gentle":                unsaturatedCurve,
		"batching model server": newCurve(1800, 0, 30, 25, 60, 36, 250, 44, 1900),
		"linear, then steep":    newCurve(0.44, 0, 4.5e-6, 49_000, 4.5e-6, 50_000, 1.8e-3),
		"pool":                  opaqueLoadFunc{balance.Pool{Capacity: 300, Workers: 4}},
	} {
		if worst := FitCurve(f).WorstError; worst.RelativeError() > 0.03 {
			t.Errorf("%s: %+v", name, worst)
		}
		for n, share := range []float64{0.2, 0.6, 0.85} {
			load, shape := share*f.MaxLoad(), []workload.Shape{{LogNormal: true, Sigma: 1}, {LogNormal: true}, {}}[n]
			e := newTestEngine(t, 1, load, withCurve(f, func(c *Config) { c.Shape = shape }))
			assertNear(t, name, e.runFor(roundToDuration(60_000/load*1e9)).MeanMS(), f.Response(load), 0.08)
		}
	}
}

func TestFitCurveReportsWorstError(t *testing.T) {
	// Concurrency jumps from under 1 to dozens at a load of 50, so no function of concurrency fits both sides.
	steepCurve := newCurve(1, 0, 0, 50, 0, 51, 20, 100, 20)
	worst := FitCurve(steepCurve).WorstError
	if worst.RelativeError() < 0.5 {
		t.Fatalf("%+v", worst)
	}
	e := newTestEngine(t, 1, worst.Load, withCurve(steepCurve, nil))
	assertNear(t, "time at the worst load", e.runFor(roundToDuration(40_000/worst.Load*1e9)).MeanMS(), worst.EmulatedMS,
		0.1)
}

func TestCurveHostLimitsThroughput(t *testing.T) {
	e := newTestEngine(t, 1, 180, withCurve(unsaturatedCurve, nil))
	assertNear(t, "refused share", e.runFor(100*second).outcomeFraction(Refused), 80.0/180, 0.03)

	e.updateSite(0, func(s *Site) { s.Speed = 0.5 })
	assertNear(t, "successes at half speed", float64(e.runFor(100 * second).CountByOutcome[Succeeded]), 5000, 0.02)

	e.updateSite(0, func(s *Site) { s.RequestRate = 25 })
	e.runFor(10 * second)
	assertNear(t, "mean at half speed", e.runFor(1000*second).MeanMS(),
		balance.Slowed(unsaturatedCurve, 0.5).Response(25), 0.03)
}

func TestCurveHostDropsWorkOnCrashButNotPause(t *testing.T) {
	for crash, survivalFactor := range map[bool]int{true: 0, false: 1} {
		e := newTestEngine(t, 2, 0, withCurve(newCurve(5000, 0, 1, 100, 1), nil))
		e.SetTable(1, []messages.Route{{Host: 0, Fraction: 1}})
		e.updateSite(1, func(s *Site) { s.RequestRate = 50 })
		e.runFor(5 * second)
		e.updateSite(1, func(s *Site) { s.RequestRate = 0 })
		e.runFor(second / 10)
		queued := e.QueueLength(0)
		e.updateSite(0, func(s *Site) { s.Down, s.Paused = crash, !crash })
		e.runFor(second / 10) // delivers the responses in transit
		if actual := e.runFor(time.Minute).Count(); actual != 0 {
			t.Errorf("crash %v: %d requests completed during the fault, expected 0", crash, actual)
		}
		e.updateSite(0, func(s *Site) { s.Down, s.Paused = false, false })
		if actual := e.runFor(2 * time.Minute).CountByOutcome[Succeeded]; queued < 100 ||
			actual != int64(queued*survivalFactor) {
			t.Errorf("crash %v: %d of %d requests succeeded", crash, actual, queued)
		}
	}
}

func TestCurveHostSpeedEstimateIgnoresConcurrency(t *testing.T) {
	e := newTestEngine(t, 1, 38, withCurve(newCurve(1800, 0, 30, 25, 60, 36, 250, 44, 1900), enableEstimation))
	for speed, tolerance := 1.0, 0.0; speed > 0.3; speed, tolerance = speed/2, 0.1 {
		e.updateSite(0, func(s *Site) { s.Speed = speed })
		e.runFor(time.Minute)
		if _, estimated := e.Estimates(0); math.Abs(estimated/speed-1) > tolerance {
			t.Errorf("speed %v: estimated %v", speed, estimated)
		}
	}
}

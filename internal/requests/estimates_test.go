package requests

import (
	"testing"
	"time"

	"github.com/impatient-lab/impatient/internal/workload"
)

func enableEstimation(c *Config) { c.EnableEstimates = true }

func TestDemandEstimateStartsAtZero(t *testing.T) {
	e := newTestEngine(t, 1, 60, enableEstimation)
	if demand, _ := e.Estimates(0); demand != 0 {
		t.Fatal(demand)
	}
	e.runFor(5 * second)
	demand, _ := e.Estimates(0)
	assertNear(t, "demand", demand, 60, 0.15)
}

func TestEstimatesAreStableUnderSteadyLoad(t *testing.T) {
	e := newTestEngine(t, 1, 60, enableEstimation)
	e.runFor(20 * second)
	revisions, last := 0, 0.0
	for range 800 {
		e.runFor(tickInterval)
		demand, speed := e.Estimates(0)
		if demand != last {
			revisions, last = revisions+1, demand
		}
		assertNear(t, "demand", demand, 60, 0.08)
		assertNear(t, "speed", speed, 1, 0)
	}
	if revisions > 10 {
		t.Errorf("%d revisions in 100 s", revisions)
	}
}

func TestEstimatesTrackStepChange(t *testing.T) {
	e := newTestEngine(t, 1, 40, enableEstimation)
	e.runFor(20 * second)
	e.updateSite(0, func(s *Site) { s.RequestRate, s.Speed = 80, 0.25 })
	if _, speed := e.Estimates(0); speed != 1 {
		t.Fatal("speed estimate changed before any request")
	}
	e.runFor(3 * second)
	demand, speed := e.Estimates(0)
	assertNear(t, "demand", demand, 80, 0.2)
	assertNear(t, "speed", speed, 0.25, 0.25)

	e.updateSite(0, func(s *Site) { s.Speed = 1 })
	e.runFor(5 * second)
	_, speed = e.Estimates(0)
	assertNear(t, "speed after recovery", speed, 1, 0)
}

func TestIdleHostSpeedEstimateRecovers(t *testing.T) {
	for _, slow := range []float64{0.001, 0.1} {
		e := newTestEngine(t, 1, 40, enableEstimation)
		e.updateSite(0, func(s *Site) { s.Speed = slow })
		e.runFor(10 * second)
		if _, speed := e.Estimates(0); speed > 0.15 {
			t.Fatalf("speed %v: estimated %v", slow, speed)
		}
		e.updateSite(0, func(s *Site) { s.RequestRate = 0 })
		e.runFor(20 * time.Minute) // its queue drains first
		if _, speed := e.Estimates(0); speed != 1 {
			t.Errorf("speed %v: estimated %v after idling, expected 1", slow, speed)
		}
		e.updateSite(0, func(s *Site) { s.RequestRate = 40 })
		e.runFor(2 * second)
		if _, speed := e.Estimates(0); speed > 0.2 {
			t.Errorf("speed %v: estimated %v under renewed load, expected <= 0.2", slow, speed)
		}
	}
}

// When requests take seconds, completions lag a load increase, which must not be mistaken for a slowdown.
func TestSpeedEstimateWithLongRequests(t *testing.T) {
	for _, shape := range []workload.Shape{{}, {LogNormal: true}, {LogNormal: true, Sigma: 0.4},
		{LogNormal: true, Sigma: 0.7}, {LogNormal: true, Sigma: 1.3}} {
		e := newTestEngine(t, 1, 0, func(c *Config) { c.EnableEstimates, c.Shape, c.Queues[0].Workers = true, shape, 300 })
		for _, requestRate := range []float64{80, 5, 0, 90, 30} {
			e.updateSite(0, func(s *Site) { s.RequestRate = requestRate })
			for range 120 {
				e.runFor(tickInterval)
				if _, speed := e.Estimates(0); speed < 0.9 {
					t.Fatalf("%+v: at %v, estimated speed %v, expected >= 0.9", shape, e.now, speed)
				}
			}
		}
		e.updateSite(0, func(s *Site) { s.Speed = 0.4 })
		e.runFor(40 * second)
		_, speed := e.Estimates(0)
		assertNear(t, "speed", speed, 0.4, 0.25)

		e.updateSite(0, func(s *Site) { s.Speed = 1 })
		e.runFor(20 * second)
		_, speed = e.Estimates(0)
		assertNear(t, "speed after recovery", speed, 1, 0)
	}
}

package estimator

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/internal/workload"
)

var heavyTailed = workload.Shape{LogNormal: true, Sigma: workload.ComputeSigma(15), Bursts: 3}

// fakeServer has one worker, which is always busy. Its demand and capacity are both 60 requests per second.
type fakeServer struct {
	*Estimator
	shape         workload.Shape
	random        *rand.Rand
	demand, speed float64

	untilBurst               float64 // in mean inter-arrival times
	remainingWork, spentWork float64 // of the request in service
}

func newFakeServer(shape workload.Shape, seed uint64) *fakeServer {
	s := &fakeServer{Estimator: New(), shape: shape, random: rand.New(rand.NewPCG(seed, 0)), demand: 60, speed: 1}
	s.remainingWork = shape.SampleWork(s.random)
	return s
}

func (s *fakeServer) addReading() {
	r := Reading{Elapsed: Interval}
	s.untilBurst -= s.demand * Interval.Seconds() / s.shape.MeanBurstSize()
	for ; s.untilBurst < 0; s.untilBurst += s.random.ExpFloat64() {
		r.Arrived += float64(s.shape.SampleBurstSize(s.random))
	}
	workBudget := 60 * Interval.Seconds()
	for s.remainingWork < workBudget*s.speed {
		r.Finished = append(r.Finished, s.spentWork+s.remainingWork/s.speed)
		workBudget -= s.remainingWork / s.speed
		s.remainingWork, s.spentWork = s.shape.SampleWork(s.random), 0
	}
	s.remainingWork, s.spentWork = s.remainingWork-workBudget*s.speed, s.spentWork+workBudget
	r.Serving = []float64{s.spentWork}
	s.Add(r)
}

// runUntil adds readings until isDone or limit, and returns the elapsed time.
func (s *fakeServer) runUntil(limit time.Duration, isDone func() bool) (elapsed time.Duration) {
	for ; elapsed < limit && !isDone(); elapsed += Interval {
		s.addReading()
	}
	return elapsed
}

func neverDone() bool { return false }

func TestSteadyStateRaisesNoAlarm(t *testing.T) {
	for _, shape := range []workload.Shape{
		{}, heavyTailed, {LogNormal: true}, {LogNormal: true, Sigma: 0.8, Bursts: 1.5}, {LogNormal: true, Sigma: 1.6,
			Bursts: 8},
	} {
		s := newFakeServer(shape, 1)
		s.runUntil(time.Minute, neverDone)
		readings, deviationCount := 0, 0
		isAlarmed := func() bool {
			readings++
			if s.Speed() < 0.9 || s.Demand() > 1.2*60 {
				deviationCount++
			}
			return s.Speed() < 0.75 || math.Abs(s.Demand()/60-1) > 0.35
		}
		if elapsed := s.runUntil(2*time.Hour, isAlarmed); elapsed < 2*time.Hour || deviationCount > readings/1000 {
			t.Errorf("%+v: demand %.1f, speed %.2f after %v, with %d deviating readings", shape, s.Demand(), s.Speed(),
				elapsed, deviationCount)
		}
	}
}

func TestChangeDetectionLatency(t *testing.T) {
	const ms = time.Millisecond
	for _, c := range []struct {
		shape                          workload.Shape
		surge, speed                   float64
		detectionTime, convergenceTime time.Duration // limits on the medians
	}{
		{workload.Shape{}, 2, 1, 750 * ms, 1250 * ms},
		{workload.Shape{}, 4, 1, 125 * ms, 250 * ms},
		{workload.Shape{}, 1, 0.5, 1750 * ms, 2500 * ms},
		{workload.Shape{}, 1, 0.1, 375 * ms, 500 * ms},
		{heavyTailed, 3, 1, 1250 * ms, 1750 * ms},
		{heavyTailed, 1, 0.01, 1500 * ms, 10_000 * ms},
		{heavyTailed, 1, 0.1, 1250 * ms, 2000 * ms},
	} {
		var detectionTimes, convergenceTimes []time.Duration
		for seed := range uint64(15) {
			s := newFakeServer(c.shape, seed)
			s.runUntil(20*time.Second, neverDone)
			s.demand, s.speed = 60*c.surge, c.speed
			untilDetected := s.runUntil(time.Minute, func() bool { return s.Demand() > 65 || s.Speed() < 1 })
			untilConverged := s.runUntil(time.Minute, func() bool { return s.Demand() > 0.8*s.demand && s.Speed() < 1.4*s.speed })
			detectionTimes, convergenceTimes = append(detectionTimes, untilDetected), append(convergenceTimes,
				untilDetected+untilConverged)

			s.demand, s.speed = 60, 1
			isRecovered := func() bool { return s.Demand() < 75 && s.Speed() == 1 }
			if s.runUntil(15*time.Second, isRecovered); !isRecovered() {
				t.Errorf("%+v: demand %.1f and speed %.2f have not recovered", c, s.Demand(), s.Speed())
			}
		}
		slices.Sort(detectionTimes)
		slices.Sort(convergenceTimes)
		if detectionTimes[7] > c.detectionTime || convergenceTimes[7] > c.convergenceTime {
			t.Errorf("%+v: median detection time %v, median convergence time %v", c, detectionTimes[7], convergenceTimes[7])
		}
	}
}

func TestRepeatedChangeIsDetectedSooner(t *testing.T) {
	var firstRise, reversion, secondRise time.Duration
	for seed := range uint64(30) {
		s := newFakeServer(workload.Shape{}, seed)
		changeDemand := func(demand float64) time.Duration {
			s.demand = demand
			elapsed := s.runUntil(5*time.Second, func() bool { return (s.Demand() > 90) == (demand > 90) })
			s.runUntil(5*time.Second-elapsed, neverDone)
			return elapsed
		}
		s.runUntil(time.Minute, neverDone)
		firstRise += changeDemand(120)
		reversion += changeDemand(60)
		secondRise += changeDemand(120)
	}
	if reversion > firstRise*2/3 || secondRise > firstRise/2 {
		t.Errorf("total detection time: first rise %v, reversion %v, second rise %v", firstRise, reversion, secondRise)
	}
}

func TestMeasuresDispersionAndWorkVariance(t *testing.T) {
	for _, shape := range []workload.Shape{{Bursts: 1}, heavyTailed} {
		s := newFakeServer(shape, 1)
		s.runUntil(5*time.Minute, neverDone)
		bursts, variance := s.Estimator.demand.dispersion.value(), s.Estimator.speed.distribution.variance()
		if math.Abs(bursts/shape.Bursts-1) > 0.15 || math.Abs(variance/shape.WorkVariance()-1) > 0.15 {
			t.Errorf("%+v: dispersion %.2f, work variance %.2f", shape, bursts, variance)
		}
	}
}

func TestIrregularReadingIntervals(t *testing.T) {
	m := New()
	for n := range 200 {
		elapsed := time.Duration(n%4) * Interval
		m.Add(Reading{Elapsed: elapsed, Arrived: 800 * elapsed.Seconds()})
	}
	if m.Demand() != 800 || m.Speed() != 1 {
		t.Fatal(m.Demand(), m.Speed())
	}
}

func TestFalseAlarmDoesNotExtendTransient(t *testing.T) {
	m := New()
	addReadings := func(readings int, arrivalCount float64) {
		for range readings {
			m.Add(Reading{Elapsed: Interval, Arrived: arrivalCount})
		}
	}
	const busy, quiet, outlier, tenSeconds = 26, 12, 25, 80
	addReadings(6*tenSeconds, busy)
	addReadings(tenSeconds, quiet)
	if addReadings(1, outlier); m.Demand() < 200 {
		t.Fatalf("demand %.0f, expected >= 200: an outlier during the transient counts as a reversion", m.Demand())
	}
	addReadings(tenSeconds, quiet)
	if addReadings(1, outlier); m.Demand() > 100 {
		t.Errorf("demand %.0f after the second outlier, expected <= 100", m.Demand())
	}
}

func TestLightlyLoadedHostDetectsRecovery(t *testing.T) {
	m := New()
	serveOnePerSecond := func(seconds int, work float64) {
		for range seconds {
			m.Add(Reading{Elapsed: Interval, Finished: []float64{work}})
			for range time.Second/Interval - 1 {
				m.Add(Reading{Elapsed: Interval})
			}
		}
	}
	if serveOnePerSecond(120, 1/0.3); m.Speed() > 0.35 {
		t.Fatalf("speed %.2f, expected about 0.3", m.Speed())
	}
	if serveOnePerSecond(25, 1); m.Speed() != 1 {
		t.Errorf("speed %.2f 25 s after recovery, expected 1", m.Speed())
	}
}

package estimator

const (
	// A speed within healthyStandardErrors of 1 counts as healthy.
	healthyStandardErrors = 4
	// After staleReadings idle readings (4 s), a slow host takes an optimistic prior: twice its estimate,
	// and at least minPriorSpeed.
	staleReadings = 32
	minPriorSpeed = 1.0 / 16
	// priorWeight is the weight of that prior, in finished requests.
	priorWeight = 4
)

// speedEstimator tracks a host's speed: finished requests per unit of work.
type speedEstimator struct {
	current      serviceSample          // since the last change point, with exponential decay
	history      history[serviceSample] // of non-idle readings
	distribution workDistribution

	serving      []float64 // as of the previous reading
	idleReadings int       // consecutive

	estimate      float64
	tentativeLoss float64 // an unconfirmed reduction of the estimate
}

// serviceSample is a host's service over an interval.
type serviceSample struct {
	finished float64
	work     float64 // the expected number of finished requests at the healthy speed
	// hazard is the expected number of finished requests at the estimated speed, given each request's
	// elapsed work. finished is Poisson with this mean, for any distribution of work.
	hazard float64
	// dueWork is work, excluding each request's mean service time until it finishes. With near-constant work,
	// no request finishes sooner, so a host that has just received many must not count as slow.
	dueWork float64
	seconds float64 // elapsed, including idle time
}

func (e serviceSample) plus(other serviceSample) serviceSample {
	e.finished += other.finished
	e.work += other.work
	e.hazard += other.hazard
	e.dueWork += other.dueWork
	e.seconds += other.seconds
	return e
}

func (e serviceSample) scale(factor float64) serviceSample {
	return serviceSample{
		e.finished * factor, e.work * factor, e.hazard * factor, e.dueWork * factor, e.seconds * factor,
	}
}

func (e serviceSample) speed() eventCount { return eventCount{e.finished, e.work} }

func (e serviceSample) isSlowerThanEstimate() bool { return e.finished < e.hazard }

// deviance returns the deviance of the sample from the estimated speed.
func (e serviceSample) deviance() float64 {
	const minHazard = 1e-9
	return eventCount{e.finished, max(e.hazard, minHazard)}.deviance(1, 1)
}

func (s *speedEstimator) add(finished, serving []float64) {
	sample := s.measureService(finished)
	sample.finished, sample.dueWork = float64(len(finished)), sample.work
	sample = sample.plus(s.measureService(serving)).plus(s.measureService(s.serving).scale(-1))
	s.serving = append(s.serving[:0], serving...)
	s.tentativeLoss = 0
	if sample.work <= 0 {
		s.recordIdleReading()
		return
	}
	sample.seconds = float64(1+s.idleReadings) * Interval.Seconds()
	s.idleReadings = 0
	s.history.add(sample)
	s.current = s.current.scale(meanDecay).plus(sample)

	after, deviance := s.findChangePoint()
	threshold := significantDeviance
	if !after.isSlowerThanEstimate() {
		threshold = thresholdForAge(after.seconds) // a slow host gets few requests, so little evidence of recovery
	}
	if deviance > threshold {
		s.current, s.history = after, nil
	}
	s.reviseEstimate()
	isTentative := deviance > tentativeDeviance && deviance <= significantDeviance
	if isTentative && after.isSlowerThanEstimate() {
		lowest := max(after.speed().rate(), s.estimate/maxTentativeFactor(deviance))
		s.tentativeLoss = max(s.estimate-lowest, 0)
	}
	if s.estimate == 1 {
		s.distribution.addSamples(finished)
	}
}

// measureService sums the work on requests since their starts.
func (s *speedEstimator) measureService(requests []float64) (e serviceSample) {
	for _, work := range requests {
		e.work += work
		e.hazard += s.distribution.hazard(work * s.estimate)
		e.dueWork += max(work-1/s.estimate, 0)
	}
	return e
}

// clampToEstimate handles work that is not known to be exponential or heavier-tailed. The effective work is
// then between work and dueWork, and it uses the value that best matches the estimate.
func (s *speedEstimator) clampToEstimate(e serviceSample) serviceSample {
	if s.distribution.isHighVariance {
		return e
	}
	minWork, maxWork := min(e.work, e.dueWork), max(e.work, e.dueWork)
	e.work = min(max(e.finished/s.estimate, minWork), maxWork)
	e.hazard = e.work * s.estimate
	return e
}

// findChangePoint tests each window of the latest readings against the estimated speed, and returns the
// one with the maximum deviance.
func (s *speedEstimator) findChangePoint() (after serviceSample, deviance float64) {
	var sum serviceSample
	for _, b := range s.history {
		sum = sum.plus(b.sum)
		latest := s.clampToEstimate(sum)
		isAboveHealthySpeed := s.estimate == 1 && !latest.isSlowerThanEstimate()
		if isAboveHealthySpeed || (eventCount{latest.finished, latest.hazard}).isNear(1, 1) {
			continue
		}
		if spanDeviance := latest.deviance(); spanDeviance > deviance {
			after, deviance = sum, spanDeviance
		}
	}
	// A single log-normal request accrues most of its hazard early, in a block shared with finished requests.
	if len(s.serving) == 1 && s.distribution.fitted.LogNormal {
		if stalled := s.measureService(s.serving); stalled.deviance() > deviance {
			return stalled, stalled.deviance()
		}
	}
	return after, deviance
}

// reviseEstimate updates the estimate from all service since the last change point.
func (s *speedEstimator) reviseEstimate() {
	const threshold = healthyStandardErrors * healthyStandardErrors
	current := s.clampToEstimate(s.current)
	observed, variance := current.speed(), s.distribution.variance()
	isSlow := observed.rate() < 1 && observed.deviance(1, 1) > threshold*variance
	if s.estimate == 1 {
		// One very long request can lower the mean, but it adds little hazard.
		isSlow = isSlow && current.isSlowerThanEstimate() && current.deviance() > threshold
	}
	if !isSlow {
		s.estimate = 1
		return
	}
	observed.events += 0.5 // keeps the speed above 0 while no request has finished
	s.estimate = min(observed.reviseEstimate(s.estimate, variance), 1)
}

// recordIdleReading expires the evidence of a low speed. An idle host yields no samples, so one that
// gets no load because it is slow would otherwise never detect its recovery.
func (s *speedEstimator) recordIdleReading() {
	s.idleReadings++
	if s.estimate == 1 || s.idleReadings%staleReadings != 0 {
		return
	}
	s.estimate = min(max(2*s.estimate, minPriorSpeed), 1)
	work := priorWeight / s.estimate
	s.current = serviceSample{finished: priorWeight, work: work, hazard: priorWeight, dueWork: work}
	s.history = nil
}

package estimator

import "math"

// Change points are clustered: users who moved return, and servers that just started gain demand. So
// for transientSeconds after a start or a confirmed change point, these lower thresholds apply. Over
// the next transientSeconds, they rise linearly to significantDeviance.
const (
	transientSeconds  = 12
	reversionDeviance = 9 // for a change back to the previous rate
	riseDeviance      = 13
	fallDeviance      = 24 // highest, because underestimating demand costs most
)

// demandEstimator tracks a piecewise-constant arrival rate.
type demandEstimator struct {
	current      eventCount // since the last change point, with exponential decay
	history      history[eventCount]
	lastArrivals eventCount
	dispersion   dispersion

	previous      eventCount // before the last change point
	evidence      eventCount // since the last change point, without the counts that a reversion restored
	isUnconfirmed bool       // the last change point may be a false alarm, which must not extend the transient
	stableSeconds float64    // since the start or the last confirmed change point

	estimate      float64
	tentativeRate float64 // an unconfirmed higher rate, or 0
}

func (d *demandEstimator) add(arrivals eventCount) {
	d.history.add(arrivals)
	d.current = d.current.decayed().plus(arrivals)
	d.evidence = d.evidence.decayed().plus(arrivals)
	d.stableSeconds += arrivals.exposure

	dispersion := d.dispersion.value()
	d.applyChangePoint(d.findChangePoint(dispersion), dispersion)
	if d.isUnconfirmed && computeChangeDeviance(d.previous, d.evidence, dispersion) > significantDeviance {
		d.isUnconfirmed, d.stableSeconds = false, 0
	}
	d.estimate = d.current.reviseEstimate(d.estimate, dispersion)
	if d.lastArrivals.exposure > 0 {
		d.dispersion.add(d.lastArrivals, arrivals)
	}
	d.lastArrivals = arrivals
}

// applyChangePoint restarts the mean at change, if its deviance exceeds the threshold for its direction.
func (d *demandEstimator) applyChangePoint(change changePoint, dispersion float64) {
	d.tentativeRate = 0
	if change.deviance == 0 {
		return
	}
	isReversion := d.isReversion(change, dispersion)
	transientThreshold := float64(fallDeviance)
	if isReversion {
		transientThreshold = reversionDeviance
	} else if change.after.rate() > change.before.rate() {
		transientThreshold = riseDeviance
	}
	stability := min(max(d.stableSeconds/transientSeconds-1, 0), 1)
	threshold := transientThreshold + stability*(significantDeviance-transientThreshold)
	threshold = min(threshold, thresholdForAge(change.after.exposure))
	if change.deviance <= threshold {
		d.tentativeRate = min(change.after.rate(), maxTentativeFactor(change.deviance)*d.estimate)
		return
	}
	d.current, d.history = change.after, d.history[:change.blockCount]
	if isReversion { // the counts at the previous rate are valid again
		d.current = d.current.plus(d.previous)
		d.history = append(d.history, block[eventCount]{d.previous, maxBlockReadings})
	}
	revertsFalseAlarm := isReversion && d.isUnconfirmed
	d.previous, d.evidence, d.isUnconfirmed = change.before, change.after, !revertsFalseAlarm
}

// isReversion reports whether change returns to the rate before the last change point.
func (d *demandEstimator) isReversion(change changePoint, dispersion float64) bool {
	const minSeconds, standardErrors = 2, 2
	hasPrevious := d.previous.exposure > minSeconds
	return hasPrevious && change.after.deviance(d.previous.rate(), dispersion) < standardErrors*standardErrors
}

// computeChangeDeviance returns the deviance of two counts from a single common rate.
func computeChangeDeviance(before, after eventCount, dispersion float64) float64 {
	rate := before.plus(after).rate()
	return before.deviance(rate, dispersion) + after.deviance(rate, dispersion)
}

// changePoint is a change of rate just before the latest blockCount blocks of a history.
type changePoint struct {
	blockCount    int
	before, after eventCount
	deviance      float64 // from a single common rate
}

func (d *demandEstimator) findChangePoint(dispersion float64) (best changePoint) {
	total := d.history.total()
	rate := total.rate()
	var after eventCount
	for n, latest := range d.history[:len(d.history)-1] {
		after = after.plus(latest.sum)
		before := eventCount{total.events - after.events, total.exposure - after.exposure}
		if after.isNear(rate, dispersion) && before.isNear(rate, dispersion) {
			continue
		}
		deviance := computeChangeDeviance(before, after, dispersion)
		if deviance > best.deviance {
			best = changePoint{n + 1, before, after, deviance}
		}
	}
	return best
}

// dispersion estimates the variance of arrivals over their mean. It uses the differences of
// successive readings, so that a changing rate is not counted as noise.
type dispersion struct{ squares, events, pairs float64 }

func (d *dispersion) add(a, b eventCount) {
	// A change point affects one pair, so clamp each pair's contribution.
	const maxStandardErrors = 4
	difference := a.events*b.exposure - b.events*a.exposure
	square := difference * difference / (a.exposure * b.exposure)
	events := a.events + b.events
	square = min(square, maxStandardErrors*maxStandardErrors*d.value()*events)

	d.squares = d.squares*varianceDecay + square
	d.events = d.events*varianceDecay + events
	d.pairs = d.pairs*varianceDecay + 1
}

// value returns 1 unless the measurement is significantly higher. It then adds one standard error.
func (d *dispersion) value() float64 {
	if d.events == 0 {
		return 1
	}
	measured := d.squares / d.events
	relativeVariance := 3 / d.pairs
	if measured < 1+2*math.Sqrt(relativeVariance) {
		return 1
	}
	relativeVariance += 4 * (measured - 1) / d.events // with few bursts, their sizes add variance
	return measured * (1 + math.Sqrt(relativeVariance))
}

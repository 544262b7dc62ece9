// Package estimator estimates a server's demand and speed from its requests. It has no clock, and is
// independent of the source of readings: an emulator, or a real proxy's statistics.
//
// Each estimate is a mean over about 30 s. At every reading, a likelihood-ratio test searches the last two
// minutes for a change point, and restarts the mean there. The test measures the variance of arrivals and
// of work, and does not assume that they are exponential.
package estimator

import (
	"math"
	"time"
)

// Interval is the expected time between readings.
const Interval = 125 * time.Millisecond

// The decay factors per reading of a mean, and of a measured variance, which changes far less often.
const (
	meanDecay     = 1 - float64(Interval)/float64(30*time.Second)
	varianceDecay = 1 - float64(Interval)/float64(10*time.Minute)
)

// The maximum false alarm rates in steady state.
const (
	falseChangesPerHour    = 0.001 // each restarts a mean from its last few seconds
	falseTentativesPerHour = 3     // each moves an estimate slightly and briefly
)

var (
	significantDeviance = thresholdForAlarmRate(falseChangesPerHour)
	tentativeDeviance   = thresholdForAlarmRate(falseTentativesPerHour)
)

// maxTentativeFactor limits the factor by which an unconfirmed change may raise demand or lower speed. It
// grows with deviance, so that a surge gets an early response and a false alarm has little effect.
func maxTentativeFactor(deviance float64) float64 {
	const maxAdjustment = 0.3
	return 1 + maxAdjustment*min(max(deviance-tentativeDeviance, 0)/(significantDeviance-tentativeDeviance), 1)
}

// thresholdForAge returns the deviance that confirms a change point seconds ago. It falls with age: the mean
// since then is accurate even after a false alarm, and a small change would otherwise never be detected.
func thresholdForAge(seconds float64) float64 {
	const recentSeconds, reductionPerDoubling, minThreshold = 4, 8, 12
	return max(significantDeviance-reductionPerDoubling*math.Log2(max(seconds/recentSeconds, 1)), minThreshold)
}

// thresholdForAlarmRate returns the deviance that noise alone exceeds alarmsPerHour times per hour.
func thresholdForAlarmRate(alarmsPerHour float64) float64 {
	// The windows of one reading's tests overlap, as do those of consecutive readings. Demand and
	// speed together amount to about this many independent tests per reading.
	const testsPerReading = 6
	probability := alarmsPerHour / (testsPerReading * float64(time.Hour/Interval))
	zScore := math.Sqrt2 * math.Erfcinv(probability)
	return zScore * zScore
}

// Reading is a server's observations since the previous reading. Work is in units of the mean service time
// at the healthy speed. A server that cannot observe its host's work omits it.
type Reading struct {
	Elapsed  time.Duration // about an Interval
	Arrived  float64       // number of requests from the server's users
	Finished []float64     // the work of each request that the host finished, excluding its queueing time
	Serving  []float64     // the work so far on each request in service
}

// Estimator estimates one server's demand and speed. Its estimates change in infrequent steps, so that
// protocols do not react to noise. It is not safe for concurrent use.
type Estimator struct {
	demand demandEstimator
	speed  speedEstimator
}

// New returns an estimator with demand 0 and speed 1.
func New() *Estimator { return &Estimator{speed: speedEstimator{estimate: 1}} }

// Demand is in requests per second.
func (m *Estimator) Demand() float64 { return max(m.demand.estimate, m.demand.tentativeRate) }

// Speed is a fraction of the healthy speed, in (0, 1].
func (m *Estimator) Speed() float64 { return m.speed.estimate - m.speed.tentativeLoss }

// Add updates the estimates with r. It does not retain r's slices.
func (m *Estimator) Add(r Reading) {
	if r.Elapsed > 0 {
		m.demand.add(eventCount{r.Arrived, r.Elapsed.Seconds()})
	}
	m.speed.add(r.Finished, r.Serving)
}

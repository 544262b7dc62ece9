package node

import (
	"time"

	"github.com/impatient-lab/impatient/internal/estimator"
)

// maxReadingInterval is the maximum time between two readings that the estimator uses. It is also the
// estimator's warm-up time, during which HAProxy's rate for the last second is more accurate.
const maxReadingInterval = time.Second

// A gap of minPause between readings is a pause of HAProxy. The requests that waited are counted in a burst after it,
// which lasts at most maxBacklogTime.
const (
	minPause       = 3 * estimator.Interval
	maxBacklogTime = 2 * time.Second
)

// sensor derives the local demand and host health from HAProxy's counters. Its outputs change only when
// a reading is added.
type sensor struct {
	estimator         *estimator.Estimator
	observedDuration  time.Duration
	lastRate          int64 // HAProxy's own rate, outside pauses
	latest            reading
	pauseEnd          time.Time   // readings before it may count the backlog of a pause
	lastResponseTimes []time.Time // by host; zero if the host has never responded
}

func newSensor(serverCount int) *sensor {
	return &sensor{
		estimator:         estimator.New(),
		latest:            reading{hosts: make([]hostReading, serverCount)},
		lastResponseTimes: make([]time.Time, serverCount),
	}
}

func (s *sensor) addReading(current reading) {
	previous := s.latest
	s.latest = current
	elapsed := current.timestamp.Sub(previous.timestamp)
	// Counters reset when HAProxy restarts.
	isContinuous := elapsed <= maxReadingInterval && current.requestCount >= previous.requestCount
	if elapsed > minPause && !previous.timestamp.IsZero() {
		s.pauseEnd = current.timestamp.Add(min(max(elapsed/2, minPause), maxBacklogTime))
	}
	if isContinuous && current.timestamp.After(s.pauseEnd) {
		arrived := float64(current.requestCount - previous.requestCount)
		s.estimator.Add(estimator.Reading{Elapsed: elapsed, Arrived: arrived})
		s.observedDuration += elapsed
	}
	if current.timestamp.After(s.pauseEnd.Add(time.Second)) || previous.timestamp.IsZero() {
		s.lastRate = current.lastRate
	}
	for host, reading := range current.hosts {
		hasNewResponses := isContinuous && reading.responseCount > previous.hosts[host].responseCount
		// After a discontinuity, a host that is up counts as responsive until its check completes.
		if hasNewResponses || reading.checkPassed || reading.isUp && !isContinuous {
			s.lastResponseTimes[host] = current.timestamp
		}
	}
}

func (s *sensor) estimateDemand() float64 {
	if s.observedDuration < maxReadingInterval {
		return float64(s.lastRate)
	}
	return s.estimator.Demand()
}

func (s *sensor) isHostUp(host int) bool { return s.latest.hosts[host].isUp }

// getResponseAge returns the time from host's last response, to a request or a health check, to the
// latest reading. ok is false if host has never responded.
func (s *sensor) getResponseAge(host int) (age time.Duration, ok bool) {
	if s.lastResponseTimes[host].IsZero() {
		return 0, false
	}
	return s.latest.timestamp.Sub(s.lastResponseTimes[host]), true
}

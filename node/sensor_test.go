package node

import (
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/internal/estimator"
)

func TestDemandEstimateSurvivesHAProxyRestart(t *testing.T) {
	s := newSensor(0)
	current := reading{timestamp: time.Now(), requestCount: 1e6, lastRate: 190}
	for tick := range 80 {
		s.addReading(current)
		if math.Abs(s.estimateDemand()-200) > 11 {
			t.Fatalf("tick %d: demand = %v, expected about 200", tick, s.estimateDemand())
		}
		current.timestamp, current.requestCount = current.timestamp.Add(estimator.Interval), current.requestCount+25
		switch tick {
		case 30:
			current.requestCount = 3
		case 50:
			current.timestamp = current.timestamp.Add(time.Minute)
		}
	}
	for range 24 {
		current.timestamp, current.requestCount = current.timestamp.Add(estimator.Interval), current.requestCount+50
		s.addReading(current)
	}
	if !(math.Abs(s.estimateDemand()-400) < 40) {
		t.Errorf("demand = %v 3 s after doubling, expected about 400", s.estimateDemand())
	}
}

func TestPauseCausesNoDemandSpike(t *testing.T) {
	for _, pauseTicks := range []int64{4, 7, 40} {
		s := newSensor(0)
		current := reading{timestamp: time.Now(), lastRate: 200}
		for tick := range 200 {
			current.timestamp, current.requestCount = current.timestamp.Add(estimator.Interval), current.requestCount+25
			switch tick {
			case 100:
				current.timestamp = current.timestamp.Add(time.Duration(pauseTicks) * estimator.Interval)
			case 101: // HAProxy accepts the backlog after it has answered the reading
				current.requestCount += 25 * pauseTicks
			}
			if s.addReading(current); math.Abs(s.estimateDemand()-200) > 11 {
				t.Fatalf("pause of %d ticks, tick %d: demand = %v, expected about 200", pauseTicks, tick, s.estimateDemand())
			}
		}
	}
}

func TestResponsesAndPassedChecksResetResponseAge(t *testing.T) {
	s := newSensor(4)
	start := time.Now()
	for tick := range 9 {
		s.addReading(reading{timestamp: start.Add(time.Duration(tick) * estimator.Interval), hosts: []hostReading{
			{isUp: true, responseCount: int64(tick)}, {isUp: true, checkPassed: true},
			{isUp: true, responseCount: int64(min(tick, 4))}, {},
		}})
	}
	for host, expected := range []time.Duration{0, 0, 500 * time.Millisecond} {
		if age, ok := s.getResponseAge(host); age != expected || !ok {
			t.Errorf("host %d: response age = %v, expected %v", host, age, expected)
		}
	}
	if _, ok := s.getResponseAge(3); ok {
		t.Error("host 3 is down, but has a response age")
	}
}

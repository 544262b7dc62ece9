package cluster

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/observer"
	"github.com/impatient-lab/impatient/scenarios"
)

// errHalted reports that an interrupted run stopped between two samples.
var errHalted = errors.New("cluster: halted")

// Advance advances the clock by d. It returns ErrEnded if the scenario ends sooner. After any other error,
// the cluster cannot advance again.
func (c *Cluster) Advance(d time.Duration) error {
	until := c.now + min(d, c.scenario.Duration+1)
	for c.now < until && c.err == nil {
		if c.now == c.scenario.Duration {
			return ErrEnded
		}
		c.takeFirstSample()
		c.runUntil(min(until, c.nextBarrierTime()))
	}
	return c.err
}

// Step advances just past the next delivery or drop of a message of strategy, or to the next sample if that is earlier.
func (c *Cluster) Step(strategy string) error {
	sr, err := c.findRun(strategy)
	switch {
	case err != nil:
		return err
	case c.err != nil:
		return c.err
	case c.now == c.scenario.Duration:
		return ErrEnded
	}
	c.takeFirstSample()
	var reached time.Duration
	reached, c.err = sr.runOneMessage(c.nextSampleTime())
	if c.err == nil {
		c.runUntil(reached)
	}
	return c.err
}

// Settle advances until the gap of strategy has been under 1% for a second, and returns the settling time.
// It returns an error if that time exceeds limit.
func (c *Cluster) Settle(strategy string, limit time.Duration) (time.Duration, error) {
	start, settledSince := c.now, c.now
	for {
		score, err := c.Score(strategy)
		switch {
		case err != nil:
			return 0, err
		case !score.isSettled():
			settledSince = c.nextSampleTime()
		case !score.withWindowMeans().isSettled():
			settledSince = c.now
		case c.now-settledSince >= observer.SettledDuration:
			return settledSince - start, nil
		}
		if settledSince-start > limit {
			return 0, fmt.Errorf("cluster: %s has not settled after %v: its gap is %.2f%%",
				strategy, limit, 100*score.Gap)
		}
		if err := c.Advance(c.nextSampleTime() - c.now); err != nil {
			return 0, err
		}
	}
}

// listBoundaries returns the sorted times in (0, s.Duration] at which a metric's interval starts or ends.
func listBoundaries(s scenarios.Scenario, marks []time.Duration) []time.Duration {
	boundaries := append([]time.Duration{s.Duration}, marks...)
	for _, phase := range s.Phases {
		boundaries = append(boundaries, phase.At)
	}
	for _, e := range s.Expect {
		boundaries = append(boundaries, e.From, e.To)
	}
	boundaries = slices.DeleteFunc(boundaries, func(t time.Duration) bool { return t <= 0 || t > s.Duration })
	slices.Sort(boundaries)
	return slices.Compact(boundaries)
}

func (c *Cluster) nextSampleTime() time.Duration { return c.sampleTimeAfter(c.now) }

func (c *Cluster) sampleTimeAfter(at time.Duration) time.Duration {
	next := at.Truncate(SampleEvery) + SampleEvery
	if index, _ := slices.BinarySearch(c.boundaries, at+1); index < len(c.boundaries) {
		next = min(next, c.boundaries[index])
	}
	return next
}

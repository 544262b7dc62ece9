package cluster

import (
	"fmt"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// Injected is a handle on a fault.
type Injected struct {
	cluster *Cluster
	index   int
}

// Inject adds fault for all strategies. fault.At is relative to now. As in a scenario, the fault takes
// effect once the clock has passed its start.
func (c *Cluster) Inject(fault faults.Fault) (Injected, error) {
	_, isJoin := fault.Kind.(faults.Join)
	if fault.At < 0 || isJoin && c.now > 0 {
		return Injected{}, fmt.Errorf(
			"cluster: %v would start in the past: At must be >= 0, and a join must be injected at time 0", fault)
	}
	fault.At += c.now
	if err := c.scheduleFault(fault); err != nil {
		return Injected{}, err
	}
	return Injected{c, len(c.scenario.Faults) - 1}, nil
}

func (c *Cluster) scheduleFault(fault faults.Fault) error {
	if err := c.addToTimelines(fault); err != nil {
		return err
	}
	c.scenario.Faults = append(c.scenario.Faults, fault)
	return nil
}

func (c *Cluster) addToTimelines(fault faults.Fault) error {
	for _, timeline := range c.listTimelines() {
		if err := timeline.Add(fault); err != nil {
			return err
		}
	}
	return nil
}

func (c *Cluster) listTimelines() []*faults.Timeline {
	timelines := []*faults.Timeline{c.observer.State.Timeline}
	for _, sr := range c.runs {
		timelines = append(timelines, sr.state.Timeline)
	}
	return timelines
}

// Heal ends the fault now, or cancels it if it has not started. It is idempotent.
func (i Injected) Heal() {
	c := i.cluster
	if c == nil {
		return
	}
	fault := &c.scenario.Faults[i.index]
	for _, timeline := range c.listTimelines() {
		timeline.End(len(c.scalingFaults)+i.index, c.now)
	}
	switch kind := fault.Kind.(type) {
	case faults.Leave:
		fault.Kind = faults.Crash(kind)
	case faults.Join:
		if c.now > 0 {
			fault.At = min(fault.At, c.now)
			return
		}
		fault.Kind = faults.Crash(kind) // cancelled below
	}
	if fault.At >= c.now {
		fault.At = faults.Never
	} else if fault.For == 0 || fault.At+fault.For > c.now {
		fault.For = c.now - fault.At
	}
}

// HealAll ends every fault that has started, including those of the scenario.
func (c *Cluster) HealAll() {
	for index, fault := range c.scenario.Faults {
		if fault.At <= c.now {
			Injected{c, index}.Heal()
		}
	}
}

// Scenario returns the scenario, including the effects of Inject and Heal.
func (c *Cluster) Scenario() scenarios.Scenario { return c.scenario.Until(c.scenario.Duration) }

// buildReplay returns a scenario that repeats the run so far, with every random crash listed explicitly.
func (c *Cluster) buildReplay() scenarios.Scenario {
	s := c.scenario.Until(max(c.now, time.Millisecond))
	s.Faults, _ = faults.ExpandChurn(s.Faults, c.topology.Roster, s.Seed, s.Duration) // validated when scheduled
	return s
}

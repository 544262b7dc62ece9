package cluster

import "github.com/impatient-lab/impatient/faults"

// Autoscaling is the number of replicas of an autoscaled row over time.
type Autoscaling struct {
	Row   string         `json:"row"`
	Steps []ReplicaCount `json:"replicas"`
	// ReplicaHours is the integral of the replicas in service. It omits those that are draining.
	ReplicaHours float64 `json:"replica_hours"`
}

// ReplicaCount is a row's number of replicas from a time on.
type ReplicaCount struct {
	TimeS    float64 `json:"time_s"`
	Replicas int     `json:"replicas"`
}

// scheduleAutoscalers puts their faults on the timelines, ahead of the scenario's.
func (c *Cluster) scheduleAutoscalers() error {
	c.scalingPlans = c.scenario.PlanScaling(c.topology)
	for _, plan := range c.scalingPlans {
		for _, fault := range plan.Faults {
			if err := c.addToTimelines(fault); err != nil {
				return ScenarioError{err}
			}
			c.scalingFaults = append(c.scalingFaults, fault)
		}
	}
	return nil
}

// getTimelineFault returns the fault that the timelines number index.
func (c *Cluster) getTimelineFault(index int) faults.Fault {
	if index < len(c.scalingFaults) {
		return c.scalingFaults[index]
	}
	return c.scenario.Faults[index-len(c.scalingFaults)]
}

func (c *Cluster) summarizeAutoscaling() (summaries []Autoscaling) {
	for _, plan := range c.scalingPlans {
		summary, previousCount := Autoscaling{Row: plan.Row}, 0
		for _, step := range plan.Steps {
			if step.At < c.now || step.At == 0 {
				summary.Steps = append(summary.Steps, ReplicaCount{step.At.Seconds(), step.Replicas})
				summary.ReplicaHours += float64(step.Replicas-previousCount) * (c.now - step.At).Hours()
				previousCount = step.Replicas
			}
		}
		summaries = append(summaries, summary)
	}
	return summaries
}

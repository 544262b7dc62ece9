package scenarios

import (
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
)

const (
	autoscalerInterval = 250 * time.Millisecond
	// scaleInGrace is how long a removed replica drains before it stops.
	scaleInGrace = 5 * time.Second
)

// ScalingStep is a row's number of replicas from a time on.
type ScalingStep struct {
	At       time.Duration
	Replicas int
}

// ScalingPlan is what one autoscaler does in a run. It follows the demand of users, which no strategy changes.
type ScalingPlan struct {
	Row    string
	Steps  []ScalingStep  // the first is at 0
	Faults []faults.Fault // the joins, drains and stops that carry out the steps
}

// PlanScaling returns the plan of each of the scenario's autoscalers.
func (s Scenario) PlanScaling(env *Environment) (plans []ScalingPlan) {
	s = s.WithDefaults()
	spares := env.Servers[min(fleet.CountServers(s.Fleet), len(env.Servers)):]
	for _, a := range s.Autoscale {
		row := s.Fleet[a.findRow(s.Fleet)]
		plan := ScalingPlan{Row: row.Name, Steps: a.delaySteps(s.listDesiredSteps(a, env), s.Duration)}
		minReplicas := plan.Steps[0].Replicas
		for n, spare := range spares[:a.MaxReplicas-minReplicas] {
			plan.Faults = append(plan.Faults, listReplicaFaults(spare.Name, minReplicas+n+1, plan.Steps, s.Duration)...)
		}
		plans, spares = append(plans, plan), spares[a.MaxReplicas-minReplicas:]
	}
	return plans
}

// listDesiredSteps returns the replicas that would hold the target with no delay, after a first step with the minimum.
// The autoscaled rows of a region all grow by one factor. For a row with no region, the region is the whole fleet.
func (s Scenario) listDesiredSteps(a Autoscaler, env *Environment) []ScalingStep {
	row := s.Fleet[a.findRow(s.Fleet)]
	isInRegion := func(server Server) bool {
		return row.Region == "" || spelling.Normalize(server.Region) == spelling.Normalize(row.Region)
	}
	var fixedCapacity, scaledCapacity float64
	for index, other := range s.Fleet {
		capacity := other.Load.MaxLoad() * float64(fleet.CountServers([]Server{other}))
		isScaled := slices.ContainsFunc(s.Autoscale, func(b Autoscaler) bool { return b.findRow(s.Fleet) == index })
		if isInRegion(other) && isScaled {
			scaledCapacity += capacity
		} else if isInRegion(other) {
			fixedCapacity += capacity
		}
	}
	var owners []int
	for id, server := range env.Servers {
		if isInRegion(server) && server.Demand > 0 {
			owners = append(owners, id)
		}
	}
	timeline := faults.NewTimeline(env.Roster, s.Seed)
	for _, f := range s.Faults {
		switch f.Kind.(type) {
		case faults.Flash, faults.Daily:
			_ = timeline.Add(f) // the run reports an invalid fault
		}
	}
	minReplicas := fleet.CountServers([]Server{row})
	steps := []ScalingStep{{math.MinInt64 / 2, minReplicas}}
	for now := time.Duration(0); now < s.Duration; now += autoscalerInterval {
		for timeline.Next() <= now {
			timeline.Step()
		}
		demand := 0.0
		for _, id := range owners {
			users := env.Servers[id].Demand * env.DemandFactor(id, now)
			if getFactor := timeline.Condition(id).Demand; getFactor != nil {
				users *= getFactor(now)
			}
			demand += users
		}
		desired := math.Ceil(float64(minReplicas)*(demand/a.Target-fixedCapacity)/scaledCapacity - 1e-9)
		if count := int(min(max(desired, float64(minReplicas)),
			float64(a.MaxReplicas))); count != steps[len(steps)-1].Replicas {
			steps = append(steps, ScalingStep{now, count})
		}
	}
	return steps
}

// delaySteps makes the replicas follow desired after a.Delay. It removes none that was desired again in the meantime.
func (a Autoscaler) delaySteps(desired []ScalingStep, end time.Duration) []ScalingStep {
	steps := []ScalingStep{{0, desired[0].Replicas}}
	for n, step := range desired[1:] {
		at, current, count := max(step.At+a.Delay, 1), steps[len(steps)-1].Replicas, step.Replicas
		for _, later := range desired[n+1:] {
			if later.At > at {
				break
			}
			count = max(count, min(later.Replicas, current))
		}
		if at < end && count != current {
			steps = append(steps, ScalingStep{at, count})
		}
	}
	return steps
}

// listReplicaFaults returns the faults of the replica that is in service while there are at least ordinal replicas.
func listReplicaFaults(name string, ordinal int, steps []ScalingStep, end time.Duration) (schedule []faults.Fault) {
	names := []string{name}
	findNext := func(from int, isInService bool) (index int, at time.Duration) {
		for index = from; index < len(steps); index++ {
			if steps[index].Replicas >= ordinal == isInService {
				return index, steps[index].At
			}
		}
		return index, end
	}
	index, joinTime := findNext(0, true)
	schedule = append(schedule, faults.Fault{Kind: faults.Join(names), At: joinTime})
	for {
		var removalTime, returnTime time.Duration
		if index, removalTime = findNext(index, false); removalTime == end {
			return schedule
		}
		index, returnTime = findNext(index, true)
		schedule = append(schedule, faults.Fault{Kind: faults.Drain(names), At: removalTime, For: returnTime - removalTime})
		if stopTime := removalTime + scaleInGrace; stopTime < returnTime {
			schedule = append(schedule, faults.Fault{Kind: faults.Crash(names), At: stopTime, For: returnTime - stopTime})
		}
	}
}

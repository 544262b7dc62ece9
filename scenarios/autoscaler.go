package scenarios

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/scenarios/internal/yamltree"
)

// Autoscaler adds replicas to a row of the fleet, and drains them again, to hold the utilisation of its region.
type Autoscaler struct {
	Row         string
	Target      float64       // demand / capacity
	Delay       time.Duration // from a change of demand until replicas follow
	MaxReplicas int           // the minimum is the row's own number
}

func (a Autoscaler) findRow(rows []Server) int {
	return slices.IndexFunc(rows, func(row Server) bool { return spelling.Normalize(row.Name) == spelling.Normalize(a.Row) })
}

// validate checks a against the fleet and the autoscalers that precede it.
func (a Autoscaler) validate(rows []Server, previous []Autoscaler) error {
	index := a.findRow(rows)
	if index < 0 {
		var names []string
		for _, row := range rows {
			names = append(names, row.Name)
		}
		return fmt.Errorf("autoscale: the fleet has no row named %q%s", a.Row, spelling.FormatHint(a.Row, names))
	}
	switch replicaCount, capacity := fleet.CountServers(rows[index:index+1]), rows[index].Load.MaxLoad(); {
	case slices.ContainsFunc(previous, func(other Autoscaler) bool { return other.findRow(rows) == index }):
		return fmt.Errorf("autoscale: the row %q has two autoscalers", a.Row)
	case capacity == 0 || capacity > 1e15 || replicaCount == 0:
		return fmt.Errorf("autoscale: the row %q needs at least one replica, with a finite capacity above 0", a.Row)
	case !(a.Target > 0 && a.Target <= 1):
		return fmt.Errorf("autoscale: target must be above 0 and at most 100%%, such as 70%%; got %v", a.Target)
	case a.Delay < 0:
		return fmt.Errorf("autoscale: delay must be at least 0s, got %v", a.Delay)
	case a.MaxReplicas < replicaCount || a.MaxReplicas > MaxServers:
		const format = "autoscale: max_replicas must be from the row's %d replicas to %d, got %d"
		return fmt.Errorf(format, replicaCount, MaxServers, a.MaxReplicas)
	}
	return nil
}

func (r *resolver) decodeAutoscalers() (autoscalers []Autoscaler) {
	isRow := func(name string) bool { return Autoscaler{Row: name}.findRow(r.Fleet) >= 0 }
	for _, n := range r.List(r.substituteParams("autoscale", isRow)) {
		r.Keys(n, "row", "target", "delay", "max_replicas")
		a := Autoscaler{
			Row: r.Text(r.Need(n, "row")), Target: r.Number(r.Need(n, "target")),
			Delay: r.decodeTime(r.Need(n, "delay")), MaxReplicas: r.Count(r.Need(n, "max_replicas")),
		}
		if r.Err == nil {
			r.Check(n, a.validate(r.Fleet, autoscalers))
		}
		autoscalers = append(autoscalers, a)
	}
	return autoscalers
}

func formatAutoscaler(a Autoscaler) string {
	return fmt.Sprintf("row: %s, target: %v, delay: %s, max_replicas: %d",
		yamltree.Word(a.Row), a.Target, yamltree.Seconds(a.Delay), a.MaxReplicas)
}

// appendSpareReplicas appends the replicas that autoscalers can add. They have no users of their own.
func (s Scenario) appendSpareReplicas(servers []Server) ([]Server, error) {
	for n, a := range s.Autoscale {
		if err := a.validate(s.Fleet, s.Autoscale[:n]); err != nil {
			return nil, err
		}
		row := s.Fleet[a.findRow(s.Fleet)]
		replicaCount := fleet.CountServers([]Server{row})
		row.Demand, row.Replicas = 0, &a.MaxReplicas
		for _, spare := range fleet.ExpandReplicas([]Server{row})[replicaCount:] {
			isTaken := func(other Server) bool {
				return spelling.Normalize(cmp.Or(other.Row, other.Name)) == spelling.Normalize(spare.Name)
			}
			if slices.ContainsFunc(servers[:fleet.CountServers(s.Fleet)], isTaken) {
				return nil, fmt.Errorf("autoscale: the replica %q would have the name of another row", spare.Name)
			}
			servers = append(servers, spare)
		}
	}
	return servers, serverCountType.validate(len(servers))
}

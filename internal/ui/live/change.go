package live

import (
	"errors"
	"fmt"
	"reflect"
	"slices"
	"strings"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
)

// applyChange injects or heals a fault. It aborts a lesson in progress, because the change invalidates its question.
func (s *session) applyChange(a action) (err error) {
	if s.isSeeking() {
		return errors.New("cannot change the run during a replay; wait for it or stop it")
	}
	if a.Type == "kill" {
		a, err = newKillAction(s.run.Cluster)
		if err != nil {
			return err
		}
	}
	if err := s.run.checkHasEffect(a); err != nil {
		return err
	}
	if err := s.run.recordAction(a); err != nil {
		return err
	}
	if a.Type == "restore" {
		s.notice = s.run.describeRemainingFaults(a.Nodes[0])
	}
	if s.lesson != nil && s.run.Now() < s.lesson.endTime {
		s.abortNotice = fmt.Sprintf("Your change ended lesson %d. Press %[1]d to ask it again.",
			s.lesson.number())
		s.lesson = nil
	}
	return nil
}

// newKillAction returns a crash of the first coordinator that is up, so a second call targets a standby.
func newKillAction(c *cluster.Cluster) (action, error) {
	serverCount, names := len(c.Topology().Servers), c.Scenario().Strategies
	err := fmt.Errorf("neither %s nor %s has a coordinator", names[0], names[1])
	for _, name := range names {
		snapshot, _ := c.Snapshot(name) // name is one of the cluster's strategies
		for rank, coordinator := range snapshot.Nodes[serverCount:] {
			if !coordinator.Down {
				return action{Type: "crash", Nodes: []int{serverCount + rank}}, nil
			}
			err = errors.New("all coordinators are down; Heal all restarts them")
		}
	}
	return action{}, err
}

// checkHasEffect returns an error if a would change nothing or would duplicate an active fault.
func (r *run) checkHasEffect(a action) error {
	switch a.Type {
	case "loss", "churn":
		return nil
	case "heal":
		if !slices.ContainsFunc(r.listActiveFaults(), func(f faults.Fault) bool { return f.At < r.Now() }) {
			return errors.New("there is no fault to heal")
		}
		return nil
	case "restore":
		return r.checkRestorable(a.Nodes)
	}
	fault, err := a.buildFault(r.Cluster)
	if err != nil {
		return err
	}
	for _, active := range r.listActiveFaults() {
		isSame := reflect.DeepEqual(active.Kind, fault.Kind) && slices.Equal(active.Servers, fault.Servers)
		if active.Flap == 0 && isSame {
			return fmt.Errorf("fault is already active: %s", describeFault(active))
		}
	}
	return r.checkHasTarget(fault)
}

// checkHasTarget returns an error if fault cannot affect its target.
func (r *run) checkHasTarget(fault faults.Fault) error {
	world := r.Topology()
	if groups, isPartition := fault.Kind.(faults.Partition); isPartition {
		ids, _ := world.Roster.Find(groups[0]) // Inject reports unknown names
		if len(ids) == len(world.Servers)+len(world.Coordinators) {
			return errors.New("the partition includes every server; leave at least one out")
		}
	}
	ids, _ := world.Roster.Find(fault.Servers)
	if len(ids) != 1 || ids[0] >= len(world.Servers) {
		return nil
	}
	server := world.Servers[ids[0]]
	switch fault.Kind.(type) {
	case faults.Flash:
		if server.Demand == 0 && len(r.scenario.Demand) == 0 {
			return fmt.Errorf("cannot flood %s: its demand is 0", server.Name)
		}
	case faults.Slow:
		if server.Load.MaxLoad() == 0 {
			return fmt.Errorf("cannot slow %s: its capacity is 0", server.Name)
		}
	}
	return nil
}

func (r *run) checkRestorable(nodes []int) error {
	if len(nodes) == 0 || nodes[0] < 0 || nodes[0] >= len(r.Topology().Servers)+len(r.Topology().Coordinators) {
		return errors.New("no server is selected")
	}
	if slices.ContainsFunc(nodes, func(id int) bool { return len(r.manual.byServer[id]) > 0 }) {
		return nil
	}
	if remaining := r.describeRemainingFaults(nodes[0]); remaining != "" {
		return errors.New(remaining)
	}
	return fmt.Errorf("no fault affects %s", r.Topology().Roster.Name(nodes[0]))
}

// describeRemainingFaults describes the faults on node id that Restore cannot heal, or returns "" if there are none.
func (r *run) describeRemainingFaults(id int) string {
	descriptions := describeFaults(r.listFaultsAffecting(id))
	if len(descriptions) == 0 {
		return ""
	}
	return fmt.Sprintf(
		"Restore heals only faults from this panel, and %s is affected by %s. Heal all heals every fault",
		r.Topology().Roster.Name(id), strings.Join(descriptions, "; "))
}

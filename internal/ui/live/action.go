package live

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
)

const (
	slowFactor  = 0.4
	floodFactor = 4
)

// action is a request from the page. Actions that change the cluster are recorded, and replayed after a rewind.
type action struct {
	Type  string   `json:"type"`
	Nodes []int    `json:"nodes"`
	Names []string `json:"names"`
	Value float64  `json:"value"`

	time         time.Duration
	serverStride int // if > 0, targets every n-th server, so that a lesson works with any fleet
}

// manualFaults tracks the active faults that the user injected.
type manualFaults struct {
	loss, churn sliderFault
	byServer    map[int][]cluster.Injected
}

type sliderFault struct {
	value float64
	fault cluster.Injected
}

func (s *sliderFault) set(c *cluster.Cluster, value float64, fault faults.Fault) error {
	if err := fault.Validate(c.Topology().Roster); err != nil {
		return err
	}
	s.fault.Heal()
	*s = sliderFault{value: value}
	if value == 0 {
		return nil
	}
	var err error
	s.fault, err = c.Inject(fault)
	return err
}

func (m *manualFaults) apply(c *cluster.Cluster, a action) error {
	switch a.Type {
	case "heal":
		c.HealAll()
		*m = manualFaults{}
		return nil
	case "loss":
		return m.loss.set(c, a.Value, faults.Fault{Kind: faults.Loss(a.Value)})
	case "churn":
		return m.churn.set(c, a.Value, faults.Fault{Kind: faults.Churn(a.Value), Servers: []string{faults.AllServers}})
	case "restore":
		for _, id := range a.Nodes {
			for _, fault := range m.byServer[id] {
				fault.Heal()
			}
			delete(m.byServer, id)
		}
		return nil
	}
	fault, err := a.buildFault(c)
	if err != nil {
		return err
	}
	injected, err := c.Inject(fault)
	// A lasso around one server also selects its coordinators, which follow it in a.Nodes.
	isServer := func(id int) bool { return id < len(c.Topology().Servers) }
	targetsOneServer := len(a.Nodes) > 0 && !slices.ContainsFunc(a.Nodes[1:], isServer)
	if err == nil && targetsOneServer {
		if m.byServer == nil {
			m.byServer = map[int][]cluster.Injected{}
		}
		m.byServer[a.Nodes[0]] = append(m.byServer[a.Nodes[0]], injected)
	}
	return err
}

func (a action) buildFault(c *cluster.Cluster) (faults.Fault, error) {
	world, names := c.Topology(), slices.Clone(a.Names)
	nodeCount := len(world.Servers) + len(world.Coordinators)
	for _, id := range a.Nodes {
		if id < 0 || id >= nodeCount {
			return faults.Fault{}, fmt.Errorf("node ID must be in [0, %d), got %d", nodeCount, id)
		}
		names = append(names, world.Roster.Name(id))
	}
	for id := 0; a.serverStride > 0 && id < len(world.Servers); id += a.serverStride {
		names = append(names, world.Roster.Name(id))
	}
	if len(names) == 0 {
		return faults.Fault{}, errors.New("no server is selected")
	}
	switch a.Type {
	case "crash":
		return faults.Fault{Kind: faults.Crash(names)}, nil
	case "freeze":
		return faults.Fault{Kind: faults.Pause(names)}, nil
	case "slow":
		return faults.Fault{Kind: faults.Slow(slowFactor), Servers: names}, nil
	case "flood":
		return faults.Fault{Kind: faults.Flash(cmp.Or(a.Value, floodFactor)), Servers: names}, nil
	case "partition":
		return faults.Fault{Kind: faults.Partition{names}}, nil
	}
	return faults.Fault{}, fmt.Errorf("unknown action type %q", a.Type)
}

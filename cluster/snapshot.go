package cluster

import (
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
)

// Snapshot is the observed state of one strategy at one instant.
type Snapshot struct {
	Sample
	Nodes []NodeState // the servers, and then this strategy's coordinators
	// Severed reports whether requests cannot pass between two nodes. It is nil while no link is cut.
	Severed func(a, b int) bool
	// Latencies covers all successful requests so far. It is nil with requests off.
	Latencies []LatencyBin
}

// NodeState is a server or a coordinator at one instant.
type NodeState struct {
	Down, Paused bool
	Queued       int  // single requests, waiting or in service
	Backlogged   bool // its queue is near the length at which requests are refused, or time out

	// The remaining fields are set for servers that are up.
	Routes     []messages.Route
	LoadFunc   balance.LoadFunc
	Demand     float64
	Load       float64 // the offered load
	Unserved   float64 // the part of Load that it rejects
	Price      float64
	ResponseMS float64
	// Speed and Surge are the factors that faults apply to its capacity and to its users' demand.
	Speed, Surge float64
	Errors       float64 // the share of its requests that a fault fails immediately
}

func (n *NodeState) setFaultFactors(condition faults.Condition, now time.Duration) {
	n.Speed, n.Surge, n.Errors = condition.Speed, 1, condition.ErrorRate
	if condition.Demand != nil {
		n.Surge = condition.Demand(now)
	}
}

// Route is one entry of a server's routing table.
type Route struct {
	From     string  `json:"from"`
	To       string  `json:"to"`
	Fraction float64 `json:"fraction"`
}

// Snapshot returns the current state of strategy.
func (c *Cluster) Snapshot(strategy string) (Snapshot, error) {
	sr, err := c.findRun(strategy)
	if err != nil {
		return Snapshot{}, err
	}
	return c.takeSnapshot(sr), nil
}

func (c *Cluster) takeSnapshot(sr *strategyRun) Snapshot {
	observed := c.observeNow()
	truth := observed.truth
	sent := sr.runtime.Network.Counts().Sent
	sr.mu.Lock()
	defer sr.mu.Unlock()
	sample, loads := sr.buildSample(c.now, observed)
	sample.Sent = sent
	if c.isAtSample() {
		sample = *sr.scorer.latestSample()
	}
	s := Snapshot{Sample: sample, Nodes: make([]NodeState, sr.runtime.NodeCount()), Severed: truth.Problem.Blocked}
	for id := range s.Nodes {
		isServer := id < len(loads)
		condition := c.observer.State.Timeline.Condition(id)
		if isServer && truth.Problem.Hosts[id] != nil {
			s.Nodes[id] = sr.scorer.buildNodeState(id, truth.Problem, loads[id])
			s.Nodes[id].setFaultFactors(condition, c.now)
		} else {
			s.Nodes[id] = NodeState{Down: condition.Down, Paused: condition.Paused}
		}
		if isServer && sr.driver != nil {
			s.Nodes[id].Queued = sr.driver.engine.QueueLength(id)
			s.Nodes[id].Backlogged = sr.driver.engine.IsBacklogged(id)
		}
	}
	if sr.driver != nil {
		s.Latencies = buildLatencyBins(sr.driver.engine.Total())
	}
	return s
}

func (c *Cluster) isAtSample() bool {
	series := c.runs[0].scorer.series
	return len(series) > 0 && series[len(series)-1].Time == c.now
}

func (c *Cluster) observeNow() observation {
	if c.isAtSample() {
		return observation{truth: c.lastTruth}
	}
	truth, optimal := c.observer.Peek(c.now)
	return observation{truth, optimal}
}

// Score returns the current score of strategy.
func (c *Cluster) Score(strategy string) (Sample, error) {
	s, err := c.Snapshot(strategy)
	return s.Sample, err
}

// Plan returns the routing tables of the strategy's servers that are up.
func (c *Cluster) Plan(strategy string) ([]Route, error) {
	s, err := c.Snapshot(strategy)
	return c.listNamedRoutes(s), err
}

func (c *Cluster) listNamedRoutes(s Snapshot) []Route {
	routes, servers := []Route{}, c.topology.Servers
	for id, node := range s.Nodes {
		for _, route := range node.Routes {
			routes = append(routes, Route{servers[id].Name, servers[route.Host].Name, route.Fraction})
		}
	}
	return routes
}

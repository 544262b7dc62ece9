package worldmap

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/ui/text"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	// maxCutLinks is the maximum number of cut links in a frame.
	maxCutLinks = 14
	// minArcLoad is the minimum load that is drawn as an arc, relative to the mean demand.
	minArcLoad = 0.005
	// minFloodFactor is the minimum demand multiplier at which a server is marked as flooded.
	minFloodFactor = 1.2
)

// Frame is the state of one strategy at one instant.
type Frame struct {
	Strategy string `json:"strategy"`
	Unserved string `json:"unserved"`
	Response string `json:"response"`
	Gap      string `json:"gap"`
	// States has a letter for each server and coordinator: u (up), d (down), p (paused) or f (overloaded).
	States       string    `json:"states"`
	Utilisation  []float64 `json:"utilisation"`   // by server, in [0, 1]
	QueueLengths []int     `json:"queue_lengths"` // by server: requests that wait for a worker
	// Arcs holds owner, host, load relative to the mean demand, and 1 if the host is unreachable.
	Arcs       [][4]float64 `json:"arcs"`
	Components []int        `json:"components"` // by server: index of its connected component, largest first
	CutLinks   [][2]int     `json:"cut_links"`  // the shortest cut links
	// The IDs of the servers that are up and affected by a fault.
	Slowed  []int `json:"slowed,omitempty"`
	Flooded []int `json:"flooded,omitempty"`
	Failing []int `json:"failing,omitempty"`
}

// FrameOptions configures [NewFrame].
type FrameOptions struct {
	Strategy string
	// NoTables means that the snapshot's routes are only the recent traffic split, which may be stale.
	NoTables bool
	// UsesRequestMetrics means that the metrics beside the map are request-level, not flow-level.
	UsesRequestMetrics bool
}

// NewFrame builds the frame for snapshot s.
func NewFrame(w *scenarios.Environment, options FrameOptions, s cluster.Snapshot) Frame {
	f := Frame{
		Strategy: options.Strategy, Gap: text.FormatPercent(s.Gap),
		Unserved: text.FormatPercent(s.UnservedShare), Response: text.FormatMS(s.ResponseMS),
		Arcs: [][4]float64{}, Components: []int{}, CutLinks: [][2]int{},
	}
	states := make([]byte, len(s.Nodes))
	for id, node := range s.Nodes {
		states[id] = encodeState(node, options.isOverloaded(node, s.Requests))
	}
	f.States = string(states)
	servers := s.Nodes[:len(w.Servers)]
	meanDemand := max(s.Demand/float64(len(servers)), 1e-9)
	for id, node := range servers {
		f.Utilisation = append(f.Utilisation, roundToHundredths(computeUtilisation(node, meanDemand)))
		f.QueueLengths = append(f.QueueLengths, CountWaiting(node))
		f.markFaults(id, node)
		for _, route := range node.Routes {
			load := route.Fraction * node.Demand / meanDemand
			arc := [4]float64{float64(id), float64(route.Host), roundToHundredths(load), 0}
			switch {
			case route.Host == id || load < minArcLoad:
			case IsReachable(s, id, route.Host):
				f.Arcs = append(f.Arcs, arc)
			case !options.NoTables:
				arc[3] = 1
				f.Arcs = append(f.Arcs, arc)
			}
		}
	}
	if s.Severed != nil {
		f.Components = labelComponents(len(servers), w.Coordinators[0], s.Severed)
		f.CutLinks = selectCutLinks(w, s.Severed)
	}
	return f
}

// isOverloaded is consistent with the metrics beside the map: it is false while nothing fails.
func (o FrameOptions) isOverloaded(node cluster.NodeState, recent cluster.Requests) bool {
	if o.UsesRequestMetrics {
		return node.Backlogged && recent.FailedBy.Refused+recent.FailedBy.Timeout > 0
	}
	return node.Unserved > 0 && !o.NoTables
}

func (f *Frame) markFaults(id int, node cluster.NodeState) {
	if node.LoadFunc != nil && node.Speed < 1 {
		f.Slowed = append(f.Slowed, id)
	}
	if node.Surge >= minFloodFactor {
		f.Flooded = append(f.Flooded, id)
	}
	if node.Errors > 0 {
		f.Failing = append(f.Failing, id)
	}
}

// IsReachable reports whether host is up and reachable from owner.
func IsReachable(s cluster.Snapshot, owner, host int) bool {
	isPartitioned := s.Severed != nil && s.Severed(owner, host)
	return s.Nodes[host].LoadFunc != nil && !isPartitioned
}

// CountWaiting returns the number of node's requests that are queued and not in service.
func CountWaiting(node cluster.NodeState) int {
	workers := 1
	switch pool := node.LoadFunc.(type) {
	case balance.Pool:
		workers = pool.Workers
	case balance.GeneralPool:
		workers = pool.Workers
	}
	return max(node.Queued-workers, 0)
}

func encodeState(node cluster.NodeState, isOverloaded bool) byte {
	switch {
	case node.Down:
		return 'd'
	case node.Paused:
		return 'p'
	case isOverloaded:
		return 'f'
	}
	return 'u'
}

func computeUtilisation(node cluster.NodeState, meanDemand float64) float64 {
	switch {
	case node.LoadFunc == nil:
		return 0
	case node.LoadFunc.MaxLoad() == 0: // a site with users only
		return 0
	case math.IsInf(node.LoadFunc.MaxLoad(), 1): // a batch server has unbounded capacity
		return min(node.Load/(2*meanDemand), 1)
	}
	return min(node.Load/node.LoadFunc.MaxLoad(), 1)
}

// labelComponents returns each server's connected component, numbered by descending size. The component of
// firstID wins a tie.
func labelComponents(serverCount, firstID int, isPartitioned func(a, b int) bool) []int {
	var components [][]int
	unvisited := make([]int, serverCount)
	for id := range unvisited {
		unvisited[id] = (firstID + id) % serverCount
	}
	for len(unvisited) > 0 {
		component := []int{unvisited[0]}
		unvisited = unvisited[1:]
		for n := 0; n < len(component); n++ {
			unvisited = slices.DeleteFunc(unvisited, func(id int) bool {
				reached := !isPartitioned(component[n], id)
				if reached {
					component = append(component, id)
				}
				return reached
			})
		}
		components = append(components, component)
	}
	slices.SortStableFunc(components, func(a, b []int) int { return len(b) - len(a) })
	componentIndexes := make([]int, serverCount)
	for n, component := range components {
		for _, id := range component {
			componentIndexes[id] = n
		}
	}
	return componentIndexes
}

// selectCutLinks takes each server's shortest cut link, and returns the shortest of those that share no endpoint.
func selectCutLinks(w *scenarios.Environment, isPartitioned func(a, b int) bool) [][2]int {
	var links [][2]int
	roundTrip := func(link [2]int) float64 { return w.RequestRoundTrip(link[0], link[1]) }
	for id := range w.Servers {
		nearest := -1
		for other := range w.Servers {
			if other == id || !isPartitioned(id, other) {
				continue
			}
			if nearest < 0 || w.RequestRoundTrip(id, other) < w.RequestRoundTrip(id, nearest) {
				nearest = other
			}
		}
		if nearest >= 0 {
			links = append(links, [2]int{id, nearest})
		}
	}
	slices.SortStableFunc(links, func(a, b [2]int) int { return cmp.Compare(roundTrip(a), roundTrip(b)) })
	selected, used := [][2]int{}, map[int]bool{}
	for _, link := range links {
		if !used[link[0]] && !used[link[1]] && len(selected) < maxCutLinks {
			selected, used[link[0]], used[link[1]] = append(selected, link), true, true
		}
	}
	return selected
}

package balance

import (
	"context"
	"math"
	"slices"
)

// reassignmentCost, in ms, breaks ties in favour of the path with fewer reassignments. Without it, a tiny
// residual load can be reassigned back and forth indefinitely, and limits the flow of every path.
const reassignmentCost = 1e-9

// optimizeNetworkFlow is the paper's OptimizeNetworkFlow. It returns the plan with the minimum total
// latency that puts at most capacity on each host. Demand that fits on no host stays with its owner,
// and its total is returned as unassigned.
//
// It computes a minimum-cost flow by successive shortest paths. A path runs from an owner to a host with
// spare capacity, and reassigns other owners' load along the way. After ctx is cancelled it uses only
// direct paths, which is fast and gives a valid but suboptimal plan.
func optimizeNetworkFlow(ctx context.Context, p *Problem, capacity []float64) (plan Plan, unassigned float64) {
	m := len(p.Demand)
	f := &flowSolver{
		problem: p, spare: slices.Clone(capacity), byHost: make(Plan, m), potential: make([]float64, m),
		distance: make([]float64, m), isVisited: make([]bool, m), lastStep: make([]pathStep, m),
	}
	remaining := slices.Clone(p.Demand)
	for owner := range remaining {
		for remaining[owner] > 0 {
			findPath := f.findShortestPath
			if ctx.Err() != nil {
				findPath = f.findDirectPath
			}
			end := findPath(owner)
			if end < 0 {
				break
			}
			remaining[owner] -= f.augment(end, remaining[owner])
		}
	}
	plan = f.byHost.transpose()
	for owner, load := range remaining {
		if load < 1e-9*p.Demand[owner] {
			plan[owner][0].Load += load // do not add a route for rounding error
		} else if load > 0 {
			plan.addLoad(owner, owner, load)
			unassigned += load
		}
	}
	return plan, unassigned
}

type flowSolver struct {
	problem   *Problem
	spare     []float64
	byHost    Plan
	potential []float64 // keeps reduced costs non-negative, for Dijkstra's algorithm
	distance  []float64
	isVisited []bool
	lastStep  []pathStep
}

// pathStep is the last step of a path to a host: the owner whose load moves there, and the source host or -1.
type pathStep struct{ owner, from int }

// findShortestPath returns the nearest host with spare capacity, or -1.
func (f *flowSolver) findShortestPath(owner int) int {
	for j := range f.distance {
		f.distance[j], f.isVisited[j] = math.Inf(1), f.problem.Hosts[j] == nil
	}
	for f.relax(pathStep{owner, -1}, 0); ; {
		nearest, distance := -1, math.Inf(1)
		for j, d := range f.distance {
			if d < distance && !f.isVisited[j] {
				nearest, distance = j, d
			}
		}
		if nearest < 0 {
			return -1
		}
		if f.spare[nearest] > 0 {
			for j, d := range f.distance {
				f.potential[j] += max(distance-d, 0)
			}
			return nearest
		}
		f.isVisited[nearest] = true
		for _, tenant := range f.byHost[nearest] {
			latency := f.problem.Latency[tenant.Host][nearest]
			f.relax(pathStep{tenant.Host, nearest}, distance+reassignmentCost-latency-f.potential[nearest])
		}
	}
}

// findDirectPath is like findShortestPath, but reassigns no load.
func (f *flowSolver) findDirectPath(owner int) int {
	nearest, distance := -1, math.Inf(1)
	for j, spare := range f.spare {
		if spare > 0 && f.problem.HasLink(owner, j) && f.problem.RoundTrip(owner, j) < distance {
			nearest, distance = j, f.problem.RoundTrip(owner, j)
		}
	}
	if nearest >= 0 {
		f.lastStep[nearest] = pathStep{owner, -1}
	}
	return nearest
}

func (f *flowSolver) relax(step pathStep, base float64) {
	for j, latency := range f.problem.Latency[step.owner] {
		d := base + latency + f.potential[j]
		if d < f.distance[j] && !f.isVisited[j] && f.problem.HasLink(step.owner, j) {
			f.distance[j], f.lastStep[j] = d, step
		}
	}
}

// augment sends up to maxLoad along the path to end, and returns the load sent.
func (f *flowSolver) augment(end int, maxLoad float64) float64 {
	moved := min(maxLoad, f.spare[end])
	for step := f.lastStep[end]; step.from >= 0; step = f.lastStep[step.from] {
		tenants := f.byHost[step.from]
		moved = min(moved, tenants[slices.IndexFunc(tenants, func(s Share) bool { return s.Host == step.owner })].Load)
	}
	f.spare[end] -= moved
	for host := end; host >= 0; host = f.lastStep[host].from {
		step := f.lastStep[host]
		if f.byHost.addLoad(host, step.owner, moved); step.from >= 0 {
			f.byHost.addLoad(step.from, step.owner, -moved)
		}
	}
	return moved
}

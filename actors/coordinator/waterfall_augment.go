package coordinator

import "context"

// If every owner reaches every host, greedy filling assigns all demand that fits. With missing links, an owner's
// only hosts may be full of load that could go elsewhere. That load is then moved along augmenting paths.

// pathEdge is one edge of an augmenting path: owner moves load from a host to the next host on the path.
type pathEdge struct {
	owner int
	from  int // noHost for the owner with unassigned demand
}

const noHost = -1

// augment assigns the remaining demand by moving other owners' load, and reports whether any still remains.
func (w *waterfall) augment(ctx context.Context) (hasUnassigned bool) {
	// A failed search visits only hosts from which no headroom is reachable, so later searches skip them.
	isExhausted := make([]bool, len(w.unassigned))
	for owner := range w.unassigned {
		for w.unassigned[owner] > 0 && ctx.Err() == nil {
			end, edgeTo := w.findAugmentingPath(owner, isExhausted)
			if end == noHost {
				for host := range edgeTo {
					isExhausted[host] = true
				}
				hasUnassigned = true
				break
			}
			w.applyPath(edgeTo, end, min(w.headroom(end), w.unassigned[owner]))
		}
	}
	return hasUnassigned
}

// findAugmentingPath searches breadth-first from the owner start. end is a host with headroom, or noHost, and edgeTo
// holds the edge to each visited host.
func (w *waterfall) findAugmentingPath(start int, isExhausted []bool) (end int, edgeTo map[int]pathEdge) {
	edgeTo = map[int]pathEdge{}
	isQueued := map[int]bool{start: true}
	for queue := []pathEdge{{start, noHost}}; len(queue) > 0; queue = queue[1:] {
		edge := queue[0]
		for host := range w.capacity {
			if _, isVisited := edgeTo[host]; isVisited || isExhausted[host] || !w.problem.HasLink(edge.owner, host) {
				continue
			}
			edgeTo[host] = edge
			if w.hasHeadroom(host) {
				return host, edgeTo
			}
			for _, tenant := range w.tenants[host] {
				if !isQueued[tenant] && w.findOrAddShare(tenant, host).Load > 0 {
					isQueued[tenant] = true
					queue = append(queue, pathEdge{tenant, host})
				}
			}
		}
	}
	return noHost, edgeTo
}

// applyPath moves load along the path to end, limited by the smallest share on the path.
func (w *waterfall) applyPath(edgeTo map[int]pathEdge, end int, load float64) {
	for edge := edgeTo[end]; edge.from != noHost; edge = edgeTo[edge.from] {
		load = min(load, w.findOrAddShare(edge.owner, edge.from).Load)
	}
	for host := end; host != noHost; host = edgeTo[host].from {
		edge := edgeTo[host]
		if edge.from == noHost {
			w.assignDemand(edge.owner, host, load)
		} else {
			w.addLoad(edge.owner, edge.from, -load)
			w.addLoad(edge.owner, host, load)
		}
	}
}

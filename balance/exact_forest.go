package balance

import "math"

const noParent = -1

// forest holds the arcs that may carry load. Nodes 0 to m-1 are owners and m to 2m-1 are hosts.
// Some optimal plan is such a forest, so it needs at most 2m-1 routes.
type forest struct {
	m         int
	nodes     []node
	visitMark int
}

// node stores the arc to its parent.
type node struct {
	parent    int
	flow      float64 // always from owner to host
	latency   float64
	visitMark int
	isDirty   bool // its tree must be solved again
}

func newForest(m int) forest {
	f := forest{m: m, nodes: make([]node, 2*m)}
	for v := range f.nodes {
		f.nodes[v].parent = noParent
	}
	return f
}

func (f *forest) isOwner(v int) bool { return v < f.m }

// getArc returns the servers on the arc from v to its parent.
func (f *forest) getArc(v int) (owner, host int) {
	parent := f.nodes[v].parent
	return min(v, parent), max(v, parent) - f.m
}

// attachTree makes v the root of its tree, and attaches that tree to parent.
func (f *forest) attachTree(v, parent int, flow, latency float64) {
	f.nodes[v].isDirty = true
	for v != noParent {
		n := &f.nodes[v]
		oldParent := n.parent
		n.parent, parent = parent, v
		n.flow, flow = flow, n.flow
		n.latency, latency = latency, n.latency
		v = oldParent
	}
}

// enterArc adds an arc, as a network simplex pivot. If it closes a cycle that reduces latency, load moves
// around the cycle until an arc is empty, and that arc leaves. Any other cycle leaves the forest unchanged.
func (f *forest) enterArc(owner, host int, latency float64) {
	ends := [2]int{owner, f.m + host}
	ancestor := f.findCommonAncestor(ends[0], ends[1])
	if ancestor == noParent {
		f.attachTree(ends[0], ends[1], 0, latency)
		return
	}
	// On the path from either end to the ancestor, the parent arcs of nodes of that end's kind lose load.
	costChange, moved, leaving, leavingSide := latency, math.Inf(1), noParent, 0
	for side, end := range ends {
		for v := end; v != ancestor; v = f.nodes[v].parent {
			n := &f.nodes[v]
			if f.isOwner(v) != f.isOwner(end) {
				costChange += n.latency
				continue
			}
			costChange -= n.latency
			if n.flow < moved {
				moved, leaving, leavingSide = n.flow, v, side
			}
		}
	}
	if costChange > -1e-11 {
		return
	}
	for _, end := range ends {
		for v := end; v != ancestor; v = f.nodes[v].parent {
			if f.isOwner(v) == f.isOwner(end) {
				f.nodes[v].flow -= moved
			} else {
				f.nodes[v].flow += moved
			}
		}
	}
	f.nodes[leaving].parent = noParent
	f.attachTree(ends[leavingSide], ends[1-leavingSide], moved, latency)
}

// findCommonAncestor ascends from a and b alternately, so its time is linear in the cycle's length.
func (f *forest) findCommonAncestor(a, b int) int {
	f.visitMark++
	for a != noParent || b != noParent {
		if a != noParent {
			if f.nodes[a].visitMark == f.visitMark {
				return a
			}
			f.nodes[a].visitMark = f.visitMark
			a = f.nodes[a].parent
		}
		a, b = b, a
	}
	return noParent
}

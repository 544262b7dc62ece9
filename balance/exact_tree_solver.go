package balance

import "math"

// treeSolver finds the optimal flows on a forest's arcs, and removes the arcs that should carry no load.
//
// Within a tree, prices differ by latencies, so one root-find gives all its loads. If that requires
// a negative flow, the tree splits into nodes whose prices must rise and nodes whose prices must
// fall, and each part is solved in turn. This is isotonic regression on a tree, by partitioning.
type treeSolver struct {
	forest
	demand []float64
	hosts  []Host
	prices []float64 // by node; an owner's includes the round trip

	firstChild, nextSibling         []int
	stack                           []int     // of trees, each with parents before children
	excess                          []float64 // demand minus load, of a node and then of its subtree
	excessIfRising, excessIfFalling []float64 // the maximum excess of a rising set within the subtree
	isRising                        []bool
	shiftSolver                     shiftSolver
}

func newTreeSolver(m int) treeSolver {
	newFloats := func() []float64 { return make([]float64, 2*m) }
	return treeSolver{
		forest: newForest(m), prices: newFloats(), excess: newFloats(),
		excessIfRising: newFloats(), excessIfFalling: newFloats(),
		firstChild: make([]int, 2*m), nextSibling: make([]int, 2*m), isRising: make([]bool, 2*m),
	}
}

// solveDirtyTrees solves every tree that has a dirty node.
func (s *treeSolver) solveDirtyTrees() {
	for v := range s.firstChild {
		s.firstChild[v] = noParent
	}
	var roots []int
	for v, n := range s.nodes {
		if n.parent == noParent {
			roots = append(roots, v)
		} else {
			s.nextSibling[v], s.firstChild[n.parent] = s.firstChild[n.parent], v
		}
	}
	for _, root := range roots {
		tree, isDirty := s.pushTree(root), false
		for _, v := range tree {
			isDirty = isDirty || s.nodes[v].isDirty
			s.nodes[v].isDirty = false
		}
		if isDirty {
			s.alignPrices(tree)
			s.solveTree(tree, math.Inf(-1), math.Inf(1))
		}
		s.stack = s.stack[:0]
	}
}

// pushTree pushes the nodes of root's tree onto the stack, and returns them.
func (s *treeSolver) pushTree(root int) []int {
	start := len(s.stack)
	s.stack = append(s.stack, root)
	for n := start; n < len(s.stack); n++ {
		for child := s.firstChild[s.stack[n]]; child != noParent; child = s.nextSibling[child] {
			if s.nodes[child].parent != noParent {
				s.stack = append(s.stack, child)
			}
		}
	}
	return s.stack[start:]
}

func (s *treeSolver) alignPrices(tree []int) {
	for _, v := range tree[1:] {
		if n := s.nodes[v]; s.isOwner(v) {
			s.prices[v] = s.prices[n.parent] + n.latency
		} else {
			s.prices[v] = s.prices[n.parent] - n.latency
		}
	}
}

// solveTree sets the tree's optimal prices and flows. The price shift is expected in [minShift, maxShift].
func (s *treeSolver) solveTree(tree []int, minShift, maxShift float64) {
	if root := tree[0]; len(tree) == 1 {
		if !s.isOwner(root) {
			s.prices[root] = s.hosts[root-s.m].idlePrice
		}
		return
	}
	shift, tolerance := s.shiftPrices(tree, minShift, maxShift)
	if s.assignFlows(tree, tolerance) {
		return
	}
	for _, root := range s.splitTree(tree) {
		height := len(s.stack)
		if s.isRising[root] {
			s.solveTree(s.pushTree(root), 0, maxShift-shift)
		} else {
			s.solveTree(s.pushTree(root), minShift-shift, 0)
		}
		s.stack = s.stack[:height]
	}
}

// assignFlows sets the flows that the excesses imply, and reports whether all are non-negative.
// It also computes excessIfRising and excessIfFalling for splitTree.
func (s *treeSolver) assignFlows(tree []int, tolerance float64) bool {
	for _, v := range tree {
		s.excessIfRising[v], s.excessIfFalling[v] = s.excess[v], 0
	}
	isFeasible := true
	for n := len(tree) - 1; n > 0; n-- {
		v := tree[n]
		parent, flow := s.nodes[v].parent, s.excess[v]
		s.excess[parent] += flow
		// An owner's price cannot rise unless the prices of all its hosts do.
		if maxExcess := max(s.excessIfRising[v], s.excessIfFalling[v]); s.isOwner(v) {
			s.excessIfRising[parent] += maxExcess
			s.excessIfFalling[parent] += s.excessIfFalling[v]
		} else {
			flow = -flow
			s.excessIfRising[parent] += s.excessIfRising[v]
			s.excessIfFalling[parent] += maxExcess
		}
		isFeasible = isFeasible && flow >= -tolerance
		s.nodes[v].flow = max(flow, 0)
	}
	return isFeasible
}

// splitTree cuts the arcs between the rising set of maximum excess and the rest, and returns the
// roots of the parts.
func (s *treeSolver) splitTree(tree []int) []int {
	roots := []int{tree[0]}
	s.isRising[tree[0]] = s.excessIfRising[tree[0]] >= s.excessIfFalling[tree[0]]
	for _, v := range tree[1:] {
		isParentRising := s.isRising[s.nodes[v].parent]
		if s.isOwner(v) {
			s.isRising[v] = isParentRising && s.excessIfRising[v] >= s.excessIfFalling[v]
		} else {
			s.isRising[v] = isParentRising || s.excessIfRising[v] > s.excessIfFalling[v]
		}
		if s.isRising[v] != isParentRising {
			s.nodes[v].parent = noParent
			roots = append(roots, v)
		}
	}
	if len(roots) == 1 {
		return nil // only rounding error made a flow negative
	}
	return roots
}

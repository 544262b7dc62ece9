package coordinator

import (
	"container/heap"
	"context"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/table"
	"github.com/impatient-lab/impatient/balance"
)

const (
	// targetUtilisation is the fraction of its capacity to which a host is filled before load overflows.
	targetUtilisation = 0.8
	utilisationStep   = 0.025
)

// planWaterfall takes the (owner, host) pairs by increasing round trip, and fills each host to targetUtilisation, or
// to the fleet's utilisation if that is higher. If missing links leave demand unassigned, it moves other owners' load,
// and then raises the limit in steps to full capacity. The remaining demand stays local.
func planWaterfall(ctx context.Context, p *balance.Problem) (balance.Plan, time.Duration, error) {
	w := newWaterfall(p)
	for w.fillNearestHosts(ctx) && w.augment(ctx) && w.maxUtilisation < 1 {
		w.maxUtilisation = min(w.maxUtilisation+utilisationStep, 1)
	}
	for owner, load := range w.unassigned {
		if load > 0 {
			w.assignDemand(owner, owner, load)
		}
		w.plan[owner] = slices.DeleteFunc(w.plan[owner], func(s balance.Share) bool { return s.Load <= 0 })
	}
	return w.plan, estimateWarmSolveTime(len(p.Demand)), ctx.Err()
}

// waterfall is the state of planWaterfall.
type waterfall struct {
	problem        *balance.Problem
	plan           balance.Plan
	maxUtilisation float64
	capacity       []float64 // by host
	load           []float64 // by host
	tenants        [][]int   // by host: the owners that have had load there
	unassigned     []float64 // by owner: the demand that has no host yet
}

func newWaterfall(p *balance.Problem) *waterfall {
	serverCount := len(p.Demand)
	w := &waterfall{
		problem:        p,
		plan:           make(balance.Plan, serverCount),
		maxUtilisation: 1,
		capacity:       make([]float64, serverCount),
		load:           make([]float64, serverCount),
		tenants:        make([][]int, serverCount),
		unassigned:     slices.Clone(p.Demand),
	}
	totalCapacity := 0.0
	for host, f := range p.Hosts {
		w.capacity[host] = getCapacity(f)
		totalCapacity += w.capacity[host]
	}
	if totalCapacity != 0 {
		w.maxUtilisation = max(targetUtilisation, p.TotalDemand()/totalCapacity)
	}
	return w
}

func getCapacity(f balance.LoadFunc) float64 {
	switch f := f.(type) {
	case nil:
		return 0
	case balance.Batch: // it admits any load, and serves at this rate
		return f.Capacity
	}
	return f.MaxLoad()
}

func (w *waterfall) headroom(host int) float64 {
	return w.maxUtilisation*w.capacity[host] - w.load[host]
}

func (w *waterfall) hasHeadroom(host int) bool {
	return w.headroom(host) > table.Epsilon*w.capacity[host]
}

// fillNearestHosts assigns the demand that fits under maxUtilisation, and reports whether any remains. The queue
// holds only each owner's nearest host with headroom, which avoids sorting all pairs.
func (w *waterfall) fillNearestHosts(ctx context.Context) (hasUnassigned bool) {
	var queue pairQueue
	for owner, load := range w.unassigned {
		if load > 0 {
			queue = append(queue, pair{owner: owner, host: owner})
		}
	}
	heap.Init(&queue)
	for len(queue) > 0 && ctx.Err() == nil {
		next := heap.Pop(&queue).(pair)
		if load := min(w.unassigned[next.owner], w.headroom(next.host)); load > 0 {
			w.assignDemand(next.owner, next.host, load)
		}
		if w.unassigned[next.owner] == 0 {
			continue
		}
		if nearest, found := w.findNearestHeadroom(next.owner); found {
			heap.Push(&queue, nearest)
		} else {
			hasUnassigned = true
		}
	}
	return hasUnassigned
}

func (w *waterfall) findNearestHeadroom(owner int) (nearest pair, found bool) {
	nearest = pair{owner: owner, roundTrip: math.Inf(1)}
	for host := range w.capacity {
		if !w.hasHeadroom(host) {
			continue
		}
		roundTrip := w.problem.RoundTrip(owner, host)
		if roundTrip < nearest.roundTrip && w.problem.HasLink(owner, host) {
			nearest.host, nearest.roundTrip, found = host, roundTrip, true
		}
	}
	return nearest, found
}

// assignDemand assigns load of owner's demand to host, together with any remainder that is a rounding error.
func (w *waterfall) assignDemand(owner, host int, load float64) {
	if w.unassigned[owner]-load < table.Epsilon*w.problem.Demand[owner] {
		load = w.unassigned[owner]
	}
	w.unassigned[owner] -= load
	w.addLoad(owner, host, load)
}

func (w *waterfall) addLoad(owner, host int, load float64) {
	w.load[host] += load
	w.findOrAddShare(owner, host).Load += load
}

// findOrAddShare returns a pointer that is valid until the next call.
func (w *waterfall) findOrAddShare(owner, host int) *balance.Share {
	compareHost := func(s balance.Share, host int) int { return s.Host - host }
	index, found := slices.BinarySearchFunc(w.plan[owner], host, compareHost)
	if !found {
		w.plan[owner] = slices.Insert(w.plan[owner], index, balance.Share{Host: host})
		w.tenants[host] = append(w.tenants[host], owner)
	}
	return &w.plan[owner][index]
}

type pair struct {
	owner, host int
	roundTrip   float64
}

// pairQueue is a min-heap by round trip. On a tie, local pairs come first.
type pairQueue []pair

func (q pairQueue) Less(a, b int) bool {
	if q[a].roundTrip != q[b].roundTrip {
		return q[a].roundTrip < q[b].roundTrip
	}
	if isLocalA, isLocalB := q[a].owner == q[a].host, q[b].owner == q[b].host; isLocalA != isLocalB {
		return isLocalA
	}
	return q[a].owner < q[b].owner
}

func (q pairQueue) Len() int      { return len(q) }
func (q pairQueue) Swap(a, b int) { q[a], q[b] = q[b], q[a] }
func (q *pairQueue) Push(p any)   { *q = append(*q, p.(pair)) }

func (q *pairQueue) Pop() any {
	last := (*q)[len(*q)-1]
	*q = (*q)[:len(*q)-1]
	return last
}

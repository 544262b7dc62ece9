// Package brokerroute finds the brokers through which a message passes, in a fleet whose brokers stand at some sites.
package brokerroute

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/topology"
)

const noBroker = -1

// Routes is an immutable assignment of a broker to each server and coordinator. The nil value is a mesh, in which
// every message takes the direct path.
type Routes struct{ brokerByNode []int }

// Assign gives each node the nearest broker that is running and that no partition separates it from.
func Assign(t *topology.Topology, timeline *faults.Timeline) *Routes {
	if len(t.Brokers) == 0 {
		return nil
	}
	firstBroker, isCut := len(t.Servers)+len(t.Coordinators), timeline.CutPredicate()
	var running []int
	for id := firstBroker; id < firstBroker+len(t.Brokers); id++ {
		if condition := timeline.Condition(id); !condition.Down && !condition.Paused {
			running = append(running, id)
		}
	}
	routes := &Routes{slices.Repeat([]int{noBroker}, firstBroker)}
	for node := range routes.brokerByNode {
		minRoundTripMS := math.Inf(1)
		for _, broker := range running {
			if ms := t.RoundTrip(node, broker); cmp.Less(ms, minRoundTripMS) && (isCut == nil || !isCut(node, broker)) {
				routes.brokerByNode[node], minRoundTripMS = broker, ms
			}
		}
	}
	return routes
}

// FindBrokers returns the sender's broker, and then the receiver's if that is another. ok is false if either has none.
func (r *Routes) FindBrokers(from, to int) (brokers []int, ok bool) {
	if r == nil {
		return nil, true
	}
	first, last := r.brokerByNode[from], r.brokerByNode[to]
	switch {
	case first == noBroker || last == noBroker:
		return nil, false
	case first == last:
		return r.brokerByNode[from : from+1], true
	}
	return []int{first, last}, true
}

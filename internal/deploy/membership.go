package deploy

import (
	"slices"
	"sync"

	"github.com/impatient-lab/impatient/balance"
)

// CacheByMembership returns a function that derives a deployment from the servers of fleet that have joined.
// The others have no demand and no capacity in the problem that build gets. Membership only grows during a run, so
// results are cached by member count. The function is safe for concurrent use.
func CacheByMembership[T any](fleet *balance.Problem,
	build func(*balance.Problem) T) func(isMember func(id int) bool) T {
	var mu sync.Mutex
	byAbsentCount := map[int]T{}
	return func(isMember func(id int) bool) T {
		var absent []int
		for id := range fleet.Hosts {
			if !isMember(id) {
				absent = append(absent, id)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		deployment, cached := byAbsentCount[len(absent)]
		if !cached {
			deployment = build(withoutServers(fleet, absent))
			byAbsentCount[len(absent)] = deployment
		}
		return deployment
	}
}

func withoutServers(fleet *balance.Problem, ids []int) *balance.Problem {
	p := *fleet
	p.Demand, p.Hosts = slices.Clone(p.Demand), slices.Clone(p.Hosts)
	for _, id := range ids {
		p.Demand[id], p.Hosts[id] = 0, balance.Queue{}
	}
	return &p
}

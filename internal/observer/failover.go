package observer

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
)

// FailoverTarget is a server that receives users of another server, which is down or paused.
type FailoverTarget struct {
	Server   int
	Share    float64 // of that server's users
	DetourMS float64 // their round trip to it
}

// pendingFailover is a share of a server's users that is offline, and the time at which it fails over.
type pendingFailover struct {
	share   float64
	dueTime time.Duration
}

// moveUsers returns users to their local server if it is up, and moves the others once the failover delay
// has passed. It returns the servers whose users have moved or gone offline.
func (w *State) moveUsers(now time.Duration, recovered []int) (moved []int) {
	for id := range w.Sites {
		site := &w.Sites[id]
		targets, offline := site.FailoverTargets, site.OfflineShare
		if site.IsUp() {
			site.FailoverTargets, site.OfflineShare, site.pending = w.findDrainTargets(id, now), 0, nil
		} else {
			site.drainFailoverTime = 0
			w.failOver(id, now, recovered)
		}
		if site.OfflineShare != offline || !slices.Equal(site.FailoverTargets, targets) {
			moved = append(moved, id)
		}
	}
	return moved
}

// findDrainTargets returns where the users of server id go, which is up. They stay until it has drained for the
// failover delay, and are never offline.
func (w *State) findDrainTargets(id int, now time.Duration) []FailoverTarget {
	site := &w.Sites[id]
	if !site.Draining {
		site.drainFailoverTime = 0
		return nil
	}
	site.drainFailoverTime = cmp.Or(site.drainFailoverTime, max(now+min(w.failoverDelay, faults.Never-now), 1))
	if now < site.drainFailoverTime {
		return nil
	}
	return w.findNearestTargets(id)
}

// failOver updates the failover targets of server id, which is not up.
func (w *State) failOver(id int, now time.Duration, recovered []int) {
	site := &w.Sites[id]
	lost, hasLiveTarget := w.computeLostShare(site)
	if lost > 0 {
		site.pending = append(site.pending, pendingFailover{lost, now + min(w.failoverDelay, faults.Never-now)})
	}
	isDue := func(s pendingFailover) bool { return s.dueTime == now }
	isCandidate := func(other int) bool { return w.isCandidateTarget(id, other) }
	isDraining := func(target FailoverTarget) bool { return w.Sites[target.Server].Draining }
	isUnchanged := lost == 0 && !slices.ContainsFunc(site.FailoverTargets, isDraining)
	if isUnchanged && !slices.ContainsFunc(site.pending, isDue) && !slices.ContainsFunc(recovered, isCandidate) {
		return
	}
	site.FailoverTargets, site.OfflineShare = nil, 1
	isExpired := func(s pendingFailover) bool { return s.dueTime <= now }
	if !hasLiveTarget && !slices.ContainsFunc(site.pending, isExpired) {
		return
	}
	site.FailoverTargets = w.findNearestTargets(id)
	if site.FailoverTargets == nil {
		return
	}
	site.pending, site.OfflineShare = slices.DeleteFunc(site.pending, isExpired), 0
	for _, s := range site.pending {
		site.OfflineShare += s.share
	}
	for n := range site.FailoverTargets {
		site.FailoverTargets[n].Share *= max(1-site.OfflineShare, 0)
	}
}

// computeLostShare returns the share of site's users whose server has just failed, and whether any target is still up.
func (w *State) computeLostShare(site *Site) (lost float64, hasLiveTarget bool) {
	if wasLocal := site.FailoverTargets == nil && site.OfflineShare == 0; wasLocal {
		return 1, false
	}
	for _, target := range site.FailoverTargets {
		if w.Sites[target.Server].IsUp() {
			hasLiveTarget = true
		} else {
			lost += target.Share
		}
	}
	return lost, hasLiveTarget
}

// isCandidateTarget reports whether other is as near to the users of server id as their current targets.
func (w *State) isCandidateTarget(id, other int) bool {
	targets := w.Sites[id].FailoverTargets
	return targets == nil || w.RoundTrip(id, other) <= targets[0].DetourMS*fleet.DistanceTieFactor
}

// findNearestTargets spreads the users of server id over the nearest servers that can serve, in proportion to
// their healthy capacity. It returns nil if there is none.
func (w *State) findNearestTargets(id int) (targets []FailoverTarget) {
	total := 0.0
	for rank := range len(w.Sites) - 1 {
		other := w.Neighbour(id, rank)
		detourMS := w.RoundTrip(id, other)
		isFarther := targets != nil && detourMS > targets[0].DetourMS*fleet.DistanceTieFactor
		if isFarther || math.IsInf(detourMS, 1) {
			break
		}
		isInService := w.Sites[other].IsUp() && !w.Sites[other].Draining
		if capacity := getCapacity(w.Servers[other].Load); capacity > 0 && isInService {
			targets = append(targets, FailoverTarget{other, capacity, detourMS})
			total += capacity
		}
	}
	for n := range targets {
		targets[n].Share /= total
	}
	return targets
}

func getCapacity(f balance.LoadFunc) float64 {
	if batch, isBatch := f.(balance.Batch); isBatch {
		return batch.Capacity
	}
	const unlimited = 1e12
	return min(f.MaxLoad(), unlimited)
}

// nextFailoverTime returns when some of the site's users next fail over, or faults.Never.
func (s *Site) nextFailoverTime(now time.Duration) time.Duration {
	if s.drainFailoverTime > now {
		return s.drainFailoverTime
	}
	for _, part := range s.pending {
		if part.dueTime > now {
			return part.dueTime
		}
	}
	return faults.Never
}

// addUsers adds users, the demand that originates at server id, to the servers that receive it.
func (w *State) addUsers(demand []float64, id int, users float64) {
	site := &w.Sites[id]
	if site.IsUp() && site.FailoverTargets == nil {
		demand[id] += users
	}
	for _, target := range site.FailoverTargets {
		demand[target.Server] += users * target.Share
	}
}

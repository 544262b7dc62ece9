package coordinator

import "time"

// The widths of an encoded epoch's fields, below the round.
const (
	rankBits        = 2
	incarnationBits = 12
	planBits        = 30
)

// epoch orders the plans of all coordinators. Its first three fields are a term, which belongs to one incarnation of
// one coordinator. So a restarted coordinator cannot reuse a term.
type epoch struct {
	round       uint32 // above that of every epoch that the coordinator knew of
	rank        uint32
	incarnation uint32
	plan        uint32 // counts the plans of the term
}

// encode returns the epoch as messages carry it. A later epoch has a higher value.
func (e epoch) encode() uint64 {
	encoded := uint64(e.round)
	encoded = encoded<<rankBits | uint64(e.rank)
	encoded = encoded<<incarnationBits | uint64(e.incarnation)%(1<<incarnationBits)
	return encoded<<planBits | uint64(e.plan)
}

func decodeRound(encoded uint64) uint32 {
	return uint32(encoded >> (rankBits + incarnationBits + planBits))
}

// election selects the leader. It needs no quorum, so each side of a partition that has a coordinator gets a leader.
// Two leaders are safe, because every table is complete, and a server follows the later epoch. A new leader starts a
// term above all that servers have reported.
type election struct {
	failureTimeout   time.Duration
	rank             int
	replicas         []replica // by rank, including this coordinator
	epoch            epoch
	maxReportedEpoch uint64
	backoffUntil     time.Duration // until then, isFenced is false
}

// replica is a coordinator's last heartbeat.
type replica struct {
	reachableCount int
	lastSeen       time.Duration
}

func newElection(rank, replicaCount, incarnation int, failureTimeout time.Duration) election {
	return election{
		failureTimeout: failureTimeout,
		rank:           rank,
		replicas:       make([]replica, replicaCount),
		epoch:          epoch{rank: uint32(rank), incarnation: uint32(incarnation)},
	}
}

func (e *election) recordHeartbeat(rank, reachableCount int, now time.Duration) {
	e.replicas[rank] = replica{reachableCount, now}
}

func (e *election) recordReportedEpoch(encoded uint64) {
	e.maxReportedEpoch = max(e.maxReportedEpoch, encoded)
}

// isLeader reports whether this coordinator has the lowest rank among the live ones whose reachableCount is at least
// 80% of the maximum.
func (e *election) isLeader(now time.Duration) bool {
	isLive := func(r replica) bool { return now-r.lastSeen <= e.failureTimeout }
	maxCount := 0
	for _, r := range e.replicas {
		if isLive(r) {
			maxCount = max(maxCount, r.reachableCount)
		}
	}
	for rank, r := range e.replicas {
		if isLive(r) && 5*r.reachableCount >= 4*maxCount {
			return rank == e.rank && r.reachableCount > 0
		}
	}
	return false
}

// isFenced reports whether servers follow a later epoch than this coordinator's. After a fenced leader starts a new
// term, it is false for failureTimeout, so that two leaders do not keep raising their terms.
func (e *election) isFenced(now time.Duration) bool {
	return e.maxReportedEpoch > e.epoch.encode() && now >= e.backoffUntil
}

func (e *election) startTerm(now time.Duration) {
	if e.maxReportedEpoch > e.epoch.encode() {
		e.backoffUntil = now + e.failureTimeout
	}
	e.epoch.round = max(decodeRound(e.maxReportedEpoch), e.epoch.round) + 1
	e.epoch.plan = 0
}

func (e *election) nextEpoch() uint64 {
	e.epoch.plan++
	return e.epoch.encode()
}

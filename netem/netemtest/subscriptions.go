package netemtest

import (
	"sync"
	"sync/atomic"
)

// subscriptionSet tracks the subscriptions of a client as the client sees them. It is safe for concurrent use, except
// that one goroutine at a time may call countDelivery.
type subscriptionSet struct {
	bySID   sync.Map // of *clientSubscription
	lastSID string   // a cache for countDelivery
	last    *clientSubscription
}

type clientSubscription struct {
	deliveredCount atomic.Int64
	maxCount       atomic.Int64 // 0 if it has no limit
	isRemoved      atomic.Bool
}

func (s *clientSubscription) isExhausted() bool {
	limit := s.maxCount.Load()
	return limit > 0 && s.deliveredCount.Load() >= limit
}

func (s *subscriptionSet) add(sid string) { s.bySID.Store(sid, new(clientSubscription)) }

// unsubscribe ends the subscription once it has had maxCount messages in all.
func (s *subscriptionSet) unsubscribe(sid string, maxCount int64) {
	if value, found := s.bySID.Load(sid); found {
		sub := value.(*clientSubscription)
		if sub.maxCount.Store(maxCount); maxCount == 0 || sub.isExhausted() {
			s.remove(sid, sub)
		}
	}
}

func (s *subscriptionSet) remove(sid string, sub *clientSubscription) {
	sub.isRemoved.Store(true)
	s.bySID.CompareAndDelete(sid, sub)
}

func (s *subscriptionSet) countDelivery(sid []byte) {
	if s.last == nil || s.lastSID != string(sid) || s.last.isRemoved.Load() {
		value, found := s.bySID.Load(string(sid))
		if !found {
			return
		}
		s.lastSID, s.last = string(sid), value.(*clientSubscription)
	}
	if s.last.deliveredCount.Add(1); s.last.isExhausted() {
		s.remove(s.lastSID, s.last)
	}
}

func (s *subscriptionSet) listSIDs() (sids []string) {
	for sid := range s.bySID.Range {
		sids = append(sids, sid.(string))
	}
	return sids
}

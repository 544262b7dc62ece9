package netemtest

import (
	"sync/atomic"
	_ "unsafe" // for linkname
)

// JetStream's stores share one goroutine that caches the time. In nats-server 2.12 it waits on a channel
// created at program start, and waiting on a channel from outside a bubble stops the bubble's clock
// permanently. Later versions create the channel with the goroutine, and leave it nil otherwise.
// No exported API gives access to it.

//go:linkname storeClockStop github.com/nats-io/nats-server/v2/server/ats.done
var storeClockStop chan struct{}

//go:linkname storeClockRefCount github.com/nats-io/nats-server/v2/server/ats.refs
var storeClockRefCount atomic.Int64

// hasStaleStoreClockStop reports whether the channel exists although no store uses it. It must be
// called outside the bubble.
//
//go:norace
func hasStaleStoreClockStop() bool {
	if storeClockRefCount.Load() > 0 || storeClockStop == nil {
		return false
	}
	stop := storeClockStop
	return waitUntil(defaultTimeout, func() bool { return len(stop) == 0 }) // until the goroutine exits
}

// replaceStoreClockStop recreates the channel in the caller's bubble, if any.
//
//go:norace
func replaceStoreClockStop() { storeClockStop = make(chan struct{}, 1) }

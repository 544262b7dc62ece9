package cli

import (
	"os"
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

const (
	// Every message allocates, mostly in the NATS server and client. So a small heap may grow to 2.3 times
	// its live size, and a large one to 1.85 times. Go's default is 2.
	smallHeapBytes   = 128 << 20
	smallHeapPercent = 130
	largeHeapPercent = 85
)

// tuneGC trades memory for speed in small runs, and the reverse in large ones. It does nothing if GOGC is set.
func tuneGC() {
	if os.Getenv("GOGC") == "" {
		updateGCPercent()
	}
}

// updateGCPercent sets the GC percentage for the current live heap, and reschedules itself after the next GC cycle.
func updateGCPercent() {
	liveHeap := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(liveHeap)
	if liveHeap[0].Value.Uint64() < smallHeapBytes {
		debug.SetGCPercent(smallHeapPercent)
	} else {
		debug.SetGCPercent(largeHeapPercent)
	}
	sentinel := new(*int)
	runtime.AddCleanup(sentinel, func(struct{}) { updateGCPercent() }, struct{}{})
}

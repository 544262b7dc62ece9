package crosscheck

import (
	"context"
	"math/rand/v2"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// requestPathPrefix precedes the index of a client request. Any other path is a health check.
const requestPathPrefix = "/request/"

// requestRecord is the host-side record of a request.
type requestRecord struct {
	host           atomic.Int32 // host index + 1; 0 if HAProxy did not forward the request
	scheduledNanos atomic.Int64 // scheduled link delay, queueing and service time
}

// requestNetwork applies link delay and faults to requests between sites.
type requestNetwork struct {
	world *scenarios.Environment

	mu            sync.Mutex
	isPartitioned func(a, b int) bool
	getImpairment func(from, to int) faults.Impairment
}

func (n *requestNetwork) update(timeline *faults.Timeline) {
	n.mu.Lock()
	defer n.mu.Unlock()
	n.isPartitioned, n.getImpairment = timeline.CutPredicate(), timeline.RequestImpairment()
}

func (n *requestNetwork) getLinkState(from, to int) (isPartitioned bool, impairment faults.Impairment) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if n.getImpairment != nil {
		impairment = n.getImpairment(from, to)
	}
	return n.isPartitioned != nil && n.isPartitioned(from, to), impairment
}

// transmit sleeps until a packet sent at sendTime arrives. It returns that time, and false on loss.
func (n *requestNetwork) transmit(
	ctx context.Context, from, to int, roundTripMS float64, sendTime time.Time,
) (time.Time, bool) {
	if from == to {
		return sendTime, true
	}
	delay, hasLink := computeOneWayDelay(roundTripMS)
	_, impairment := n.getLinkState(from, to)
	arrivalTime := sendTime.Add(delay + impairment.Delay + time.Duration(rand.Float64()*float64(impairment.Jitter)))
	if !hasLink || rand.Float64() < impairment.Loss || !sleepUntil(ctx, arrivalTime) {
		return arrivalTime, false
	}
	isPartitioned, _ := n.getLinkState(from, to)
	return arrivalTime, !isPartitioned
}

// newHostHandler returns host's handler for requests from owner's HAProxy. A lost request gets neither
// a response nor a TCP reset, as with a crashed machine.
func (bed *testbed) newHostHandler(owner, host int) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) {
		status := bed.handleRequest(request, owner, host)
		if status == statusNoResponse {
			<-request.Context().Done()
			panic(http.ErrAbortHandler)
		}
		w.WriteHeader(status)
	}
}

// handleRequest emulates the round trip of a request or health check from owner to host.
func (bed *testbed) handleRequest(request *http.Request, owner, host int) (status int) {
	ctx, sendTime := request.Context(), time.Now()
	roundTripMS := bed.world.RequestRoundTrip(owner, host)
	index, err := strconv.Atoi(strings.TrimPrefix(request.URL.Path, requestPathPrefix))
	isHealthCheck := err != nil || index < 0 || index >= len(bed.records)
	if !isHealthCheck {
		bed.records[index].host.Store(int32(host) + 1)
	}
	// The forward transit uses the testbed's context, since a host does not learn that the owner canceled.
	now, isDelivered := bed.network.transmit(bed.ctx, owner, host, roundTripMS, sendTime)
	switch {
	case !isDelivered:
		return statusNoResponse
	case isHealthCheck:
		status = bed.hosts[host].handleHealthCheck()
	default:
		now, status = bed.hosts[host].serve(ctx, bed.arrivals[index].Work, now)
	}
	now, isDelivered = bed.network.transmit(ctx, host, owner, roundTripMS, now)
	if !isDelivered {
		return statusNoResponse
	}
	if !isHealthCheck {
		bed.records[index].scheduledNanos.Store(int64(now.Sub(sendTime)))
	}
	return status
}

// serve blocks until the response is ready, and returns its scheduled finish time.
func (h *host) serve(ctx context.Context, work float64, arrivalTime time.Time) (ready time.Time, status int) {
	done, status := h.admit(work, arrivalTime)
	if done == nil {
		return arrivalTime, status
	}
	select {
	case ready = <-done:
		return ready, status
	case <-ctx.Done():
		return arrivalTime, statusNoResponse
	}
}

package crosscheck

import (
	"math"
	"math/rand/v2"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

// statusNoResponse is the pseudo-status of a request that gets no response.
const statusNoResponse = 0

// host is a FIFO queue served by workers that sleep for each job's service time. A job starts at the
// scheduled finish time of its predecessor, so timer latency does not reduce capacity.
type host struct {
	capacity   float64
	workers    int
	maxWait    time.Duration
	sleepUntil func(due time.Time)

	mu        sync.Mutex
	condition faults.Condition
	idleSince []time.Time // one entry for each idle worker, oldest first
	serving   []*job
	waiting   []*job
}

type job struct {
	remainingWork float64 // 1 is the mean work of a request
	arrivalTime   time.Time
	finishTime    time.Time
	done          chan time.Time
}

func newHost(capacity float64, workers int, maxWait time.Duration, sleepUntil func(time.Time)) *host {
	return &host{
		capacity:   capacity,
		workers:    workers,
		maxWait:    maxWait,
		sleepUntil: sleepUntil,
		condition:  faults.Condition{Speed: 1},
		idleSince:  make([]time.Time, workers),
	}
}

// meanServiceNanos returns the service time of one unit of work.
func (h *host) meanServiceNanos() float64 {
	return 1e9 * float64(h.workers) / (h.capacity * h.condition.Speed)
}

func (h *host) sampleError() bool { return rand.Float64() < h.condition.ErrorRate }

// handleHealthCheck responds immediately, bypassing the queue.
func (h *host) handleHealthCheck() (status int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case h.condition.Down || h.condition.Paused:
		return statusNoResponse
	case rand.Float64() < h.condition.CheckErrorRate:
		return http.StatusInternalServerError
	}
	return http.StatusOK
}

// admit enqueues a request, and returns a channel that receives its finish time. If it rejects the
// request, done is nil and status gives the reason.
func (h *host) admit(work float64, arrivalTime time.Time) (done <-chan time.Time, status int) {
	h.mu.Lock()
	defer h.mu.Unlock()
	const epsilon = 1e-9
	maxQueueLength := math.Ceil(h.maxWait.Seconds()*h.capacity*h.condition.Speed - epsilon)
	canStart := len(h.idleSince) > 0 && h.capacity > 0 && !h.condition.Paused
	isFull := !canStart && float64(len(h.waiting)) >= maxQueueLength
	switch {
	case h.condition.Down, h.condition.Paused && isFull:
		return nil, statusNoResponse
	case !h.condition.Paused && h.sampleError():
		return nil, http.StatusInternalServerError
	case isFull:
		return nil, http.StatusServiceUnavailable
	}
	j := &job{remainingWork: work, arrivalTime: arrivalTime, done: make(chan time.Time, 1)}
	h.waiting = append(h.waiting, j)
	h.startJobs()
	return j.done, http.StatusOK
}

func (h *host) startJobs() {
	for len(h.idleSince) > 0 && len(h.waiting) > 0 && !h.condition.Paused {
		j, start := h.waiting[0], h.idleSince[0]
		h.waiting, h.idleSince = h.waiting[1:], h.idleSince[1:]
		if j.arrivalTime.After(start) {
			start = j.arrivalTime
		}
		j.finishTime = start.Add(time.Duration(j.remainingWork * h.meanServiceNanos()))
		go h.finishJob(j, j.finishTime)
		h.serving = append(h.serving, j)
	}
}

func (h *host) finishJob(j *job, due time.Time) {
	h.sleepUntil(due)
	h.mu.Lock()
	defer h.mu.Unlock()
	index := slices.Index(h.serving, j)
	if index < 0 || !j.finishTime.Equal(due) {
		return // setCondition has rescheduled or dropped the job
	}
	h.serving = slices.Delete(h.serving, index, index+1)
	h.idleSince = append(h.idleSince, j.finishTime)
	j.done <- j.finishTime
	h.startJobs()
}

// setCondition preempts the running jobs, and resumes them under condition. A crash drops all jobs.
func (h *host) setCondition(condition faults.Condition) {
	h.mu.Lock()
	defer h.mu.Unlock()
	now := time.Now()
	for _, j := range h.serving {
		j.remainingWork = max(float64(j.finishTime.Sub(now)), 0) / h.meanServiceNanos()
	}
	h.waiting, h.serving = slices.Concat(h.serving, h.waiting), nil
	h.idleSince = slices.Repeat([]time.Time{now}, h.workers)
	h.condition = condition
	if condition.Down {
		h.waiting = nil
	}
	h.startJobs()
}

// Package workqueue distributes a sweep's runs across machines through a JetStream work queue.
//
// A sweep queues a message for each of its next few jobs, and publishes heartbeats until every job has a
// result. A worker takes a job message, fetches the job's inputs from the sweep, and acknowledges the
// message only after the result is stored. So a dead worker's job is redelivered, a dead sweep's jobs
// are not run, and inputs use no storage on the broker.
package workqueue

import (
	"time"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
)

const (
	streamName       = "IMPATIENT_WORK"
	workPrefix       = "impatient-work."
	heartbeatSubject = "impatient-sweeps"

	// maxAttempts is the number of worker deaths after which a job is abandoned.
	maxAttempts = 3
)

// Timeouts configures failure detection and retries, for both sweeps and workers.
type Timeouts struct {
	HeartbeatInterval time.Duration // between a sweep's heartbeats, and between a worker's progress acks
	Liveness          time.Duration // without a message, after which a worker or a sweep is considered dead
	Request           time.Duration // for the response to one request
	Retry             time.Duration // total, for retries of a failing operation
}

// DefaultTimeouts are longer than a cluster's leader election, and end a stuck sweep within 30 s.
var DefaultTimeouts = Timeouts{
	HeartbeatInterval: 500 * time.Millisecond,
	Liveness:          3 * time.Second,
	Request:           4 * time.Second,
	Retry:             20 * time.Second,
}

// toTicks converts d to heartbeat intervals. Both sides count ticks only while connected, so that a
// broker outage or a local suspend is not mistaken for the peer's failure.
func (t Timeouts) toTicks(d time.Duration) int { return int(d / t.HeartbeatInterval) }

// ackWait is the time after which the broker redelivers an unresponsive worker's job. It exceeds
// Liveness, so that the sweep detects the failure first.
func (t Timeouts) ackWait() time.Duration { return t.Liveness * 5 / 3 }

// heartbeat announces a sweep to workers, which reply with a [workerStatus].
type heartbeat struct {
	Sweep    sweepInfo `json:"sweep"`
	Finished bool      `json:"over,omitempty"`
}

type sweepInfo struct {
	ID           string `json:"id"`
	Build        string `json:"build"`
	ChunkSubject string `json:"reads"` // the subject on which it serves each [chunkRequest]
	TableBytes   int    `json:"table_bytes"`
}

// workerStatus is a worker's report to one sweep.
type workerStatus struct {
	Worker     string `json:"worker"`
	Build      string `json:"build"`
	Slots      int    `json:"slots,omitempty"`
	Running    []int  `json:"running,omitempty"` // indexes of this sweep's jobs
	Loading    bool   `json:"loading,omitempty"` // the tables are not fetched yet
	Leaving    bool   `json:"leaving,omitempty"`
	Error      string `json:"trouble,omitempty"` // why this worker cannot serve the sweep
	FatalError string `json:"fatal,omitempty"`   // why no worker can
}

// jobMessage represents a job in the queue.
type jobMessage struct {
	Job int `json:"job"`
}

// tablesJobIndex is the value of chunkRequest.Job that selects the sweep's tables.
const tablesJobIndex = -1

// chunkRequest asks a sweep for a byte range of a job's JSON. The response has the total length in
// lengthHeader, which is 0 if the job is no longer needed.
type chunkRequest struct {
	Job      int `json:"job"`
	Offset   int `json:"offset"`
	MaxBytes int `json:"most"`
}

const lengthHeader = "Impatient-Length"

type resultMessage struct {
	Job     int             `json:"job"`
	Outcome sweep.JobResult `json:"outcome"`
	Error   string          `json:"error,omitempty"`
}

// Each sweep has a subject and a consumer of each kind.
const (
	jobsKind    = "jobs"
	resultsKind = "results"
)

func formatSubject(sweepID, kind string) string      { return workPrefix + sweepID + "." + kind }
func formatConsumerName(sweepID, kind string) string { return sweepID + "-" + kind }

package workqueue

import (
	"context"
	"encoding/json"
	"fmt"

	"github.com/nats-io/nats.go/jetstream"

	"github.com/impatient-lab/impatient/internal/experiment/sweep"
)

// runSlot processes jobs one at a time until ctx is done.
func (w *worker) runSlot(ctx context.Context) {
	for ctx.Err() == nil {
		sess, wakeup := w.pickSession()
		if sess == nil {
			select {
			case <-wakeup:
			case <-ctx.Done():
			}
			continue
		}
		msg, err := w.nextJobMessage(sess)
		if msg != nil {
			err = w.processJobMessage(sess, msg)
		}
		if err != nil {
			w.failSession(sess, err)
		}
		w.mu.Lock()
		sess.busySlots--
		sess.isQueueEmpty = msg == nil
		w.mu.Unlock()
	}
}

// nextJobMessage returns nil if no message is immediately available. It returns only rejections as
// errors, since the sweep monitors its own queue.
func (w *worker) nextJobMessage(sess *session) (jetstream.Msg, error) {
	maxWait := w.Timeouts.HeartbeatInterval/10 + sess.source.roundTrip
	msg, err := sess.source.consumer.Next(jetstream.FetchMaxWait(maxWait))
	if isRejection(err) {
		return nil, err
	}
	return msg, nil
}

// processJobMessage runs the job of msg. It acks msg if the result is stored, and otherwise naks it.
func (w *worker) processJobMessage(sess *session, msg jetstream.Msg) error {
	var t jobMessage
	if json.Unmarshal(msg.Data(), &t) != nil || t.Job < 0 {
		_ = msg.Term()
		return nil
	}
	stop := w.startProgressAcks(msg)
	release := w.acquireRunLock(msg)
	w.updateRunningCount(sess, t.Job, +1)
	err := w.runJob(sess, t.Job)
	w.updateRunningCount(sess, t.Job, -1)
	release()
	stop()
	// If the ack or nak is lost, the message is redelivered, and the sweep decides whether the job is needed.
	if err != nil {
		_ = msg.Nak()
	} else {
		_ = msg.Ack()
	}
	return err
}

// startProgressAcks extends the ack deadline of msg at every heartbeat interval, until stop is called.
func (w *worker) startProgressAcks(msg jetstream.Msg) (stop func()) {
	_ = msg.InProgress() // immediately, to detect a denied ack before any work
	ctx, stop := context.WithCancel(context.Background())
	go func() {
		for sleep(ctx, w.Timeouts.HeartbeatInterval) {
			_ = msg.InProgress()
		}
	}()
	return stop
}

// acquireRunLock makes a job's last attempt exclusive, so that a crash is not attributed to the wrong job.
func (w *worker) acquireRunLock(msg jetstream.Msg) (release func()) {
	if meta, err := msg.Metadata(); err == nil && meta.NumDelivered >= maxAttempts {
		w.runLock.Lock()
		return w.runLock.Unlock
	}
	w.runLock.RLock()
	return w.runLock.RUnlock
}

// updateRunningCount reports a job's start or end to the sweep immediately, since the job may crash this
// worker before the next heartbeat.
func (w *worker) updateRunningCount(sess *session, job, delta int) {
	w.mu.Lock()
	defer w.mu.Unlock()
	sess.running[job] += delta
	if sess.running[job] == 0 {
		delete(sess.running, job)
	}
	if sess.ctx.Err() == nil {
		w.publishBestEffort(sess.statusSubject, "", w.buildStatus(sess))
	}
}

func (w *worker) runJob(sess *session, jobIndex int) error {
	data, err := w.fetchPayload(sess.ctx, sess.sweepInfo, jobIndex)
	if err != nil || data == nil {
		return err
	}
	job := sweep.Job{Tables: sess.source.tables}
	if err := json.Unmarshal(data, &job); err != nil {
		return err
	}
	outcome, err := w.run(sess.ctx, job)
	if sess.ctx.Err() != nil {
		return sess.ctx.Err()
	}
	if err == nil {
		data, err = json.Marshal(resultMessage{Job: jobIndex, Outcome: outcome})
	}
	if err != nil {
		data = mustMarshal(resultMessage{Job: jobIndex, Error: err.Error()})
	}
	err = w.retry(sess.ctx, nil, func() error {
		_, err := w.js.Publish(sess.ctx, formatSubject(sess.ID, resultsKind), data)
		return err
	})
	if err != nil {
		return fmt.Errorf("cannot publish the result of %v (%d bytes): %w", job, len(data), err)
	}
	w.Notify(fmt.Sprint("ran ", job))
	return nil
}

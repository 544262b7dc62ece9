package workqueue

import (
	"context"
	"encoding/json"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

// The chunk size doubles after a fast response and halves after a slow one. This saturates a fast link,
// and keeps chunks from delaying heartbeats on a slow one.
const (
	minChunkBytes     = 1 << 10
	initialChunkBytes = 8 << 10
	maxChunkBytes     = 1 << 20
	// headerReserveBytes is the part of the broker's max_payload that is reserved for headers.
	headerReserveBytes = 64
)

// respondWithChunk sends the range of payload that r requests.
func (b *brokerClient) respondWithChunk(request *nats.Msg, r chunkRequest, payload []byte) {
	offset := min(max(r.Offset, 0), len(payload))
	size := min(r.MaxBytes, len(payload)-offset, int(b.conn.MaxPayload())-headerReserveBytes)
	response := &nats.Msg{
		Header: nats.Header{lengthHeader: {strconv.Itoa(len(payload))}},
		Data:   payload[offset : offset+max(size, 0)],
	}
	_ = request.RespondMsg(response) // on failure, the worker retries
}

// fetchPayload fetches a job or the tables from a sweep. Each chunk has a timeout, but the transfer has none.
func (w *worker) fetchPayload(ctx context.Context, from sweepInfo, job int) ([]byte, error) {
	var payload []byte
	r := chunkRequest{Job: job, MaxBytes: initialChunkBytes}
	minElapsed := w.Timeouts.Request // estimates the round-trip time, which is independent of chunk size
	for {
		var length int
		err := w.retry(ctx, nil, func() error {
			start := time.Now()
			chunk, total, err := w.requestChunk(ctx, from, r)
			elapsed := time.Since(start)
			if err == nil {
				payload, length, minElapsed = append(payload, chunk...), total, min(minElapsed, elapsed)
			}
			if err != nil || elapsed > minElapsed+w.Timeouts.HeartbeatInterval {
				r.MaxBytes = max(r.MaxBytes/2, minChunkBytes)
			} else if elapsed < minElapsed+w.Timeouts.HeartbeatInterval/4 {
				r.MaxBytes = min(r.MaxBytes*2, maxChunkBytes)
			}
			return err
		})
		if err != nil || length == 0 {
			return nil, err
		}
		if len(payload) >= length {
			return payload, nil
		}
		r.Offset = len(payload)
	}
}

func (w *worker) requestChunk(
	ctx context.Context, from sweepInfo, r chunkRequest,
) (chunk []byte, total int, err error) {
	ctx, cancel := context.WithTimeout(ctx, w.Timeouts.Request)
	defer cancel()
	response, err := w.conn.RequestWithContext(ctx, from.ChunkSubject, mustMarshal(r))
	if err != nil {
		return nil, 0, fmt.Errorf("cannot read from the sweep: %w", err)
	}
	total, err = strconv.Atoi(response.Header.Get(lengthHeader))
	if err != nil || total > r.Offset && len(response.Data) == 0 {
		return nil, 0, fmt.Errorf("the sweep's response has no data or no valid %s header", lengthHeader)
	}
	return response.Data, total, nil
}

// newJSONHandler returns a handler that decodes each message as a T, and ignores those that fail to decode.
func newJSONHandler[T any](handle func(*nats.Msg, T)) nats.MsgHandler {
	return func(msg *nats.Msg) {
		var message T
		if json.Unmarshal(msg.Data, &message) == nil {
			handle(msg, message)
		}
	}
}

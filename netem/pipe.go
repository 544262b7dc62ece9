package netem

import (
	"encoding/binary"
	"fmt"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// receiveTimeoutSeconds is the maximum wait for a published frame.
	receiveTimeoutSeconds = 15
	// These limit the frames pending in the broker, far below its slow-consumer limits.
	maxPendingBytes  = 4 << 20
	maxPendingFrames = 4096
	// maxSubjects stays within nats-server's cache of 512 subjects per publisher. Further nodes share subjects.
	maxSubjects = 500
)

// pipe publishes frames to NATS and receives them again. A frame is a sequence number and a payload. NATS
// preserves one publisher's order, so the sequence numbers detect a lost frame.
type pipe struct {
	publisher, subscriber *nats.Conn
	subjects              []string       // by receiver
	arrivals              chan *nats.Msg // the subscription
	failures              chan error     // asynchronous errors of the connections
	ticker                *time.Ticker

	frame                    []byte // buffer for encoding
	sentCount, receivedCount uint64 // frames
	pendingBytes             int

	// The non-payload traffic in the connections' statistics: the handshake and the sequence numbers.
	overheadOut, overheadIn Volume
}

// isFull reports whether a frame must be received before the next is published.
func (p *pipe) isFull() bool {
	return p.pendingBytes > maxPendingBytes || p.sentCount-p.receivedCount >= maxPendingFrames
}

// hasFrame reports whether receivePayload would return without blocking.
func (p *pipe) hasFrame() bool { return len(p.arrivals) > 0 }

func (p *pipe) publishFrame(receiver int, payload []byte) error {
	p.frame = binary.AppendUvarint(p.frame[:0], p.sentCount)
	p.overheadOut.Bytes += int64(len(p.frame))
	p.frame = append(p.frame, payload...)
	p.sentCount++
	p.pendingBytes += len(p.frame)
	return wrapBrokerError(p.publisher.Publish(p.subjects[receiver%maxSubjects], p.frame))
}

// receivePayload returns the payload of the subscription's next frame.
func (p *pipe) receivePayload() ([]byte, error) {
	frame, err := p.nextFrame()
	if err != nil {
		return nil, wrapBrokerError(err)
	}
	sequence, sequenceSize := binary.Uvarint(frame)
	if sequenceSize <= 0 || sequence != p.receivedCount {
		const format = "message %d is missing, or another publisher uses this run's subjects"
		return nil, wrapBrokerError(fmt.Errorf(format, p.receivedCount))
	}
	p.receivedCount++
	p.pendingBytes -= len(frame)
	p.overheadIn.Bytes += int64(sequenceSize)
	return frame[sequenceSize:], nil
}

func (p *pipe) nextFrame() ([]byte, error) {
	// A select on one channel is much faster than one on three.
	select {
	case msg := <-p.arrivals:
		return msg.Data, nil
	default:
		return p.awaitFrame()
	}
}

// awaitFrame counts ticks, not elapsed time, so that suspending the process does not cause a timeout.
func (p *pipe) awaitFrame() ([]byte, error) {
	for range receiveTimeoutSeconds + 1 {
		select {
		case msg := <-p.arrivals:
			return msg.Data, nil
		case err := <-p.failures:
			return nil, err
		case <-p.ticker.C:
		}
	}
	return nil, fmt.Errorf("no published message was received within %d s", receiveTimeoutSeconds)
}

// readPayloadVolumes returns the NATS client's statistics without overhead. They are exact when the pipe is empty.
func (p *pipe) readPayloadVolumes() (out, in Volume) {
	out, in = p.readStatistics()
	return out.minus(p.overheadOut), in.minus(p.overheadIn)
}

func (p *pipe) readStatistics() (out, in Volume) {
	published, received := p.publisher.Stats(), p.subscriber.Stats()
	out = Volume{int64(published.OutMsgs), int64(published.OutBytes)}
	in = Volume{int64(received.InMsgs), int64(received.InBytes)}
	return out, in
}

func (p *pipe) close() {
	p.ticker.Stop()
	p.publisher.Close()
	p.subscriber.Close()
}

func wrapBrokerError(err error) error {
	if err == nil {
		return nil
	}
	return fmt.Errorf("the NATS broker failed: %w", err)
}

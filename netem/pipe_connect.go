package netem

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"strconv"
	"time"

	"github.com/nats-io/nats.go"
)

const (
	// runIDLength gives 50 random bits, which isolate runs that share a broker.
	runIDLength   = 10
	probeInterval = 20 * time.Millisecond
	maxProbes     = int(receiveTimeoutSeconds * time.Second / probeInterval)
)

func (b *Broker) newSubjectPrefix(config Config) string {
	if config.Private {
		return strconv.Itoa(int(b.privateNetworkCount.Add(1))) + "."
	}
	return "impatient." + rand.Text()[:runIDLength] + "." + config.Name + "."
}

func openPipe(broker *Broker, prefix string, nodeCount int) (*pipe, error) {
	p := &pipe{
		// The client drops messages when this channel is full, so it must hold all pending frames.
		arrivals: make(chan *nats.Msg, max(maxPendingFrames, maxProbes+1)),
		failures: make(chan error, 1),
		ticker:   time.NewTicker(time.Second),
	}
	for node := range min(nodeCount, maxSubjects) {
		p.subjects = append(p.subjects, prefix+strconv.Itoa(node))
	}
	err := p.connect(broker, prefix+"*")
	if err == nil {
		err = p.handshake(prefix + "ready")
	}
	if err != nil {
		p.close()
		return nil, err
	}
	return p, nil
}

func (p *pipe) connect(broker *Broker, allSubjects string) (err error) {
	// A reconnect could lose messages, and so could a slow subscription. Both must fail the run.
	options := []nats.Option{
		nats.NoReconnect(),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) { p.recordFailure(err) }),
		nats.ClosedHandler(func(conn *nats.Conn) {
			p.recordFailure(cmp.Or(conn.LastError(), nats.ErrConnectionClosed))
		}),
		nats.SkipSubjectValidation(), // the subscription validates the prefix once
	}
	if broker.server != nil {
		options = append(options, nats.FlusherTimeout(0)) // an in-process write cannot hang
	}
	p.publisher, err = broker.Connect(options...)
	if err != nil {
		return err
	}
	p.subscriber, err = broker.Connect(options...)
	if err != nil {
		return err
	}
	_, err = p.subscriber.ChanSubscribe(allSubjects, p.arrivals)
	if err != nil {
		return wrapBrokerError(err)
	}
	return wrapBrokerError(p.subscriber.Flush())
}

// recordFailure stores the first failure, which the next wait returns.
func (p *pipe) recordFailure(err error) {
	select {
	case p.failures <- err:
	default:
	}
}

// handshake verifies that messages are received, drains the pipe, and records the traffic as overhead.
func (p *pipe) handshake(subject string) error {
	err := p.probeUntilReceived(subject)
	if err == nil {
		err = p.discardProbes(subject)
	}
	p.overheadOut, p.overheadIn = p.readStatistics()
	return wrapBrokerError(err)
}

// probeUntilReceived publishes empty messages until one arrives. In a cluster, the subscription takes
// time to propagate to the publisher's server.
func (p *pipe) probeUntilReceived(subject string) error {
	for range maxProbes {
		if err := p.publisher.Publish(subject, nil); err != nil {
			return err
		}
		select {
		case <-p.arrivals:
			return nil
		case err := <-p.failures:
			return err
		case <-time.After(probeInterval):
		}
	}
	return fmt.Errorf("no probe on subject %s was received within %d s", subject, receiveTimeoutSeconds)
}

// discardProbes publishes a non-empty marker, and discards frames until it arrives. No probe is then in flight.
func (p *pipe) discardProbes(subject string) error {
	if err := p.publisher.Publish(subject, []byte("ready")); err != nil {
		return err
	}
	for {
		frame, err := p.awaitFrame()
		if err != nil || len(frame) > 0 {
			return err
		}
	}
}

package netemtest

import (
	"fmt"
	"net"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// Lame duck durations, unless ServerOptions sets them. The nats-server defaults are 10 s and 2 min.
const (
	defaultLameDuckGracePeriod   = time.Second
	defaultLameDuckCloseDuration = 250 * time.Millisecond
)

// broker is a restartable nats-server.
type broker struct {
	*endpoint
	options    *server.Options
	processDir string // set only with [Binary]
	// instance is nil while stopped. It is written with both faultController.changeMu and dataPlane.mu held.
	instance *instance
}

// instance is one run of a broker, from start to stop.
type instance struct {
	endpoint   *endpoint
	options    *server.Options
	log        *senderLog
	server     natsServer  // nil while starting. Written with the same locks as broker.instance
	isLameDuck bool        // guarded by faultController.changeMu
	wasUsed    bool        // it has had a connection. Guarded by dataPlane.mu
	isPaused   atomic.Bool // its process is suspended, and log.writeMu is held

	lameDuckAnnounced chan struct{} // closed when a client has been notified, or the lame duck has stopped
	announceLameDuck  func()
}

// natsServer is a running nats-server, embedded or in a child process.
type natsServer interface {
	// dial connects on behalf of a client. clientOverTCP is true if that client connected over TCP.
	dial(clientOverTCP bool) (net.Conn, error)
	dialRoute() (net.Conn, error)
	status() clusterStatus
	// runLameDuck and stop block until the server has stopped.
	runLameDuck() error
	stop()
}

// newBroker applies the test's server options, and then the defaults for fields that are still unset.
func newBroker(t TB, config config, index int) *broker {
	name := fmt.Sprint("broker-", index+1)
	o := &server.Options{
		ServerName: name,
		Host:       loopback,
		Port:       server.RANDOM_PORT,
		DontListen: true,
		JetStream:  config.hasJetStream,
	}
	if config.brokerCount > 1 {
		o.Cluster.Name = "netemtest"
	}
	for _, edit := range config.serverOptions {
		edit(o)
	}
	b := &broker{endpoint: &endpoint{id: -index, name: name, isBroker: true}, options: o}
	if config.binary != nil {
		b.processDir = t.TempDir()
	}
	if o.JetStream && o.StoreDir == "" {
		o.StoreDir = t.TempDir()
	}
	if o.LameDuckGracePeriod == 0 {
		o.LameDuckGracePeriod = defaultLameDuckGracePeriod
		if o.LameDuckDuration > 0 {
			o.LameDuckGracePeriod = min(defaultLameDuckGracePeriod, o.LameDuckDuration/2)
		}
	}
	if o.LameDuckDuration == 0 {
		o.LameDuckDuration = o.LameDuckGracePeriod.Abs() + defaultLameDuckCloseDuration
	}
	return b
}

// acceptsClients reports whether the broker accepts new clients. The caller holds dataPlane.mu.
func (b *broker) acceptsClients(faults *faultSet) bool {
	return b.isUp() && !faults.hasOutage(b.endpoint, outageStop, outageKill, outageLameDuck)
}

func (b *broker) isUp() bool { return b.instance != nil && b.instance.server != nil }

// pause suspends the broker's process, if it has one, after all in-flight writes have finished.
func (i *instance) pause() error {
	p, isProcess := i.server.(*process)
	if !isProcess || i.isPaused.Load() {
		return nil
	}
	i.log.writeMu.lock()
	i.log.inFlightWrites.Wait()
	i.isPaused.Store(true)
	return p.pause()
}

func (i *instance) resume() {
	if i.isPaused.Swap(false) {
		i.server.(*process).resume()
		i.log.writeMu.unlock()
	}
}

package netemtest

import (
	"errors"
	"fmt"
	"net"
	"net/url"
	"slices"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

// clusterFormationTimeout bounds the wait for routes, and for the JetStream election (up to 9 s).
const clusterFormationTimeout = 45 * time.Second

// configureRoutes opens a relay port for each ordered pair of brokers.
func (s *brokerSet) configureRoutes() error {
	// Brokers advertise their addresses to each other, and would dial those to bypass the relays.
	unreachablePort, err := newPort(&s.plane.goroutines, nil)
	if err != nil {
		return err
	}
	s.routePorts = append(s.routePorts, unreachablePort)
	for _, from := range s.members {
		o := from.options
		o.DontListen, o.Routes = false, nil
		o.Cluster.Host, o.Cluster.Port = loopback, server.RANDOM_PORT
		o.Cluster.Advertise, o.Cluster.NoAdvertise = unreachablePort.address, true
		// One uncompressed route per pair, so that its relay can parse it.
		o.Cluster.PoolSize, o.Cluster.Compression.Mode = -1, server.CompressionOff
		if o.Cluster.TLSConfig != nil {
			return errors.New("a cluster's routes cannot use TLS")
		}
		for _, to := range s.members {
			if to == from {
				continue
			}
			p, err := newPort(&s.plane.goroutines, func(conn net.Conn) { s.plane.acceptRoute(from, to, conn) })
			if err != nil {
				return err
			}
			s.routePorts = append(s.routePorts, p)
			if err := p.openListener(); err != nil {
				return err
			}
			route := &url.URL{Scheme: "nats-route", Host: p.address}
			if o.Cluster.Username != "" {
				route.User = url.UserPassword(o.Cluster.Username, o.Cluster.Password)
			}
			o.Routes = append(o.Routes, route)
		}
	}
	return nil
}

// clusterStatus is one broker's view of its cluster.
type clusterStatus struct {
	routeCount   int
	hasJetStream bool
	isCurrent    bool // it knows the JetStream leader, and is up to date
	peerCount    int  // on the leader: the brokers that can host streams, including itself
}

// awaitCluster waits until the running brokers have their routes and JetStream is ready. It skips any
// condition that the active faults may prevent.
func (s *brokerSet) awaitCluster() error {
	faults := s.plane.activeFaults.Load()
	var up []*broker
	voterCount := 0
	for _, b := range s.members {
		if faults.hasOutage(b.endpoint, outageFreeze, outageLameDuck) {
			return nil
		}
		if b.isUp() {
			up = append(up, b)
		}
		if b.options.JetStream {
			voterCount++
		}
	}
	lacksRoute := func(b *broker) bool {
		isSevered := func(other *broker) bool { return faults.severs(b.endpoint, other.endpoint) }
		expectedCount := len(slices.DeleteFunc(slices.Clone(up), isSevered)) - 1
		return b.instance.server.status().routeCount < expectedCount
	}
	if !waitUntil(clusterFormationTimeout, func() bool { return !slices.ContainsFunc(up, lacksRoute) }) {
		return fmt.Errorf("the brokers did not establish their routes within %v", clusterFormationTimeout)
	}
	up = slices.DeleteFunc(up, func(b *broker) bool { return !b.instance.server.status().hasJetStream })
	if 2*len(up) <= voterCount || s.hasImpairedRoute(faults) {
		return nil
	}
	if !waitUntil(clusterFormationTimeout, func() bool { return isJetStreamReady(up) }) {
		return fmt.Errorf("JetStream elected no leader within %v", clusterFormationTimeout)
	}
	return nil
}

func isJetStreamReady(brokers []*broker) (hasLeader bool) {
	for _, b := range brokers {
		status := b.instance.server.status()
		if !status.isCurrent {
			return false
		}
		hasLeader = hasLeader || status.peerCount >= len(brokers)
	}
	return hasLeader
}

func (s *brokerSet) hasImpairedRoute(faults *faultSet) bool {
	for _, from := range s.members {
		for _, to := range s.members {
			impairs := func(f *linkFault) bool { return f.matchesHop(hop{from: from.endpoint, to: to.endpoint}) }
			isImpaired := slices.ContainsFunc(faults.links, impairs) || faults.severs(from.endpoint, to.endpoint)
			if from != to && isImpaired {
				return true
			}
		}
	}
	return false
}

package node

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/rs/zerolog"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/internal/agentcert"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/topology"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/node/internal/transport"
)

// DefaultSubject is the default value of Config.Subject.
const DefaultSubject = "impatient.agents"

// maxMeshSize limits the agents of a fleet without a central broker, where each has two connections to every other.
const maxMeshSize = 100

// Config is one agent's settings. All agents of a fleet need the same servers in the same order,
// the same Strategy and the same Subject.
type Config struct {
	// Name is a server of the fleet, or a coordinator of the strategy, such as "coordinator".
	Name string
	// Topology provides the servers and their round-trip times. It is the Topology of a scenario's Environment.
	Topology *topology.Topology
	// Penalty is the cost of an unserved request.
	Penalty time.Duration
	// Period is the time between the strategy's routine messages. 0 means the default.
	Period time.Duration
	// Strategy must compute its own routing tables, and have no Picker.
	Strategy actors.Strategy

	// Broker is a NATS broker that all agents share. If it is nil, the agent embeds a NATS server at its
	// server's AgentAddress, and connects to its peers at theirs.
	Broker *netem.Broker
	// CoordinatorAddresses are the addresses of the strategy's coordinators, in order, if Broker is nil.
	CoordinatorAddresses []string
	// TLSCA, TLSCert and TLSKey are the PEM files of mutual TLS, if Broker is nil. They are required unless
	// every address is on loopback.
	TLSCA, TLSCert, TLSKey string
	// Subject is the prefix of every subject, so that fleets can share a broker. Empty means [DefaultSubject].
	Subject string

	// HAProxy lists the sockets of this site's proxies: each a path, or host:port. A coordinator has none.
	HAProxy []string
	// Backend is the backend to steer. Empty means the one that the export names after the server.
	Backend string
	// DryRun logs and exports the weights that the agent would set, and sets none.
	DryRun bool

	// Log receives the agent's log and the actor's. The zero value discards them.
	Log zerolog.Logger
	// Metrics, if set, is where the agent registers its metrics.
	Metrics prometheus.Registerer
}

func (c Config) validate() error {
	switch {
	case !strategies.CanRunAsAgent(c.Strategy):
		return fmt.Errorf("strategy %q computes no routing tables, and an agent can only set weights", c.Strategy.Name)
	case c.Topology == nil || c.Penalty <= 0:
		return errors.New("invalid config: Topology must not be nil, and Penalty must be positive")
	case c.Backend != "" && !backendPattern.MatchString(c.Backend):
		return fmt.Errorf("backend must have only letters, digits and any of _.:-, got %q", c.Backend)
	}
	if err := strategies.Validate(c.Strategy); err != nil {
		return fmt.Errorf("the strategy %q %w", c.Strategy.Name, err)
	}
	return validateSubject(c.Subject)
}

// listMeshPeers returns every node of m with its address, by ID. self is the local node.
func (c Config) listMeshPeers(m *membership, self int) (peers []transport.Peer, err error) {
	switch {
	case len(m.names) > maxMeshSize:
		const format = "at most %d agents can run without a central broker, got %d; give --nats-url"
		return nil, fmt.Errorf(format, maxMeshSize, len(m.names))
	case len(c.CoordinatorAddresses) != c.Strategy.Coordinators:
		const format = "strategy %s needs %d --coordinator-address, or --nats-url; got %d"
		return nil, fmt.Errorf(format, c.Strategy.Name, c.Strategy.Coordinators, len(c.CoordinatorAddresses))
	}
	var addresses []string
	for _, server := range c.Topology.Servers {
		addresses = append(addresses, server.AgentAddress)
	}
	nameByAddress := map[string]string{}
	for id, address := range append(addresses, c.CoordinatorAddresses...) {
		name := m.names[id]
		if _, _, err := net.SplitHostPort(address); err != nil {
			return nil, fmt.Errorf("without --nats-url, %q needs an agent_address as host:port, got %q", name, address)
		}
		if other, isTaken := nameByAddress[address]; isTaken {
			return nil, fmt.Errorf("%q and %q have the same agent_address %s", other, name, address)
		}
		nameByAddress[address] = name
		subject := formatSubject(c.Subject, m.tokens[self], m.tokens[id], "*")
		peers = append(peers, transport.Peer{Name: name, Address: address, Subject: subject})
	}
	return peers, nil
}

// loadIdentity returns nil if there are no TLS files and all peers are on loopback.
func (c Config) loadIdentity(peers []transport.Peer, self int) (*agentcert.Identity, error) {
	const hint = "--tlsca, --tlscert and --tlskey, which `emulate certs` writes"
	switch {
	case c.TLSCA != "" && c.TLSCert != "" && c.TLSKey != "":
		return agentcert.Load(c.TLSCA, c.TLSCert, c.TLSKey, peers[self].Name)
	case cmp.Or(c.TLSCA, c.TLSCert, c.TLSKey) != "":
		return nil, errors.New("mutual TLS needs all of " + hint)
	}
	for _, peer := range peers {
		host, _, _ := net.SplitHostPort(peer.Address)
		if ip, _ := netip.ParseAddr(host); !ip.IsLoopback() && host != "localhost" {
			const format = "agent_address %s of %q is not on loopback, so mutual TLS is required: give %s"
			return nil, fmt.Errorf(format, peer.Address, peer.Name, hint)
		}
	}
	return nil, nil
}

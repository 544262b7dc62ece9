package transport

import (
	"crypto/rand"
	"crypto/subtle"
	"crypto/tls"
	"fmt"
	"net"
	"slices"
	"strconv"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/agentcert"
	"github.com/impatient-lab/impatient/internal/embedded"
)

// Peer is an agent with an embedded server.
type Peer struct {
	Name    string
	Address string // host:port
	// Subject is all that this peer may publish on the local server.
	Subject string
}

// NewMesh starts a server on the address of peers[self], and starts to connect to the others' servers. There are no
// NATS routes: an agent is a client of each peer's server, whose permissions tie its subjects to its identity. That is
// the name in its certificate or, if identity is nil, the user name that it claims.
func NewMesh(config Config, peers []Peer, self int, identity *agentcert.Identity) (*Transport, error) {
	auth := &authenticator{peers: peers, self: self, localToken: rand.Text(), requiresTLS: identity != nil}
	broker, err := startServer(peers[self].Address, auth, identity)
	if err != nil {
		return nil, err
	}
	links := make([]*link, len(peers))
	for id, peer := range peers {
		url, options := "nats://"+peer.Address, []nats.Option{nats.UserInfo(config.Name, "-"), nats.SkipHostLookup()}
		if id == self {
			url, options = "", []nats.Option{nats.InProcessServer(broker), nats.Token(auth.localToken)}
		} else if identity != nil {
			options = append(options, nats.Secure(identity.ClientConfig(peer.Name)))
		}
		dial := func(more ...nats.Option) (*nats.Conn, error) {
			return nats.Connect(url, slices.Concat(options, more)...)
		}
		links[id] = newLink(dial, config.Name, config.Log.With().Str("peer", peer.Name).Logger())
	}
	return start(config, links[self], links, func() { embedded.Stop(broker) }), nil
}

func startServer(address string, auth *authenticator, identity *agentcert.Identity) (*server.Server, error) {
	// nats-server only logs a failure to listen.
	probe, err := net.Listen("tcp", address) //nolint:noctx // returns at once
	if err != nil {
		return nil, fmt.Errorf("cannot listen on agent_address %s: %w", address, err)
	}
	probe.Close()
	host, portText, _ := net.SplitHostPort(address)
	port, _ := strconv.Atoi(portText)
	options := &server.Options{
		Host: host, Port: port, CustomClientAuthentication: auth,
		PingInterval: pingInterval, MaxPingsOut: 2,
		AuthTimeout: handshakeTimeout.Seconds(), TLSTimeout: handshakeTimeout.Seconds(),
	}
	if identity != nil {
		options.TLSConfig = identity.ServerConfig()
	}
	return embedded.Start(options)
}

// authenticator admits the local agent with all permissions, and each peer with permission to publish as itself.
type authenticator struct {
	peers       []Peer
	self        int
	localToken  string
	requiresTLS bool
}

func (a *authenticator) Check(client server.ClientAuthentication) bool {
	if subtle.ConstantTimeCompare([]byte(client.GetOpts().Token), []byte(a.localToken)) == 1 {
		return true
	}
	name := client.GetOpts().Username
	if a.requiresTLS {
		name = getCertifiedName(client.GetTLSConnectionState())
	}
	id := slices.IndexFunc(a.peers, func(peer Peer) bool { return peer.Name == name })
	if id < 0 || id == a.self {
		return false
	}
	client.RegisterUser(&server.User{Username: name, Permissions: &server.Permissions{
		Publish:   &server.SubjectPermission{Allow: []string{a.peers[id].Subject}},
		Subscribe: &server.SubjectPermission{Deny: []string{">"}},
	}})
	return true
}

func getCertifiedName(state *tls.ConnectionState) string {
	if state == nil || len(state.VerifiedChains) == 0 {
		return ""
	}
	return state.VerifiedChains[0][0].Subject.CommonName
}

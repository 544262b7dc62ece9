package crosscheck

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/embedded"
	"github.com/impatient-lab/impatient/netem"
)

// agentNetwork holds the addresses with which agents reach each other through the relay.
type agentNetwork struct {
	brokerURL string // of the central broker; empty in a mesh
	// In a mesh, an agent listens on its own address, and its peers connect to its relayed address.
	ownAddresses, relayedAddresses []string
}

func (bed *testbed) startAgentNetwork() error {
	if !bed.hasAgents() {
		return nil
	}
	nodeCount := len(bed.hosts) + bed.strategy.Coordinators
	bed.relay = newMessageRelay(bed.world, nodeCount, bed.scenario.Seed)
	if len(bed.world.Brokers) > 0 {
		return bed.startCentralBroker()
	}
	return bed.startMesh(nodeCount)
}

// startInterceptor starts a NATS server whose messages all go to the relay.
func (bed *testbed) startInterceptor() (*server.Server, *nats.Conn, error) {
	broker, err := embedded.Start(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT})
	if err != nil {
		return nil, nil, err
	}
	bed.onClose(func() { embedded.Stop(broker) })
	conn, err := nats.Connect("", nats.InProcessServer(broker), nats.NoEcho())
	if err != nil {
		return nil, nil, err
	}
	bed.onClose(conn.Close)
	_, err = conn.Subscribe(">", bed.relay.relayMessage)
	return broker, conn, cmp.Or(err, conn.Flush())
}

func formatSubjectPrefix(id int) string { return fmt.Sprint("node", id) }

// startCentralBroker gives each agent its own subject prefix, so that only the relay can reach it.
func (bed *testbed) startCentralBroker() error {
	broker, conn, err := bed.startInterceptor()
	if err != nil {
		return err
	}
	bed.agents.brokerURL = broker.ClientURL()
	bed.relay.forward = func(link netem.Link, m *nats.Msg) {
		_, rest, _ := strings.Cut(m.Subject, ".")
		_ = conn.Publish(formatSubjectPrefix(link.To)+"."+rest, m.Data) // fails only after the run has ended
	}
	return nil
}

// startMesh connects the relay to each agent's embedded server, once in the name of each peer.
func (bed *testbed) startMesh(nodeCount int) error {
	const reconnectWait = 100 * time.Millisecond
	conns := map[[2]int]*nats.Conn{}
	bed.relay.forward = func(link netem.Link, m *nats.Msg) {
		_ = conns[[2]int{link.From, link.To}].Publish(m.Subject, m.Data) // fails while the receiver is down
	}
	for range nodeCount {
		interceptor, _, err := bed.startInterceptor()
		if err != nil {
			return err
		}
		bed.agents.relayedAddresses = append(bed.agents.relayedAddresses, interceptor.Addr().String())
	}
	for to := range nodeCount {
		address, err := bed.reserveAddress()
		if err != nil {
			return err
		}
		bed.agents.ownAddresses = append(bed.agents.ownAddresses, address)
		for from := range nodeCount {
			if from == to {
				continue
			}
			conn, err := nats.Connect(address, nats.UserInfo(bed.world.Roster.Name(from), "-"),
				nats.RetryOnFailedConnect(true), nats.MaxReconnects(-1), nats.ReconnectBufSize(-1),
				nats.ReconnectWait(reconnectWait), nats.ReconnectJitter(0, 0), nats.NoCallbacksAfterClientClose(),
				nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {}))
			if err != nil {
				return err
			}
			bed.onClose(conn.Close)
			conns[[2]int{from, to}] = conn
		}
	}
	return nil
}

// reserveAddress returns a free address whose port is below the ephemeral range, so that no outgoing connection takes
// it while its agent is down.
func (bed *testbed) reserveAddress() (string, error) {
	const firstPort, portCount, maxTries = 10_000, 20_000, 100
	for try := 0; ; try++ {
		address := fmt.Sprint("127.0.0.1:", firstPort+rand.IntN(portCount))
		listener, err := bed.listen("tcp", address)
		if err == nil && listener.Close() == nil && !slices.Contains(bed.agents.ownAddresses, address) {
			return address, nil
		} else if try == maxTries {
			return "", fmt.Errorf("found no free port for an agent: %w", err)
		}
	}
}

// listAddresses returns the address of every node, as the agent of node id must see them.
func (n agentNetwork) listAddresses(id int) []string {
	addresses := slices.Clone(n.relayedAddresses)
	addresses[id] = n.ownAddresses[id]
	return addresses
}

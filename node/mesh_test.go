package node

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"path/filepath"
	"strings"
	"testing"

	"github.com/nats-io/nats.go"

	"github.com/impatient-lab/impatient/internal/agentcert"
	"github.com/impatient-lab/impatient/internal/deploy"
)

// newMeshConfigs returns the configurations of the three sites, with embedded servers and mutual TLS.
func (bed *testbed) newMeshConfigs() (configs []Config) {
	var agents []agentcert.Agent
	for _, name := range siteNames {
		listener := must(new(net.ListenConfig).Listen(bed.t.Context(), "tcp", "127.0.0.1:0"))
		defer listener.Close()
		agents = append(agents, agentcert.Agent{Name: name, Address: listener.Addr().String()})
	}
	if err := agentcert.WriteDirectory(bed.dir, agents, func(string, string, bool) {}); err != nil {
		bed.t.Fatal(err)
	}
	for id, fileName := range deploy.AssignBackendNames(siteNames) {
		config := bed.newConfig(siteNames[id], findStrategy("gossip"))
		config.Broker, config.TLSCA = nil, bed.joinPath("ca.pem")
		config.TLSCert, config.TLSKey = bed.joinPath(fileName+".pem"), bed.joinPath(fileName+".key")
		for peer, agent := range agents {
			config.Topology.Servers[peer].AgentAddress = agent.Address
		}
		configs = append(configs, config)
	}
	return configs
}

func TestMeshBalancesAndRestrictsEachSiteToItsName(t *testing.T) {
	bed := newTestbed(t)
	bed.startClients()
	configs := bed.newMeshConfigs()
	edge, _ := bed.startAgent(configs[0])
	bed.startAgent(configs[1])
	bed.startAgent(configs[2])
	bed.waitUntil("edge reaches both peers and relays", func() bool {
		return readMetric(edge.metrics.peersReachable) == 2 && readMetric(edge.metrics.received) > 0 &&
			bed.readWeights()[1] > 0
	})

	url, far := "tls://"+configs[0].Topology.Servers[0].AgentAddress, configs[2]
	trustFleet, claimName := nats.RootCAs(far.TLSCA), nats.UserInfo(unsafeName, "-")
	if conn, err := nats.Connect(url, trustFleet, claimName); err == nil {
		conn.Close()
		t.Error("a client without a certificate was admitted")
	}
	for subject, expected := range map[string]error{
		"impatient.agents.edge.far.probe":                             nil,
		"impatient.agents.edge.edge.probe":                            nats.ErrPermissionViolation,
		"impatient.agents.edge." + escapeToken(unsafeName) + ".probe": nats.ErrPermissionViolation,
	} {
		ignoreErrors := nats.ErrorHandler(func(*nats.Conn, *nats.Subscription, error) {})
		conn := must(nats.Connect(url, trustFleet, claimName, nats.ClientCert(far.TLSCert, far.TLSKey), ignoreErrors))
		if err := cmp.Or(conn.Publish(subject, nil), conn.Flush(), conn.LastError()); !errors.Is(err, expected) {
			t.Errorf("far publishes on %s: error = %v, expected %v", subject, err, expected)
		}
		conn.Close()
	}
}

func TestNewRejectsInvalidMesh(t *testing.T) {
	bed := newTestbed(t)
	for expected, mutate := range map[string]func(*Config){
		"mutual TLS is required": func(c *Config) {
			c.TLSCA, c.TLSCert, c.TLSKey, c.Topology.Servers[2].AgentAddress = "", "", "", "192.0.2.1:4222"
		},
		"needs all of": func(c *Config) { c.TLSCA = "" },
		`must be "edge", got "far"`: func(c *Config) {
			c.TLSCert, c.TLSKey = filepath.Join(bed.dir, "far.pem"), filepath.Join(bed.dir, "far.key")
		},
		"the same agent_address": func(c *Config) { c.Topology.Servers[2].AgentAddress = c.Topology.Servers[0].AgentAddress },
		"--coordinator-address":  func(c *Config) { c.Strategy = findStrategy("coordinator") },
	} {
		config := bed.newMeshConfigs()[0]
		mutate(&config)
		if _, err := New(t.Context(), config); !strings.Contains(fmt.Sprint(err), expected) {
			t.Errorf("error = %v, expected %q", err, expected)
		}
	}
}

package node

import (
	"fmt"
	"math"
	"net/url"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/topology"
)

// membership lists a fleet's nodes. Messages identify nodes by index, so it must be equal on all agents.
type membership struct {
	topology    *topology.Topology
	strategy    string
	serverCount int
	names       []string // the servers, and then the strategy's coordinators
	tokens      []string // names, escaped for use in subjects
	idByToken   map[string]int
	// hash covers the names and the strategy. Capacities and round-trip times may differ between agents.
	hash uint64
}

func newMembership(t *topology.Topology, strategy actors.Strategy) *membership {
	m := &membership{topology: t, strategy: strategy.Name, serverCount: len(t.Servers), idByToken: map[string]int{}}
	for _, server := range t.Servers {
		m.names = append(m.names, server.Name)
	}
	m.names = append(m.names, faults.CoordinatorNames()[:strategy.Coordinators]...)
	for id, name := range m.names {
		m.tokens = append(m.tokens, escapeToken(name))
		m.idByToken[escapeToken(name)] = id
	}
	m.hash = xxhash.Sum64String(escapeToken(strategy.Name) + " " + strings.Join(m.tokens, " "))
	return m
}

// escapeToken percent-encodes name, including dots, so that it is one subject token and not a wildcard.
func escapeToken(name string) string { return strings.ReplaceAll(url.PathEscape(name), ".", "%2E") }

func (m *membership) formatHash() string { return fmt.Sprintf("%016x", m.hash) }

func (m *membership) isServer(id int) bool { return id >= 0 && id < m.serverCount }

func (m *membership) findNode(name string) (id int, err error) {
	key := spelling.Normalize(name)
	id = slices.IndexFunc(m.names, func(candidate string) bool { return spelling.Normalize(candidate) == key })
	switch {
	case id >= 0:
		return id, nil
	case slices.Contains(faults.CoordinatorNames(), key):
		return 0, fmt.Errorf("the strategy %s has no %s", m.strategy, key)
	}
	return 0, fmt.Errorf("the fleet has no server named %q%s", name, spelling.FormatHint(name, m.names))
}

// listEligibleHosts returns the hosts with capacity that owner can reach, nearest first.
func (m *membership) listEligibleHosts(owner int) (hosts []int) {
	for rank := -1; rank < m.serverCount-1; rank++ {
		host := owner
		if rank >= 0 {
			host = m.topology.Neighbour(owner, rank)
		}
		hasCapacity := m.topology.Servers[host].Load.MaxLoad() > 0
		if hasCapacity && !math.IsInf(m.topology.RequestRoundTrip(owner, host), 1) {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// Members counts all servers of the fleet file.
func (inst *actorInstance) Members() int { return inst.Servers() }

// IsMember is true of every server of the fleet file.
func (*actorInstance) IsMember(int) bool { return true }

package faults

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/impatient-lab/impatient/internal/spelling"
)

// Groups that every cluster has. Each coordinator also has a name: see [CoordinatorNames].
const (
	Everyone     = "everyone"     // servers and coordinators
	AllServers   = "all-servers"  // servers only
	Coordinators = "coordinators" // the first and its standbys
	FarHalf      = "far-half"     // the half of the world farthest from the first coordinator
	Brokers      = "brokers"      // those that stand at sites; none in a mesh
)

// CoordinatorNames returns the names of the first coordinator and its two standbys.
func CoordinatorNames() []string { return []string{"coordinator", "coordinator-2", "coordinator-3"} }

// IsReservedName reports whether name denotes a coordinator or a built-in group, and so cannot name a server or region.
func IsReservedName(name string) bool {
	return slices.Contains(append(CoordinatorNames(), Everyone, AllServers, Coordinators, FarHalf),
		spelling.Normalize(name))
}

// Node is a server or a coordinator that a fault can target.
type Node struct {
	Name, Region string
	Lon          float64 // longitude, which sets its time of day
	IsFar        bool    // whether it is in FarHalf
	Zone         string
	Row          string // the row of the fleet that it is a replica of
}

// Roster resolves a name, row, zone, region or group to nodes, ignoring case and spaces.
// A zone or a region includes the coordinators and brokers located in it. In a network fault, a broker is on the side
// of its site's server, unless the fault names the broker.
type Roster struct {
	// CustomKinds lists the message kinds of custom strategies, which a fault's Messages may name too.
	CustomKinds []string

	nodes        []Node
	serverCount  int
	processCount int   // servers and coordinators; brokers follow
	brokerSites  []int // the server at which each broker stands
	groups       map[string][]int
}

// NewRoster returns the roster of a cluster. Coordinator IDs follow server IDs.
func NewRoster(servers, coordinators []Node) *Roster {
	r := &Roster{
		nodes: slices.Concat(servers, coordinators), serverCount: len(servers),
		processCount: len(servers) + len(coordinators), groups: map[string][]int{FarHalf: nil, Brokers: nil},
	}
	for id, node := range r.nodes {
		groups := []string{spelling.Normalize(node.Name), Everyone, AllServers}
		if id >= r.serverCount {
			groups[2] = Coordinators
		}
		for _, name := range []string{node.Region, node.Zone, node.Row} {
			if key := spelling.Normalize(name); key != "" && !slices.Contains(groups, key) {
				groups = append(groups, key)
			}
		}
		if node.IsFar {
			groups = append(groups, FarHalf)
		}
		for _, group := range groups {
			r.groups[group] = append(r.groups[group], id)
		}
	}
	return r
}

// AddBroker adds a broker beside the server site. It is named "broker-SITE", and is not in Everyone.
func (r *Roster) AddBroker(site int) {
	node, id := r.nodes[site], len(r.nodes)
	node.Name = "broker-" + node.Name
	r.nodes, r.brokerSites = append(r.nodes, node), append(r.brokerSites, site)
	for _, name := range []string{node.Name, Brokers, node.Region, node.Zone} {
		if key := spelling.Normalize(name); key != "" && !slices.Contains(r.groups[key], id) {
			r.groups[key] = append(r.groups[key], id)
		}
	}
}

// copyToBrokers gives each broker whose value is unset that of its site.
func copyToBrokers[T comparable](r *Roster, valueByNode []T) []T {
	for n, site := range r.brokerSites {
		valueByNode[r.processCount+n] = cmp.Or(valueByNode[r.processCount+n], valueByNode[site])
	}
	return valueByNode
}

// Name returns the name of the node id.
func (r *Roster) Name(id int) string { return r.nodes[id].Name }

// NameError reports an unknown name in a fault.
type NameError struct {
	Name    string
	message string
}

func (e *NameError) Error() string { return e.message }

// Find returns the sorted IDs of the nodes that names denote.
func (r *Roster) Find(names []string) ([]int, error) {
	if len(names) == 0 {
		return nil, errors.New("the list of servers is empty")
	}
	var ids []int
	for _, name := range names {
		group, isKnown := r.groups[spelling.Normalize(name)]
		if !isKnown {
			hint := spelling.FormatHint(name, slices.Sorted(maps.Keys(r.groups)))
			return nil, &NameError{name, fmt.Sprintf("no server or region is named %q%s", name, hint)}
		}
		ids = append(ids, group...)
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// resolveSet is like Find, but returns a membership flag per node. An empty names means Everyone.
func (r *Roster) resolveSet(names []string) ([]bool, error) {
	if len(names) == 0 {
		names = []string{Everyone}
	}
	ids, err := r.Find(names)
	members := make([]bool, len(r.nodes))
	for _, id := range ids {
		members[id] = true
	}
	return copyToBrokers(r, members), err
}

// assignGroups returns each node's 1-based index in groups, or 0 if it is in none.
func (r *Roster) assignGroups(groups [][]string) ([]int, error) {
	groupIndexes := make([]int, len(r.nodes))
	for n, group := range groups {
		ids, err := r.Find(group)
		if err != nil {
			return nil, err
		}
		for _, id := range ids {
			if groupIndexes[id] != 0 {
				return nil, fmt.Errorf("%q is in two groups", r.Name(id))
			}
			groupIndexes[id] = n + 1
		}
	}
	return copyToBrokers(r, groupIndexes), nil
}

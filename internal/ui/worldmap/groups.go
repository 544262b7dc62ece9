package worldmap

import (
	"cmp"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/scenarios"
)

// Group is the servers at one location. They are drawn in a labelled box.
type Group struct {
	Name      string  `json:"name"`
	Subgroups [][]int `json:"subgroups"` // server IDs by zone or, without zones, by fleet row
}

// groupServers groups servers by location, or returns nil if the fleet has no zones or replicas. A location is a
// region, subdivided by whole degrees of latitude and longitude if hasCoordinates is set.
func groupServers(servers []scenarios.Server, hasCoordinates bool) (groups []Group) {
	if !slices.ContainsFunc(servers, func(s scenarios.Server) bool { return s.Zone != "" || s.Row != "" }) {
		return nil
	}
	type location struct {
		name     string
		lat, lon float64
	}
	getLocation := func(id int) location {
		s := servers[id]
		p := location{name: cmp.Or(s.Region, s.Zone, s.Row, s.Name)}
		if hasCoordinates {
			p.lat, p.lon = math.Round(s.Lat), math.Round(s.Lon)
		}
		return p
	}
	getSubgroupName := func(id int) string { return cmp.Or(servers[id].Zone, servers[id].Row) }
	ids := make([]int, len(servers))
	for id := range ids {
		ids[id] = id
	}
	for _, members := range groupBy(ids, getLocation) {
		group := Group{Name: getLocation(members[0]).name, Subgroups: groupBy(members, getSubgroupName)}
		if len(members) == 1 {
			group.Name = servers[members[0]].Name
		} else if len(group.Subgroups) == 1 {
			group.Name = cmp.Or(getSubgroupName(members[0]), group.Name)
		}
		groups = append(groups, group)
	}
	return groups
}

// groupBy partitions ids by key, and preserves their order.
func groupBy[Key comparable](ids []int, getKey func(id int) Key) (groups [][]int) {
	indexByKey := map[Key]int{}
	for _, id := range ids {
		key := getKey(id)
		if _, found := indexByKey[key]; !found {
			indexByKey[key] = len(groups)
			groups = append(groups, nil)
		}
		groups[indexByKey[key]] = append(groups[indexByKey[key]], id)
	}
	return groups
}

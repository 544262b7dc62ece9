package picker

import (
	"cmp"
	"slices"
)

const (
	// Hosts without a region share a level if their round trips are within sameRegionMS of its nearest host's.
	sameRegionMS = 10
	// maxHostsPerLevel limits the hosts that a proxy must health-check in a large fleet.
	maxHostsPerLevel = 64
)

// configuredHost is a host in a proxy's configuration.
type configuredHost struct {
	id int
	Host
}

// groupHostsByPriority returns the owner's priority levels: its own region, then each other region, ordered by
// nearest host.
func groupHostsByPriority(env Env) (levels [][]configuredHost) {
	var hosts []configuredHost
	for id := range env.Servers() {
		if host := env.Host(id); host.Usable {
			hosts = append(hosts, configuredHost{id, host})
		}
	}
	slices.SortStableFunc(hosts, func(a, b configuredHost) int { return cmp.Compare(a.RoundTripMS, b.RoundTripMS) })

	levelByRegion := map[string]int{} // by region
	for _, host := range hosts {
		n, isKnown := levelByRegion[host.Region]
		isTooFar := isKnown && host.Region == "" && host.RoundTripMS > levels[n][0].RoundTripMS+sameRegionMS
		if !isKnown || isTooFar {
			n = len(levels)
			levelByRegion[host.Region] = n
			levels = append(levels, nil)
		}
		levels[n] = append(levels[n], host)
	}
	localRegion := env.Host(env.ID()).Region
	if n, hasHosts := levelByRegion[localRegion]; hasHosts && localRegion != "" {
		localLevel := levels[n]
		levels = slices.Insert(slices.Delete(levels, n, n+1), 0, localLevel)
	}
	for n, level := range levels {
		levels[n] = selectSubset(level, env.ID())
	}
	return levels
}

// selectSubset returns up to maxHostsPerLevel hosts in ID order, starting at owner, so that a region's owners
// together load its hosts evenly.
func selectSubset(hosts []configuredHost, owner int) []configuredHost {
	slices.SortFunc(hosts, func(a, b configuredHost) int { return a.id - b.id })
	first, hasOwner := slices.BinarySearchFunc(hosts, owner, func(h configuredHost, id int) int { return h.id - id })
	if !hasOwner {
		first = owner * maxHostsPerLevel % len(hosts)
	}
	rotated := slices.Concat(hosts[first:], hosts[:first])
	return slices.Clone(rotated[:min(len(hosts), maxHostsPerLevel)])
}

package deploy

import (
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/fleet"
)

// The kinds of Domain.
const (
	KindServer = "server"
	KindZone   = "zone"
	KindRegion = "region"
)

// Domain is a set of hosts that can fail together.
type Domain struct {
	Kind, Name string
	Hosts      []int // ascending
}

// ListDomains returns the regions, the zones and the single hosts of servers, in that order. It omits hosts with no
// capacity in p, and a region or zone that has all hosts, or only one.
func ListDomains(servers []fleet.Server, p *balance.Problem) []Domain {
	var regions, zones, hosts []Domain
	indexByKey := map[[3]string]int{}
	add := func(domains *[]Domain, key [3]string, name string, host int) {
		if name == "" {
			return
		}
		if _, isListed := indexByKey[key]; !isListed {
			indexByKey[key] = len(*domains)
			*domains = append(*domains, Domain{Kind: key[0], Name: name})
		}
		domain := &(*domains)[indexByKey[key]]
		domain.Hosts = append(domain.Hosts, host)
	}
	for host, server := range servers {
		if p.Hosts[host].MaxLoad() > 0 {
			add(&regions, [3]string{KindRegion, server.Region}, server.Region, host)
			add(&zones, [3]string{KindZone, server.Region, server.Zone}, server.Zone, host)
			hosts = append(hosts, Domain{KindServer, server.Name, []int{host}})
		}
	}
	isTrivial := func(d Domain) bool { return len(d.Hosts) == 1 || len(d.Hosts) == len(hosts) }
	isWholeRegion := func(zone Domain) bool {
		return slices.ContainsFunc(regions, func(region Domain) bool { return slices.Equal(region.Hosts, zone.Hosts) })
	}
	zones = slices.DeleteFunc(zones, isWholeRegion)
	return append(slices.DeleteFunc(slices.Concat(regions, zones), isTrivial), hosts...)
}

// Has reports whether host is in the domain.
func (d Domain) Has(host int) bool {
	_, found := slices.BinarySearch(d.Hosts, host)
	return found
}

// sampleHosts returns evenly spaced hosts, whose failure a proxy takes for that of the domain. A line of HAProxy's
// configuration is limited to 64 words.
func (d Domain) sampleHosts() (hosts []int) {
	const maxSampleSize = 6
	count := min(len(d.Hosts), maxSampleSize)
	for n := range count {
		hosts = append(hosts, d.Hosts[n*(len(d.Hosts)-1)/max(count-1, 1)])
	}
	return hosts
}

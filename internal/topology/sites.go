package topology

import (
	"fmt"
	"math"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/topology/globe"
)

// FindSites validates servers, and returns each one's index in s.Latency.Sites, or 0 if there is no Latency.
func (s Spec) FindSites(servers []fleet.Server) (siteOf []int, err error) {
	sites := map[string]int{}
	if s.Latency != nil {
		for n, name := range s.Latency.Sites {
			sites[spelling.Normalize(name)] = n
		}
	}
	isSite := func(name string) bool {
		_, known := sites[spelling.Normalize(name)]
		return known
	}
	siteOf = make([]int, len(servers))
	for n, server := range servers {
		names := SiteNames(server)
		switch index := slices.IndexFunc(names, isSite); {
		case server.Load == nil || !(server.Demand >= 0) || math.IsInf(server.Demand, 1):
			return nil, fleet.Errorf(server, "needs a load function, and a demand of 0 or more")
		case s.Latency == nil && !server.Located:
			return nil, fleet.Errorf(server, "has no lat and lon, so the fleet needs a latency file")
		case s.Latency == nil:
		case index < 0:
			return nil, newUnknownSiteError(server, s.Latency.Sites)
		default:
			siteOf[n] = sites[spelling.Normalize(names[index])]
		}
	}
	return siteOf, nil
}

var numericSuffix = regexp.MustCompile(`-\d+$`)

// SiteNames lists the names that may identify a server's site, most specific first.
func SiteNames(s fleet.Server) []string {
	names := []string{s.Name, s.Row, s.Zone, s.Region}
	// The second replica of eu-west, in the region eu-west-1, is not in the region eu-west-2.
	if s.Row != "" && spelling.Normalize(numericSuffix.ReplaceAllString(s.Region, "")) == spelling.Normalize(s.Row) {
		names = names[1:]
	}
	return slices.DeleteFunc(names, func(name string) bool { return name == "" })
}

func newUnknownSiteError(server fleet.Server, sites []string) error {
	var alternatives []string
	if server.Zone != "" {
		alternatives = append(alternatives, fmt.Sprintf("its zone %q", server.Zone))
	}
	if server.Region != "" {
		alternatives = append(alternatives, fmt.Sprintf("its region %q", server.Region))
	}
	message := "is not a site in the latencies"
	if alternatives != nil {
		message += ", nor is " + strings.Join(alternatives, " or ")
	}
	// In a zoned row, a typo is more likely in the region than in the name.
	names := SiteNames(server)
	if IsZoned(server) {
		slices.Reverse(names)
	}
	for _, name := range names {
		if hint := spelling.FormatHint(name, sites); hint != "" {
			return fleet.Errorf(server, "%s%s", message, hint)
		}
	}
	return fleet.Errorf(server, "%s", message)
}

// IsZoned reports whether a server has a zone, or is a replica, which shares one with its row.
func IsZoned(s fleet.Server) bool { return s.Zone != "" || s.Row != "" }

// location is shared by all replicas of a row. Its names are normalized by spelling.Key.
type location struct {
	row, zone, region string
	site              int
	coordinates       globe.Coordinates
}

// groupByLocation returns the distinct locations, and each server's index in them.
func groupByLocation(servers []fleet.Server, siteOf []int) (locations []location, locationOf []int) {
	indexes := map[location]int{}
	for n, s := range servers {
		key := location{spelling.Normalize(s.Row), spelling.Normalize(s.Zone), spelling.Normalize(s.Region), siteOf[n],
			getCoordinates(s)}
		if _, seen := indexes[key]; !seen {
			indexes[key] = len(locations)
			locations = append(locations, key)
		}
		locationOf = append(locationOf, indexes[key])
	}
	return locations, locationOf
}

func getCoordinates(s fleet.Server) globe.Coordinates {
	return globe.Coordinates{Lat: s.Lat, Lon: s.Lon}
}

// usesLocalRoundTrips reports whether within_zone or within_region can determine a round trip of the fleet.
func (s Spec) usesLocalRoundTrips(servers []fleet.Server, siteOf []int) bool {
	if s.IsGenerated {
		return false
	}
	hasSharedSite := s.Latency != nil && len(slices.Compact(slices.Sorted(slices.Values(siteOf)))) < len(siteOf)
	return hasSharedSite || s.WithinRegionIsSet || slices.ContainsFunc(servers, IsZoned)
}

// computeLocationRoundTrips returns the round trips in ms between two different servers, by their locations.
func (s Spec) computeLocationRoundTrips(locations []location) ([][]float64, error) {
	if err := fleet.CheckMemory(len(locations), 1); err != nil {
		return nil, err
	}
	toMS := func(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
	rule := roundTripRule{s.Latency, toMS(s.WithinZone), toMS(s.WithinRegion), s.WithinRegionIsSet}
	roundTrips := make([][]float64, len(locations))
	for a, from := range locations {
		roundTrips[a] = make([]float64, len(locations))
		for b, to := range locations {
			if roundTrips[a][b] = rule.roundTrip(from, to); !(roundTrips[a][b] >= 0) {
				return nil, newRoundTripError(s.Latency, from.site, to.site)
			}
		}
	}
	return roundTrips, nil
}

// roundTripRule adds the round trips within zones and regions to those of a table, or of the globe.
type roundTripRule struct {
	table            *fleet.Latency
	zoneMS, regionMS float64
	includesUnzoned  bool // whether regionMS also applies to servers that have no zone
}

func (t roundTripRule) roundTrip(a, b location) float64 {
	sameZone := a.zone != "" && a.zone == b.zone || a.row != "" && a.row == b.row
	bothZoned := a.zone+a.row != "" && b.zone+b.row != ""
	sameRegion := a.region != "" && a.region == b.region && (bothZoned || t.includesUnzoned)
	inTable := t.table != nil && a.site != b.site && !math.IsInf(t.table.RoundTrips[a.site][b.site], 1)
	switch {
	case inTable:
		return t.table.RoundTrips[a.site][b.site]
	case sameZone:
		return t.zoneMS
	case t.table == nil && sameRegion:
		return max(t.regionMS, globe.PropagationMS(a.coordinates, b.coordinates)) // a region may be a continent
	case t.table == nil:
		return globe.RoundTripBetween(a.coordinates, b.coordinates)
	case sameRegion || a.site == b.site:
		return t.regionMS
	}
	return math.Inf(1)
}

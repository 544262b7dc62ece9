package topology

import (
	"math"
	"slices"
)

const unreachableMS = 1e6

// placeCoordinators puts the first coordinator at the most central site. Each standby goes, in another region
// if there is one, where it minimizes the sum of the servers' round trips to their nearest coordinator.
func (t *Topology) placeCoordinators(count int) {
	nearestMS := slices.Repeat([]float64{unreachableMS}, len(t.Servers))
	for range count {
		best := t.findBestSite(nearestMS)
		t.Coordinators = append(t.Coordinators, best)
		for n, roundTrip := range t.ControlRoundTrips(best) {
			nearestMS[n] = min(nearestMS[n], roundTrip)
		}
	}
}

// findBestSite returns the site for one more coordinator. nearestMS is each server's round trip to its nearest one.
func (t *Topology) findBestSite(nearestMS []float64) int {
	type candidate struct {
		site    int
		totalMS float64
	}
	lowerBounds := map[int][]candidate{} // by partition of the globe
	best := candidate{totalMS: math.Inf(1)}
	// isPruned reports whether a lower bound, of site or from a nearby site, shows that it cannot be the best.
	isPruned := func(site int) bool {
		partition := t.globe.PartitionIndex(site)
		for _, other := range lowerBounds[partition] {
			if t.addPenalty(site, other.totalMS-t.globe.MaxTotalDifference(site, other.site)) > best.totalMS {
				return true
			}
		}
		boundMS := t.globe.BoundTotalRoundTrip(site, nearestMS)
		lowerBounds[partition] = append(lowerBounds[partition], candidate{site, boundMS})
		return t.addPenalty(site, boundMS) > best.totalMS
	}
	for site := range t.Servers {
		if t.duplicatesPreviousSite(site) || t.globe != nil && isPruned(site) {
			continue
		}
		totalMS := 0.0
		for n, limit := range nearestMS {
			totalMS += min(t.RoundTrip(site, n), limit)
		}
		if totalMS = t.addPenalty(site, totalMS); totalMS < best.totalMS {
			best = candidate{site, totalMS}
		}
	}
	return best.site
}

// duplicatesPreviousSite reports whether site is a replica at the location of site-1, and so can be no better.
func (t *Topology) duplicatesPreviousSite(site int) bool {
	oracle, hasLocations := t.oracle.(*locationOracle)
	isSameLocation := hasLocations && site > 0 && oracle.locationOf[site] == oracle.locationOf[site-1]
	return isSameLocation && !slices.Contains(t.Coordinators, site-1)
}

// addPenalty adds a prohibitive cost to totalMS for each coordinator at site or in its region.
func (t *Topology) addPenalty(site int, totalMS float64) float64 {
	region := t.Servers[site].Region
	for _, coordinatorSite := range t.Coordinators {
		if coordinatorSite == site || region != "" && region == t.Servers[coordinatorSite].Region {
			totalMS += unreachableMS * float64(len(t.Servers))
		}
	}
	return totalMS
}

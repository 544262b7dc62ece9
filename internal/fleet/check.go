package fleet

import (
	"cmp"
	"fmt"

	"github.com/impatient-lab/impatient/internal/safe"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// Errorf returns an error about a server, which starts with its file, line and name.
func Errorf(s Server, format string, args ...any) error {
	name := cmp.Or(s.Row, s.Name)
	return fmt.Errorf("%s: %s %s", cmp.Or(s.Origin, "the fleet"), safe.Quote(name), fmt.Sprintf(format, args...))
}

// Validate returns an error if rows have invalid replica counts, names or zones.
func Validate(rows []Server) error {
	return cmp.Or(checkReplicas(rows), checkZones(rows))
}

func checkReplicas(rows []Server) error {
	total := 0
	for _, row := range rows {
		total += row.serverCount()
		switch {
		case total > MaxServers:
			return Errorf(row, "takes the fleet past %d servers, which is the maximum", MaxServers)
		case row.Replicas == nil:
		case *row.Replicas < 0:
			return Errorf(row, "has %d replicas; replicas must be >= 0", *row.Replicas)
		case *row.Replicas == 0 && row.Demand > 0:
			return Errorf(row, "has users and 0 replicas; for users with no local server, "+
				"give it 1 replica and a capacity of 0")
		}
	}
	if total == 0 && len(rows) > 0 {
		return Errorf(rows[0], "has 0 replicas, and no other row has a server")
	}
	return checkNames(rows)
}

// checkNames checks the names of rows and of their replicas, since a fault may target either.
func checkNames(rows []Server) error {
	byName := map[string]Server{}
	for _, row := range rows {
		if _, isDuplicate := byName[spelling.Normalize(row.Name)]; isDuplicate {
			return Errorf(row, "is the name of two servers")
		}
		byName[spelling.Normalize(row.Name)] = row
	}
	for _, server := range ExpandReplicas(rows) {
		if other, isDuplicate := byName[spelling.Normalize(server.Name)]; isDuplicate && server.Row != "" {
			return Errorf(other, "is also the name of a replica of %s", safe.Quote(server.Row))
		}
	}
	return nil
}

func checkZones(rows []Server) error {
	describeRegion := func(row Server) string {
		if row.Region == "" {
			return "no region"
		}
		return "the region " + safe.Quote(row.Region)
	}
	firstByZone := map[string]Server{}
	for _, row := range rows {
		zone := spelling.Normalize(row.Zone)
		first, isKnown := firstByZone[zone]
		switch {
		case zone == "":
		case !isKnown:
			firstByZone[zone] = row
		case spelling.Normalize(first.Region) != spelling.Normalize(row.Region):
			return Errorf(row, "puts the zone %s in %s, and %s puts it in %s; a zone is in one region, "+
				"so give each a unique name",
				safe.Quote(row.Zone), describeRegion(row), safe.Quote(first.Name), describeRegion(first))
		}
	}
	return nil
}

// FindRegionTypos returns a warning for each pair of regions whose names differ by a probable typo.
func FindRegionTypos(rows []Server) (typos []error) {
	var regions, origins []string
	seen := map[string]bool{"": true}
	for _, row := range rows {
		if key := spelling.Normalize(row.Region); !seen[key] {
			seen[key] = true
			regions, origins = append(regions, row.Region), append(origins, row.Origin)
		}
	}
	for earlier, later := range spelling.FindTypos(regions) {
		typos = append(typos, fmt.Errorf("%s: the region %s is nearly %s, and is taken as another",
			origins[later], safe.Quote(regions[later]), safe.Quote(regions[earlier])))
	}
	return typos
}

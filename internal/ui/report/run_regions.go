package report

import (
	"cmp"
	"fmt"
	"math"
	"slices"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/ui/text"
)

// regionTotal aggregates the servers of one region.
type regionTotal struct {
	name             string
	zones            map[string]bool
	serverCount      int
	demand, capacity float64
}

// buildRegionSections aggregates by region a fleet with zones or replicas, which has too many servers to list.
func buildRegionSections(r Run) []section {
	servers := fleet.ExpandReplicas(r.Replay.Fleet)
	isZoned := slices.ContainsFunc(servers, func(s fleet.Server) bool { return s.Zone != "" || s.Row != "" })
	hasMissingRegion := slices.ContainsFunc(servers, func(s fleet.Server) bool { return s.Region == "" })
	if !isZoned || hasMissingRegion {
		return nil
	}
	t := text.Table{Header: []string{"Region", "Zones", "Servers", "Demand", "Capacity", "Full"}, Labels: 1}
	var crossRegionShares []map[string]float64
	for _, s := range r.Strategies {
		t.Header = append(t.Header, s.Name)
		crossRegionShares = append(crossRegionShares, computeCrossRegionShares(servers, s.Final))
	}
	for _, region := range sumByRegion(servers) {
		demand := region.demand * cmp.Or(r.Replay.DemandScale, 1)
		cells := []string{
			region.name, text.FormatCount(len(region.zones)), text.FormatCount(region.serverCount), formatRequestRate(demand),
		}
		capacityCells := []string{"-", "-"}
		if region.capacity > 0 && !math.IsInf(region.capacity, 1) {
			capacityCells = []string{formatRequestRate(region.capacity), text.FormatPercent(demand / region.capacity)}
		}
		cells = append(cells, capacityCells...)
		for _, shares := range crossRegionShares {
			cell := "-"
			if share, ok := shares[spelling.Normalize(region.name)]; ok {
				cell = text.FormatPercent(share)
			}
			cells = append(cells, cell)
		}
		t.AddRow(cells...)
	}
	const note = "Demand and capacity are in requests a second, with no fault or trace. " +
		"Full: demand / capacity. Under each strategy stands the share of the region's demand that " +
		"its last tables sent to other regions."
	var sections []section
	for _, part := range splitToTerminalWidth(t) {
		sections = append(sections, section{"Regions", note, part})
	}
	return sections
}

func formatRequestRate(perSecond float64) string {
	if perSecond < 100 {
		return fmt.Sprintf("%.3g", perSecond)
	}
	return text.FormatCount(int(math.Round(perSecond)))
}

func sumByRegion(servers []fleet.Server) (totals []*regionTotal) {
	byKey := map[string]*regionTotal{}
	for _, s := range servers {
		total := byKey[spelling.Normalize(s.Region)]
		if total == nil {
			total = &regionTotal{name: s.Region, zones: map[string]bool{}}
			byKey[spelling.Normalize(s.Region)], totals = total, append(totals, total)
		}
		if s.Zone != "" {
			total.zones[spelling.Normalize(s.Zone)] = true
		}
		total.serverCount++
		total.demand += s.Demand
		total.capacity += s.Load.MaxLoad()
	}
	return totals
}

// computeCrossRegionShares returns, by region key, the share of demand that is routed to other regions.
func computeCrossRegionShares(servers []fleet.Server, final cluster.Final) map[string]float64 {
	byName := map[string]fleet.Server{}
	for _, s := range servers {
		s.Region = spelling.Normalize(s.Region)
		byName[s.Name] = s
	}
	routed, crossRegion := map[string]float64{}, map[string]float64{}
	for _, route := range final.Routes {
		owner := byName[route.From]
		routed[owner.Region] += owner.Demand * route.Fraction
		if byName[route.To].Region != owner.Region {
			crossRegion[owner.Region] += owner.Demand * route.Fraction
		}
	}
	shares := map[string]float64{}
	for region, demand := range routed {
		if demand > 0 {
			shares[region] = crossRegion[region] / demand
		}
	}
	return shares
}

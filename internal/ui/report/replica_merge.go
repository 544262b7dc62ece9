package report

import (
	"cmp"
	"fmt"

	"github.com/impatient-lab/impatient/internal/experiment/solve"
)

// mergedReplicasNote follows tables in which the replicas of a fleet row are merged.
const mergedReplicasNote = "The replicas of a row are joined here. --json and --out have each server."

// rowNames maps the name of each replica to the name of its fleet row.
type rowNames map[string]string

func (rows rowNames) lookup(server string) string { return cmp.Or(rows[server], server) }

// mergeRoutes merges all routes between the same two rows. The owners in a row have equal weight.
func (rows rowNames) mergeRoutes(routes []solve.Route) (merged []solve.Route) {
	if len(rows) == 0 {
		return routes
	}
	var owners []string
	byOwner, byEndpoints := map[string][]*solve.Route{}, map[[2]string]*solve.Route{}
	totalFraction := map[string]float64{}
	for _, route := range routes {
		from, to := rows.lookup(route.From), rows.lookup(route.To)
		if byOwner[from] == nil {
			owners = append(owners, from)
		}
		sum := byEndpoints[[2]string{from, to}]
		if sum == nil {
			sum = &solve.Route{From: from, To: to}
			byEndpoints[[2]string{from, to}], byOwner[from] = sum, append(byOwner[from], sum)
		}
		sum.Fraction += route.Fraction
		sum.Load += route.Load
		sum.RoundTripMS += route.Fraction * route.RoundTripMS
		totalFraction[from] += route.Fraction
	}
	for _, owner := range owners {
		for _, sum := range byOwner[owner] {
			sum.RoundTripMS /= cmp.Or(sum.Fraction, 1)
			sum.Fraction /= cmp.Or(totalFraction[owner], 1)
			merged = append(merged, *sum)
		}
	}
	return merged
}

// mergeServers sums the demand and load of each row's replicas, and averages their response times and prices.
func mergeServers(servers []solve.Server) (merged []solve.Server, rows rowNames) {
	rows = rowNames{}
	for first := 0; first < len(servers); {
		row, count := servers[first], 1
		for row.Row != "" && first+count < len(servers) && servers[first+count].Row == row.Row {
			count++
		}
		if row.Row != "" {
			row = solve.Server{Name: fmt.Sprintf("%s x%d", row.Row, count), HasNoCapacity: row.HasNoCapacity}
			for _, replica := range servers[first : first+count] {
				rows[replica.Name] = replica.Row
				row.Demand += replica.Demand
				row.Load += replica.Load
				row.ResponseMS += replica.ResponseMS / float64(count)
				row.PriceMS += replica.PriceMS / float64(count)
			}
		}
		merged, first = append(merged, row), first+count
	}
	return merged, rows
}

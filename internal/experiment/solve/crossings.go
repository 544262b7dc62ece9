package solve

import (
	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/internal/spelling"
)

// Crossings holds the shares of all requests that leave their server, zone or region. Each includes the next.
type Crossings struct {
	RelayedShare     float64 `json:"relayed_share"`
	CrossZoneShare   float64 `json:"cross_zone_share"`
	CrossRegionShare float64 `json:"cross_region_share"`
}

func (c *Crossings) addWeighted(other Crossings, weight float64) {
	c.RelayedShare += weight * other.RelayedShare
	c.CrossZoneShare += weight * other.CrossZoneShare
	c.CrossRegionShare += weight * other.CrossRegionShare
}

func (t *Task) computeCrossings(plan balance.Plan) (shares Crossings) {
	var loads Crossings
	total := 0.0
	for owner, row := range plan {
		for _, share := range row {
			total += share.Load
			if share.Host == owner {
				continue
			}
			from, to := t.Servers[owner], t.Servers[share.Host]
			crossesRegion := spelling.Normalize(from.Region) != spelling.Normalize(to.Region)
			loads.RelayedShare += share.Load
			if crossesRegion || spelling.Normalize(from.Zone) != spelling.Normalize(to.Zone) {
				loads.CrossZoneShare += share.Load
			}
			if crossesRegion {
				loads.CrossRegionShare += share.Load
			}
		}
	}
	shares.addWeighted(loads, divideOrZero(1, total))
	return shares
}

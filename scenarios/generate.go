package scenarios

import (
	"cmp"
	_ "embed"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/impatient-lab/impatient/balance"
)

const diurnalAmplitude = 0.5 // demand is this fraction above its mean at 15:00, and below it at 03:00

// citiesCSV is ordered so that every prefix is spread over the globe.
//
//go:embed cities.csv
var citiesCSV string

var loadCities = sync.OnceValue(func() (all []Server) {
	for _, line := range strings.Fields(citiesCSV)[1:] {
		cells := strings.Split(line, ",")
		lat, _ := strconv.ParseFloat(cells[2], 64)
		lon, _ := strconv.ParseFloat(cells[3], 64)
		all = append(all, Server{Name: cells[0], Region: cells[1], Located: true, Lat: lat, Lon: lon})
	}
	return all
})

// distributeServers assigns count servers to sites round-robin, and returns each one's site index. Names do not
// depend on the seed, so a scenario can refer to them: london, london-2 and so on.
func distributeServers(count int, sites []Server) (servers []Server, siteOf []int) {
	for site, server := range sites {
		for n := 0; site+n*len(sites) < count; n++ {
			if n > 0 {
				server.Name = fmt.Sprintf("%s-%d", sites[site].Name, n+1)
			}
			servers, siteOf = append(servers, server), append(siteOf, site)
		}
	}
	return servers, siteOf
}

// generateServers puts servers within 1.5 degrees of real cities. They are sorted by region and longitude, since the
// solvers are faster when adjacent servers are close.
func generateServers(count int, rng *rand.Rand) []Server {
	servers, _ := distributeServers(count, loadCities())
	slices.SortStableFunc(servers,
		func(a, b Server) int { return cmp.Or(cmp.Compare(a.Region, b.Region), cmp.Compare(a.Lon, b.Lon)) })
	for n := range servers {
		servers[n].Lat += 3 * (rng.Float64() - 0.5)
		servers[n].Lon += 3 * (rng.Float64() - 0.5)
	}
	return servers
}

// generateLoads sets a random capacity and demand on each server, with the given overall utilisation.
func generateLoads(servers []Server, utilisation float64, rng *rand.Rand) {
	hourUTC := 24 * rng.Float64()
	var capacity, demand float64
	for n := range servers {
		s, queue := &servers[n], balance.Queue{Capacity: 50 + 100*rng.Float64()}
		s.Load, s.Demand = queue, math.Exp(0.5*rng.NormFloat64())
		if s.Located {
			s.Demand *= 1 + diurnalAmplitude*math.Cos((hourUTC+s.Lon/15-15)*2*math.Pi/24)
		}
		capacity, demand = capacity+queue.Capacity, demand+s.Demand
	}
	for n := range servers {
		servers[n].Demand *= utilisation * capacity / demand
	}
}

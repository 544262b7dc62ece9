package scenarios

import (
	"cmp"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/spelling"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/topology"
)

// Environment is the servers, links and demand trace that a scenario runs on. It is read-only.
type Environment struct {
	// The demand of its Servers includes the scenario's DemandScale.
	*topology.Topology
	Roster *faults.Roster

	trace *boundTrace
}

// Problem validates the scenario, and returns its servers and their fault-free balancing problem.
func (s Scenario) Problem() ([]Server, *balance.Problem, error) {
	s = s.WithDefaults()
	env, err := s.buildTopology()
	if err != nil {
		return nil, nil, err
	}
	p := env.DenseProblem()
	p.Penalty = s.Penalty.Seconds() * 1000
	return env.Servers, p, nil
}

// BuildEnvironment validates the scenario and builds its environment, which is deterministic for a seed.
func (s Scenario) BuildEnvironment() (*Environment, error) {
	env, err := s.WithDefaults().buildTopology()
	if err != nil {
		return nil, err
	}
	env.AddControlPlane(len(faults.CoordinatorNames()))
	if err := env.buildRoster(); err != nil {
		return env, err
	}
	if err := s.placeBrokers(env); err != nil {
		return env, err
	}
	env.trace, err = s.bindTrace(env)
	return env, err
}

// buildTopology returns an environment with only its servers and their direct links.
func (s Scenario) buildTopology() (*Environment, error) {
	if err := s.validate(); err != nil {
		return nil, err
	}
	servers, siteOf, err := s.buildServers()
	if err != nil {
		return nil, err
	}
	scale := s.withDefaultSettings().DemandScale
	for n := range servers {
		servers[n].Demand *= scale
	}
	t, err := topology.New(s.Requests.adjustLoads(servers), siteOf, s.topologySpec())
	return &Environment{Topology: t}, err
}

func (s Scenario) topologySpec() topology.Spec {
	defaults := s.withDefaultSettings()
	return topology.Spec{
		Latency: s.Latency, IsGenerated: s.Fleet == nil, WithinZone: *defaults.WithinZone,
		WithinRegion: *defaults.WithinRegion, WithinRegionIsSet: s.WithinRegion != nil,
	}
}

// buildServers returns the servers, and each one's index in s.Latency.Sites.
func (s Scenario) buildServers() (servers []Server, siteOf []int, err error) {
	rng := rand.New(rand.NewPCG(s.Seed, 0x776f726c64))
	if s.Latency != nil {
		siteCount := len(s.Latency.Sites)
		isRagged := slices.ContainsFunc(s.Latency.RoundTrips, func(row []float64) bool { return len(row) != siteCount })
		if siteCount == 0 || len(s.Latency.RoundTrips) != siteCount || isRagged {
			return nil, nil, fmt.Errorf("the latencies of %d sites need %[1]d rows of %[1]d round trips", siteCount)
		}
	}
	switch {
	case s.Fleet != nil || len(s.Autoscale) > 0:
		if servers, err = s.appendSpareReplicas(fleet.ExpandReplicas(s.Fleet)); err != nil {
			return nil, nil, keyError{"autoscale", err}
		}
		siteOf, err = s.topologySpec().FindSites(servers)
		return servers, siteOf, err
	case s.Latency != nil:
		sites := make([]Server, len(s.Latency.Sites))
		for n, name := range s.Latency.Sites {
			sites[n].Name = name
		}
		servers, siteOf = distributeServers(s.Servers, sites)
		renameCollisions(servers, s.Latency.Sites, siteOf)
	default:
		servers = generateServers(s.Servers, rng)
	}
	generateLoads(servers, s.withDefaultSettings().Utilisation, rng)
	return servers, siteOf, nil
}

// renameCollisions renames generated servers that collide with a site, as the second at us-east does with us-east-2.
func renameCollisions(servers []Server, sites []string, siteOf []int) {
	usedNames := map[string]bool{}
	for _, site := range sites {
		usedNames[spelling.Normalize(site)] = true
	}
	for n := range servers {
		if name := &servers[n].Name; *name != sites[siteOf[n]] {
			for usedNames[spelling.Normalize(*name)] {
				*name += "b"
			}
			usedNames[spelling.Normalize(*name)] = true
		}
	}
}

// buildRoster registers the servers and coordinators under the names that faults use.
func (env *Environment) buildRoster() error {
	nodes, err := env.serverNodes()
	if err != nil {
		return err
	}
	distance := env.ControlRoundTrips(env.Coordinators[0])
	byDistance := make([]int, len(nodes))
	for n := range byDistance {
		byDistance[n] = n
	}
	slices.SortStableFunc(byDistance, func(a, b int) int { return cmp.Compare(distance[a], distance[b]) })
	for _, n := range byDistance[(len(nodes)+1)/2:] {
		nodes[n].IsFar = n != env.Coordinators[0]
	}
	var coordinators []faults.Node
	for n, name := range faults.CoordinatorNames() {
		coordinator := nodes[env.Coordinators[n]]
		coordinator.Name, coordinator.Row = name, ""
		coordinators = append(coordinators, coordinator)
	}
	env.Roster = faults.NewRoster(nodes, coordinators)
	for _, strategy := range strategies.ListCustom() {
		env.Roster.CustomKinds = append(env.Roster.CustomKinds, strategy.Sends...)
	}
	return nil
}

func (env *Environment) serverNodes() ([]faults.Node, error) {
	nodes := make([]faults.Node, len(env.Servers))
	firstIndexes := map[string]int{} // by area; the servers of an area share a time of day
	for n, s := range env.Servers {
		if slices.ContainsFunc([]string{s.Name, s.Row, s.Zone, s.Region}, faults.IsReservedName) {
			return nil, fleet.Errorf(s, "has a name, zone or region that faults use for a group or a coordinator")
		}
		nodes[n] = faults.Node{Name: s.Name, Region: s.Region, Zone: s.Zone, Row: s.Row, Lon: s.Lon}
		if s.Located {
			continue
		}
		// Servers without coordinates are distributed evenly over the time zones.
		first := n
		if topology.IsZoned(s) {
			area := spelling.Normalize(cmp.Or(s.Region, s.Zone, s.Row))
			if _, known := firstIndexes[area]; !known {
				firstIndexes[area] = n
			}
			first = firstIndexes[area]
		}
		nodes[n].Lon = 360 * float64(first) / float64(len(nodes))
	}
	return nodes, nil
}

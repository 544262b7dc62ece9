package scenarios

import (
	"cmp"
	"maps"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/internal/fleet"
	"github.com/impatient-lab/impatient/internal/fleet/fleetgen"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/internal/topology"
	"github.com/impatient-lab/impatient/internal/workload"
)

// A fleet swarm generates the fleet and settings as well as the faults. Stored scenarios depend on the output for a
// seed, so it must never change: do not add new options to the lists of choices below.

// isFleetSwarm reports whether the file has a swarm with `fleet: true`.
func (r *resolver) isFleetSwarm() bool {
	n := r.root.Get("swarm")
	return n != nil && r.Boolean(n.Get("fleet"))
}

// generateUnset generates the fleet, strategies and settings that the file and the overrides leave unset.
func (r *resolver) generateUnset(overrides Overrides) error {
	if r.Fleet == nil && r.Latency == nil && r.Servers == 0 {
		r.Fleet, r.Latency = fleetgen.GenerateFleet(r.Seed)
	}
	if r.Strategies == nil {
		r.Strategies = strategies.ListNames()
	}
	values := r.sampleSettings()
	var sampled Overrides
	var sampledFlags []string
	for _, setting := range Settings() {
		value := values[setting.Flag]
		_, isOverridden := overrides.Get(setting.Flag)
		if value == "" || isOverridden || findKeyNode(r.root, setting.Key) != nil {
			continue
		}
		if err := sampled.Set(setting.Flag, value); err != nil {
			return err
		}
		sampledFlags = append(sampledFlags, "--"+setting.Flag+" "+value)
	}
	r.Scenario = r.With(sampled)
	if len(sampledFlags) > 0 {
		r.notify("seed %d drew %s", r.Seed, strings.Join(sampledFlags, " "))
	}
	return nil
}

// sampleSettings returns random values by flag. An empty value selects the default.
func (r *resolver) sampleSettings() map[string]string {
	rng := rand.New(rand.NewPCG(r.Seed, 0x73657474696e6773))
	values := map[string]string{}
	values["failover"] = pickRandom(rng, "", "0s", "1s")
	values["knowledge"] = pickRandom(rng, "", "", knowledgeMeasured)
	values["dispatch"] = pickRandom(rng,
		"least-outstanding", "round-robin", "random", "least-cost", "least-cost", "leastconn")
	values["max-wait"] = pickRandom(rng, "", "", "50ms", "0s")
	if pickRandom(rng, false, false, false, true) {
		values["retries"] = "2"
		values["retry-budget"] = "0.1" // prevents a retry storm
	}
	values["service"] = pickRandom(rng, "", "", serviceConstant, r.logNormalService(pickRandom(rng, 3.0, 15)).String())
	values["bursts"] = pickRandom(rng, "", "", "3")
	if r.format >= 2 { // sampled last, so that the other values stay the same
		values["dispatch"] = pickRandom(rng, values["dispatch"], values["dispatch"], "power-of-4")
		values["brokers"] = r.sampleBrokers(rng)
	}
	if r.Requests.Mode == modeOff {
		maps.DeleteFunc(values, func(flag, _ string) bool {
			return !slices.Contains([]string{"failover", "service", "bursts", "brokers"}, flag)
		})
	}
	return values
}

// sampleBrokers returns a mesh for half of the seeds, and otherwise one to three sites. It returns a mesh if some
// sites have no link, since they could then reach no broker.
func (r *resolver) sampleBrokers(rng *rand.Rand) string {
	hasGap := func(row []float64) bool { return slices.Contains(row, math.Inf(1)) }
	if r.Fleet == nil || r.Latency != nil && slices.ContainsFunc(r.Latency.RoundTrips, hasGap) {
		return ""
	}
	var sites []string
	for _, row := range rng.Perm(len(r.Fleet))[:min(pickRandom(rng, 0, 0, 0, 1, 2, 3), len(r.Fleet))] {
		if server := r.Fleet[row]; fleet.CountServers([]Server{server}) > 0 && !strings.Contains(server.Name, ",") {
			sites = append(sites, server.Name)
		}
	}
	return strings.Join(sites, ",")
}

func pickRandom[T any](rng *rand.Rand, choices ...T) T { return choices[rng.IntN(len(choices))] }

// logNormalService returns a service whose p99 is ratio times its p50, with about the fleet's mean.
func (r *resolver) logNormalService(ratio float64) Service {
	sigma := workload.ComputeSigma(ratio)
	meanMS := cmp.Or((&Environment{Topology: &topology.Topology{Servers: r.Fleet}}).meanServiceMS(), 10)
	p50 := time.Duration(meanMS / math.Exp(sigma*sigma/2) * 1e6).Round(time.Microsecond)
	return Service{P50: p50, P99: time.Duration(ratio) * p50}
}

// generateFleetFaults omits joins and leaves, so that every server is present before and after the storm.
func (s swarm) generateFleetFaults(roster *faults.Roster, seed uint64) []faults.Fault {
	schedule := faults.ExtendedSwarm(roster, seed, s.stormEnd-s.stormStart, 0)
	schedule = slices.DeleteFunc(schedule, func(f faults.Fault) bool {
		return f.Kind.Name() == faults.Join{}.Name() || f.Kind.Name() == faults.Leave{}.Name()
	})
	if brokers, _ := roster.Find([]string{faults.Brokers}); len(brokers) > 0 && seed%2 == 0 {
		third := (s.stormEnd - s.stormStart) / 3
		schedule = append(schedule, faults.Fault{Kind: faults.Crash{roster.Name(brokers[0])}, At: third, For: third})
	}
	for n := range schedule {
		schedule[n].At += s.stormStart
	}
	return schedule
}

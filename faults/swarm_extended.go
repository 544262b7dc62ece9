package faults

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// ExtendedSwarm is like [Swarm], but adds extreme values, faults on requests, nested faults and restarts during
// partitions. If persistUntil exceeds duration, about half of the seeds also get a persistent fault, which starts
// within duration and ends at persistUntil.
func ExtendedSwarm(roster *Roster, seed uint64, duration, persistUntil time.Duration) []Fault {
	g := extendedGenerator{
		generator:    generator{rand.New(rand.NewPCG(seed, 0x77696465)), roster},
		duration:     duration,
		persistUntil: max(duration, persistUntil),
	}
	var faults []Fault
	switch g.IntN(8) {
	case 0, 1: // alone: any other change makes a coordinator send new tables, which hides stale ones
		faults = g.generatePartitionRestart()
	case 2:
		faults = slices.Concat(g.generateMixed(), g.generatePartitionRestart())
	case 3:
		faults = g.generateMixed()
	default:
		faults = slices.Concat(g.generateMixed(), g.generatePersistent())
	}
	faults = slices.DeleteFunc(faults, func(f Fault) bool { return f.Validate(roster) != nil })
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.At, b.At) })
	return faults
}

type extendedGenerator struct {
	generator
	duration, persistUntil time.Duration
}

// generateMixed returns faults of a few kinds that end within the schedule's duration.
func (g extendedGenerator) generateMixed() (faults []Fault) {
	kinds := append(swarmKinds(), Errors(0), Warmup(0))
	g.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
	kinds = kinds[:1+g.IntN(6)]
	if slices.ContainsFunc(kinds, func(kind Kind) bool { return kind.Name() == Warmup(0).Name() }) {
		kinds = append(kinds, Crash{}) // Warmup acts only after a restart
	}
	for range 2 + g.IntN(10) {
		f := g.sampleInterval(0, g.duration)
		if len(faults) > 0 && g.IntN(2) == 0 {
			outer := faults[g.IntN(len(faults))]
			f = g.sampleInterval(outer.At, min(outer.endTime(), g.duration))
		}
		if g.IntN(6) == 0 {
			f.Flap = minFlap + g.sampleDuration(2*time.Second)
		}
		g.fillExtended(&f, kinds[g.IntN(len(kinds))])
		faults = append(faults, f)
	}
	return faults
}

// sampleInterval returns a fault with random times in [from, to]. It sometimes starts at from or ends at to.
func (g extendedGenerator) sampleInterval(from, to time.Duration) Fault {
	f := Fault{At: from}
	if g.IntN(5) > 0 {
		f.At += g.sampleDuration((to-from)*9/10) - time.Millisecond
	}
	f.For = to - f.At
	if g.IntN(5) > 0 {
		f.For = min(f.For, g.sampleDuration(f.For))
	}
	return f
}

// fillExtended is like fillFault, but often substitutes an extreme value.
func (g extendedGenerator) fillExtended(f *Fault, kind Kind) {
	switch kind.(type) {
	case Errors:
		f.Kind, f.Servers = Errors(g.sampleLogUniform(0.01, 1)), g.sampleNames()
		return
	case Warmup:
		f.Kind = Warmup(g.sampleDuration(g.duration))
		return
	}
	g.fillFault(f, kind)
	if g.IntN(2) == 0 {
		f.Kind = g.sampleExtreme(f.Kind)
	}
	if canImpairRequests(kind) && len(f.Messages) == 0 {
		f.Affects = [][]string{nil, nil, {Control, Requests}, {Requests}}[g.IntN(4)]
	}
}

func (g extendedGenerator) sampleExtreme(kind Kind) Kind {
	switch kind.(type) {
	case Slow:
		return Slow(g.sampleLogUniform(0.1, 0.001))
	case Drift:
		return []Drift{0.1, 10}[g.IntN(2)]
	case Flash:
		return []Flash{0, 10}[g.IntN(2)]
	case Churn:
		return Churn(g.sampleLogUniform(0.5, 0.9))
	case Loss:
		return Loss(g.sampleLogUniform(0.8, 1))
	case Corrupt:
		return Corrupt(g.sampleLogUniform(0.5, 1))
	case Delay:
		return Delay(g.sampleLogUniformSeconds(0.5, 5))
	case Jitter:
		return Jitter(g.sampleLogUniformSeconds(0.5, 5))
	case RateLimit:
		return RateLimit(g.sampleLogUniform(2, 0.1))
	case Partition:
		return Partition{g.sampleNames(), g.sampleNames()}
	case Bridge:
		return Bridge{Coordinators}
	}
	return kind
}

// generatePartitionRestart partitions some nodes, and restarts them, or only the coordinator, before the heal.
// Demand changes persistently in between, which makes the earlier tables stale.
func (g extendedGenerator) generatePartitionRestart() []Fault {
	if g.duration < time.Second {
		return g.generateMixed()
	}
	isolated := g.sampleNames()
	if g.IntN(3) > 0 {
		isolated = g.sampleHalf()
	}
	if first := CoordinatorNames()[0]; !slices.Contains(isolated, first) {
		isolated = append(isolated, first)
	}
	restarting := isolated
	if g.IntN(6) == 0 {
		restarting = CoordinatorNames()[:1]
	}
	unit := min(g.duration/10, 2*time.Second)
	startTime, downtime := 3*unit+g.sampleDuration(3*unit), g.sampleDuration(unit)
	isolationTime := g.sampleDuration(3 * unit)
	if g.IntN(4) > 0 {
		isolationTime = unit*3/5 + g.sampleDuration(unit*3/5) // heals just as a restarted coordinator becomes leader
	}
	faults := []Fault{
		{At: startTime, For: downtime + isolationTime, Kind: Partition{isolated}},
		{At: startTime, For: downtime, Kind: Crash(restarting)},
		g.newPersistentFault(startTime+g.sampleDuration(downtime), Flash(g.sampleUniform(1.2, 2)), g.sampleRegion()),
	}
	// Short demand spikes advance the coordinator's plan version before the restart resets it.
	for range 3 + g.IntN(5) {
		spikeTime := g.sampleDuration(startTime * 3 / 4)
		faults = append(faults, Fault{At: spikeTime, For: unit / 6, Kind: Flash(1.1), Servers: g.sampleServer()})
	}
	return faults
}

// generatePersistent returns a fault under which a correct protocol still converges to the remaining optimum.
func (g extendedGenerator) generatePersistent() []Fault {
	if g.persistUntil == g.duration {
		return nil
	}
	startTime := g.sampleInterval(0, g.duration).At
	choices := []Fault{
		g.newPersistentFault(startTime, Bridge{Coordinators}, nil),
		g.newPersistentFault(startTime, Partition{g.sampleNames()}, nil),
		g.newPersistentFault(startTime, Crash(g.sampleNames()), nil),
		g.newPersistentFault(startTime, Slow(g.sampleLogUniform(0.5, 0.001)), g.sampleRegion()),
		g.newPersistentFault(startTime, Slow(0.001), g.sampleRegion()),
		g.newPersistentFault(startTime, Flash(g.sampleUniform(0, 3)), g.sampleRegion()),
		g.newPersistentFault(0, Delay(g.sampleLogUniformSeconds(0.1, 1)), nil),
		g.newPersistentFault(startTime, Delay(g.sampleLogUniformSeconds(0.1, 1)), nil),
		g.newPersistentFault(startTime, Jitter(g.sampleLogUniformSeconds(0.02, 0.3)), nil),
		g.newPersistentFault(startTime, Duplicate(g.sampleLogUniform(0.1, 1)), nil),
	}
	return []Fault{choices[g.IntN(len(choices))]}
}

func (g extendedGenerator) newPersistentFault(startTime time.Duration, kind Kind, servers []string) Fault {
	return Fault{Kind: kind, At: startTime, For: g.persistUntil - startTime, Servers: servers}
}

// sampleRegion returns the region of a random server, or its name if it has none.
func (g extendedGenerator) sampleRegion() []string {
	server := g.roster.nodes[g.IntN(g.roster.serverCount)]
	return []string{cmp.Or(server.Region, server.Name)}
}

func (g extendedGenerator) sampleServer() []string {
	return []string{g.roster.Name(g.IntN(g.roster.serverCount))}
}

// sampleHalf returns between one and two thirds of the servers.
func (g extendedGenerator) sampleHalf() (names []string) {
	third := g.roster.serverCount / 3
	for _, id := range g.Perm(g.roster.serverCount)[:third+g.IntN(third+1)] {
		names = append(names, g.roster.Name(id))
	}
	return names
}

// sampleLogUniform samples log-uniformly between mild and extreme, but returns extreme with probability 1/4.
func (g extendedGenerator) sampleLogUniform(mild, extreme float64) float64 {
	if g.IntN(4) == 0 {
		return extreme
	}
	return math.Round(1000*mild*math.Pow(extreme/mild, g.Float64())) / 1000
}

func (g extendedGenerator) sampleLogUniformSeconds(mild, extreme float64) time.Duration {
	return time.Duration(math.Round(1000*g.sampleLogUniform(mild, extreme))) * time.Millisecond
}

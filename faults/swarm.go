package faults

import (
	"cmp"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// Swarm generates a random fault schedule from seed by swarm testing: it samples a few kinds, then faults of those
// kinds, which exercises each more than a uniform mix would. All faults end within duration, except Leave.
func Swarm(roster *Roster, seed uint64, duration time.Duration) []Fault {
	g := generator{rand.New(rand.NewPCG(seed, 0x737761726d)), roster}
	kinds := swarmKinds()
	g.Shuffle(len(kinds), func(a, b int) { kinds[a], kinds[b] = kinds[b], kinds[a] })
	kinds = kinds[:1+g.IntN(6)]
	var faults []Fault
	for range 2 + g.IntN(10) {
		f := Fault{At: g.sampleDuration(duration * 9 / 10)}
		f.For = min(g.sampleDuration(duration/2), duration-f.At)
		if g.IntN(6) == 0 {
			f.Flap = minFlap + g.sampleDuration(2*time.Second)
		}
		if g.fillFault(&f, kinds[g.IntN(len(kinds))]); f.Validate(roster) == nil {
			faults = append(faults, f)
		}
	}
	slices.SortStableFunc(faults, func(a, b Fault) int { return cmp.Compare(a.At, b.At) })
	return faults
}

// swarmKinds is fixed, so that adding to [Kinds] does not change the schedule of a seed.
func swarmKinds() []Kind {
	return []Kind{
		Partition{}, Cut(false), Bridge{}, Ring(0), Loss(0), Delay(0), Jitter(0), Duplicate(0), Corrupt(0),
		RateLimit(0), Hold(false), Crash{}, Pause{}, Slow(0), Drift(0), Join{}, Leave{}, Churn(0), Flash(0), Daily(0),
	}
}

type generator struct {
	*rand.Rand
	roster *Roster
}

func (g generator) fillFault(f *Fault, kind Kind) {
	switch kind.(type) {
	case Crash:
		f.Kind = Crash(g.sampleNames())
	case Pause:
		f.Kind = Pause(g.sampleNames())
	case Join:
		f.Kind, f.For, f.Flap = Join(g.sampleNames()), 0, 0
	case Leave:
		f.Kind, f.For, f.Flap = Leave{g.roster.Name(g.IntN(g.roster.serverCount))}, 0, 0
	case Churn:
		f.Kind, f.Flap = Churn(g.sampleUniform(0.05, 0.5)), 0
	case Slow:
		f.Kind, f.Servers = Slow(g.sampleUniform(0.1, 0.9)), g.sampleNames()
	case Drift:
		f.Kind, f.Servers = Drift(g.sampleUniform(0.2, 5)), g.sampleNames()
	case Flash:
		f.Kind, f.Servers = Flash(g.sampleUniform(0, 5)), g.sampleNames()
	case Daily:
		f.Kind = Daily(time.Second + g.sampleDuration(time.Minute))
	case Partition:
		f.Kind = Partition{g.sampleNames()}
	case Cut:
		f.Kind, f.From, f.To = Cut(true), g.sampleNames(), []string{Everyone}
	case Bridge:
		f.Kind = Bridge(g.sampleNames())
	case Ring:
		f.Kind = Ring(4 + g.IntN(3))
	default:
		f.Kind = g.sampleImpairment(kind)
		g.sampleLinkSelector(f)
	}
}

func (g generator) sampleImpairment(kind Kind) Kind {
	switch kind.(type) {
	case Loss:
		return Loss(g.sampleUniform(0.05, 0.9))
	case Duplicate:
		return Duplicate(g.sampleUniform(0.05, 1))
	case Corrupt:
		return Corrupt(g.sampleUniform(0.05, 0.6))
	case Delay:
		return Delay(g.sampleDuration(2 * time.Second))
	case Jitter:
		return Jitter(g.sampleDuration(2 * time.Second))
	case RateLimit:
		return RateLimit(g.sampleUniform(1, 40))
	}
	return Hold(true)
}

func (g generator) sampleLinkSelector(f *Fault) {
	switch g.IntN(5) {
	case 0:
		f.Servers = g.sampleNames()
	case 1:
		f.From = g.sampleNames()
	case 2:
		f.To = g.sampleNames()
	case 3:
		groups := [][]string{{"announce"}, {"ack"}, {"move", "assign"}, {"reply", "report"}, {"commit", "beat"}}
		f.Messages = groups[g.IntN(len(groups))]
	}
}

// sampleNames returns a region, the coordinator, or a few nodes.
func (g generator) sampleNames() []string {
	nodes := g.roster.nodes[:g.roster.processCount]
	if region := nodes[g.IntN(len(nodes))].Region; region != "" && g.IntN(4) == 0 {
		return []string{region}
	}
	if g.IntN(5) == 0 {
		return CoordinatorNames()[:1]
	}
	var names []string
	for _, id := range g.Perm(len(nodes))[:1+g.IntN(1+len(nodes)/4)] {
		names = append(names, nodes[id].Name)
	}
	return names
}

func (g generator) sampleUniform(minValue, maxValue float64) float64 {
	return math.Round(100*(minValue+(maxValue-minValue)*g.Float64())) / 100
}

func (g generator) sampleDuration(maxValue time.Duration) time.Duration {
	return time.Duration(1+g.Int64N(max(maxValue.Milliseconds(), 1))) * time.Millisecond
}

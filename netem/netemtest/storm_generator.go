package netemtest

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"time"
)

// stormFault is one generated fault of a storm.
type stormFault struct {
	StormFault
	id         stormFaultID
	start, end time.Duration // relative to the start of the storm
	call       string        // as Go code
	add        func() *Fault
}

// stormFaultID is the same in every run of a seed.
type stormFaultID struct {
	storm uint64
	index int
}

// stormGenerator generates the faults of one storm.
type stormGenerator struct {
	network          *Network
	rng              *rand.Rand
	duration         time.Duration
	clients          []string
	plaintextClients []string // the clients without TLS
	brokers          []string
}

// generateStorm returns up to four concurrent series of faults. Each storm uses a random subset of the
// fault kinds, since one kind can mask the effect of another.
func generateStorm(n *Network, seed, number uint64, duration time.Duration) (faults []*stormFault) {
	g := &stormGenerator{network: n, rng: rand.New(rand.NewPCG(seed, number)), duration: duration}
	for _, c := range slices.SortedFunc(slices.Values(n.endpoints.listClients()), compareNames) {
		if c.hasConnected.Load() {
			g.clients = append(g.clients, c.name)
		}
		if c.hasConnected.Load() && !c.usesTLS.Load() {
			g.plaintextClients = append(g.plaintextClients, c.name)
		}
	}
	for _, b := range n.brokers.members {
		g.brokers = append(g.brokers, b.name)
	}

	kinds := g.listFaultKinds()
	g.rng.Shuffle(len(kinds), func(i, j int) { kinds[i], kinds[j] = kinds[j], kinds[i] })
	kinds = kinds[:1+g.rng.IntN(len(kinds))]
	for range sampleOne(g, 1, 2, 2, 3, 4) {
		faults = append(faults, g.generateSeries(kinds)...)
	}
	for index, f := range faults {
		f.id = stormFaultID{number, index}
	}
	return faults
}

// generateSeries fills the storm's duration with consecutive faults. The pauses let the system recover,
// so that it is active when the next fault starts.
func (g *stormGenerator) generateSeries(kinds []func() *stormFault) (faults []*stormFault) {
	samplePause := func() time.Duration { return g.roundDuration(float64(g.duration) * (0.005 + 0.1*g.rng.Float64())) }
	const maxFaults = 20 // bounds a storm so short that its durations round to zero
	for start := samplePause(); start < g.duration && len(faults) < maxFaults; {
		f := sampleOne(g, kinds...)()
		f.start, f.end = start, min(start+g.sampleDuration(), g.duration)
		faults = append(faults, f)
		start = f.end + samplePause()
	}
	return faults
}

func compareNames(a, b *endpoint) int { return cmp.Compare(a.name, b.name) }

// listFaultKinds returns a sampler for each applicable kind. Kinds that find more bugs are repeated, as a weight.
func (g *stormGenerator) listFaultKinds() []func() *stormFault {
	n := g.network
	kinds := []func() *stormFault{
		g.newOutageSampler(g.brokers, "Stop", n.Stop),
		g.newOutageSampler(g.brokers, "Freeze", n.Freeze),
	}
	if len(g.clients) > 0 {
		freeze := g.newOutageSampler(g.clients, "Freeze", n.Freeze)
		kinds = append(kinds, freeze, freeze, freeze, g.newOutageSampler(g.clients, "Disconnect", n.Disconnect))
	}
	if len(g.plaintextClients) > 0 {
		cut, loss := g.newLinkSampler("Cut", n.Cut), g.newProbabilitySampler("Loss", n.Loss)
		kinds = append(kinds, cut, cut, loss, loss,
			g.newLinkSampler("Hold", n.Hold),
			g.newProbabilitySampler("Duplicate", n.Duplicate),
			g.newProbabilitySampler("Reorder", n.Reorder),
			g.newDelaySampler("Delay", n.Delay),
			g.newDelaySampler("Jitter", n.Jitter))
	}
	if len(g.plaintextClients) > 1 && len(g.plaintextClients) == len(g.clients) {
		kinds = append(kinds, g.newPartitionSampler(g.plaintextClients))
	}
	if len(g.brokers) > 1 {
		kinds = append(kinds, g.newPartitionSampler(g.brokers), g.sampleSever)
	}
	if n.config.binary != nil {
		kinds = append(kinds, g.newOutageSampler(g.brokers, "Kill", n.Kill))
	}
	return kinds
}

func sampleOne[T any](g *stormGenerator, choices ...T) T { return choices[g.rng.IntN(len(choices))] }

func (g *stormGenerator) sampleTwo(names []string) (one, other string) {
	order := g.rng.Perm(len(names))
	return names[order[0]], names[order[1]]
}

// sampleDuration covers several scales: short faults expose races, and long ones exceed timeouts and leases.
func (g *stormGenerator) sampleDuration() time.Duration {
	maxDuration := sampleOne(g, 0.05, 0.3, 0.4, 0.7) * float64(g.duration)
	return g.roundDuration(maxDuration * (0.05 + 0.95*g.rng.Float64()))
}

// roundDuration truncates for readability: a storm of 10 s has a resolution of 10 ms.
func (g *stormGenerator) roundDuration(nanoseconds float64) time.Duration {
	step := time.Duration(math.Pow10(int(math.Log10(float64(max(g.duration/1000, 1))))))
	return time.Duration(nanoseconds).Truncate(step)
}

func (g *stormGenerator) sampleLink() (from, to string) {
	client := sampleOne(g, g.plaintextClients...)
	switch linkType := g.rng.IntN(8); {
	case linkType < 3:
		return client, Broker
	case linkType < 5:
		return Broker, client
	case linkType < 6 || len(g.plaintextClients) == 1:
		return sampleOne(g, g.brokers...), client
	}
	return g.sampleTwo(g.plaintextClients)
}

func (g *stormGenerator) newOutageSampler(names []string, method string, add func(string) *Fault) func() *stormFault {
	return func() *stormFault {
		name := sampleOne(g, names...)
		return newStormFault(func() *Fault { return add(name) }, method, name)
	}
}

func (g *stormGenerator) newLinkSampler(method string, add func(from, to string) *Fault) func() *stormFault {
	return func() *stormFault {
		from, to := g.sampleLink()
		return newStormFault(func() *Fault { return add(from, to) }, method, from, to)
	}
}

func (g *stormGenerator) newProbabilitySampler(
	method string, add func(from, to string, p float64) *Fault,
) func() *stormFault {
	return func() *stormFault {
		from, to := g.sampleLink()
		p := sampleOne(g, 0.1, 0.3, 0.5, 0.8)
		return newStormFault(func() *Fault { return add(from, to, p) }, method, from, to, p)
	}
}

func (g *stormGenerator) newDelaySampler(
	method string, add func(from, to string, t time.Duration) *Fault,
) func() *stormFault {
	return func() *stormFault {
		from, to := g.sampleLink()
		t := g.sampleDuration() / 2
		return newStormFault(func() *Fault { return add(from, to, t) }, method, from, to, t)
	}
}

func (g *stormGenerator) newPartitionSampler(names []string) func() *stormFault {
	return func() *stormFault {
		group := []string{sampleOne(g, names...)}
		return newStormFault(func() *Fault { return g.network.Partition(group) }, "Partition", group)
	}
}

func (g *stormGenerator) sampleSever() *stormFault {
	one, other := g.sampleTwo(g.brokers)
	return newStormFault(func() *Fault { return g.network.Sever(one, other) }, "Sever", one, other)
}

func newStormFault(add func() *Fault, method string, arguments ...any) *stormFault {
	call := "net." + method + "("
	for index, argument := range arguments {
		if index > 0 {
			call += ", "
		}
		call += formatGoValue(argument)
	}
	return &stormFault{Method: method, Arguments: arguments, call: call + ")", add: add}
}

// formatGoValue formats value as Go source code.
func formatGoValue(value any) string {
	if value == Broker {
		return "netemtest.Broker"
	}
	duration, isDuration := value.(time.Duration)
	switch {
	case !isDuration:
		return fmt.Sprintf("%#v", value)
	case duration%time.Second == 0:
		return strconv.Itoa(int(duration/time.Second)) + " * time.Second"
	case duration%time.Millisecond == 0:
		return strconv.Itoa(int(duration/time.Millisecond)) + " * time.Millisecond"
	}
	return strconv.Itoa(int(duration)) + " * time.Nanosecond"
}

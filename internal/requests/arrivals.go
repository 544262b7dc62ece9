package requests

import (
	"math/rand/v2"
	"time"

	"github.com/impatient-lab/impatient/internal/workload"
)

// arrivals generates the requests of all servers as one Poisson process of bursts, by default of size 1. Each burst
// is assigned to a server in proportion to its request rate, so each server's bursts are a Poisson process too.
// The sequence does not depend on the strategy.
type arrivals struct {
	random      *rand.Rand
	shape       workload.Shape
	nextTime    time.Duration
	exactNS     float64 // nextTime before rounding
	meanGapNS   float64 // the mean time between bursts
	slots       []aliasSlot
	issuedCount int64

	origin, burstRemaining int // the current burst's server and remaining requests
}

// aliasSlot is an entry of Walker's alias table, which samples a weighted index in constant time.
type aliasSlot struct {
	probability float64 // of selecting the slot's index instead of alias
	alias       int
}

func newArrivals(seed uint64, shape workload.Shape) arrivals {
	return arrivals{random: rand.New(rand.NewPCG(seed, 0x7573657273)), shape: shape, nextTime: never}
}

// setRates restarts the process at now. This is exact because the process is memoryless.
func (a *arrivals) setRates(now time.Duration, sites []Site) {
	totalRate := 0.0
	for _, site := range sites {
		totalRate += site.RequestRate
	}
	if totalRate == 0 {
		a.nextTime = never
		return
	}
	a.buildAliasTable(sites, totalRate)
	a.meanGapNS = 1e9 * a.shape.MeanBurstSize() / totalRate
	a.exactNS = float64(now)
	a.scheduleNext()
}

func (a *arrivals) buildAliasTable(sites []Site, totalRate float64) {
	a.slots = a.slots[:0]
	var underfull, overfull []int
	for id, site := range sites {
		slot := aliasSlot{probability: site.RequestRate / totalRate * float64(len(sites)), alias: id}
		a.slots = append(a.slots, slot)
		if slot.probability < 1 {
			underfull = append(underfull, id)
		} else {
			overfull = append(overfull, id)
		}
	}
	for len(underfull) > 0 && len(overfull) > 0 {
		small, large := underfull[0], overfull[0]
		underfull = underfull[1:]
		a.slots[small].alias = large
		a.slots[large].probability -= 1 - a.slots[small].probability
		if a.slots[large].probability < 1 {
			overfull = overfull[1:]
			underfull = append(underfull, large)
		}
	}
}

func (a *arrivals) scheduleNext() {
	a.exactNS += a.random.ExpFloat64() * a.meanGapNS
	a.nextTime = roundToDuration(a.exactNS)
}

// pop returns the origin server and the work (mean 1) of the arrival at nextTime.
func (a *arrivals) pop() (origin int, work float64) {
	if a.burstRemaining == 0 {
		a.origin, a.burstRemaining = a.sampleOrigin(), a.shape.SampleBurstSize(a.random)
	}
	a.issuedCount++
	a.burstRemaining--
	work = a.shape.SampleWork(a.random)
	if a.burstRemaining == 0 {
		a.scheduleNext()
	}
	return a.origin, work
}

func (a *arrivals) sampleOrigin() int {
	if len(a.slots) == 1 {
		return 0
	}
	sample := a.random.Float64() * float64(len(a.slots))
	origin := int(sample)
	if slot := a.slots[origin]; sample-float64(origin) >= slot.probability {
		return slot.alias
	}
	return origin
}

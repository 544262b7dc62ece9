package faults

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"time"
)

// Churn crashes each of the fault's Servers at random, so that it is down for this fraction of the time.
// Without Servers, it applies equally to coordinators and servers.
type Churn float64

// Name implements [Kind].
func (Churn) Name() string { return "churn" }

func (c Churn) buildEffects(s faultContext) ([]effect, error) {
	if s.Flap != 0 {
		return nil, fmt.Errorf("`flap` is not allowed, got %v", s.Flap)
	}
	if err := checkRange(float64(c), 0, 1); err != nil {
		return nil, err
	}
	all, err := s.applyToServers(Everyone, effect{})
	if err != nil || c == 0 {
		return nil, err
	}
	var effects []effect
	for _, id := range all[0].nodes {
		effects = append(effects, effect{nodes: []int{id}, isDown: true, nextInterval: c.generateOutages(s, id)})
	}
	return effects, nil
}

// meanOutage is the mean downtime of a crash under Churn.
const meanOutage = 5 * time.Second

// generateOutages alternates exponentially distributed uptimes and downtimes for the node id. It may start down,
// so that the process is stationary.
func (c Churn) generateOutages(s faultContext, id int) intervalIterator {
	if c == 1 {
		return s.newIntervalIterator()
	}
	random := rand.New(rand.NewPCG(s.seed^math.Float64bits(float64(c)), uint64(s.At)*0x9e3779b97f4a7c15+uint64(id)))
	sampleDuration := func(mean float64) time.Duration {
		return time.Duration(min(random.ExpFloat64()*mean, 1e17)).Truncate(time.Millisecond) + time.Millisecond
	}
	meanUptime := float64(meanOutage) * float64((1-c)/c)
	next := s.At
	if random.Float64() >= float64(c) {
		next += sampleDuration(meanUptime)
	}
	return func() (from, until time.Duration) {
		if from = next; from >= s.endTime() {
			return Never, Never
		}
		until = from + sampleDuration(float64(meanOutage))
		next = until + sampleDuration(meanUptime)
		return from, min(until, s.endTime())
	}
}

// ExpandChurn replaces each Churn with the crashes that it causes before end, given seed.
func ExpandChurn(faults []Fault, roster *Roster, seed uint64, end time.Duration) ([]Fault, error) {
	var expanded []Fault
	for _, f := range faults {
		if _, isChurn := f.Kind.(Churn); !isChurn {
			expanded = append(expanded, f)
			continue
		}
		effects, err := faultContext{f, roster, seed}.compile()
		if err != nil {
			return nil, err
		}
		first := len(expanded)
		for _, e := range effects {
			for from, until := e.nextInterval(); from < end; from, until = e.nextInterval() {
				crash := Crash{roster.Name(e.nodes[0])}
				expanded = append(expanded, Fault{Kind: crash, At: from, For: min(until, end) - from})
			}
		}
		slices.SortStableFunc(expanded[first:], func(a, b Fault) int { return cmp.Compare(a.At, b.At) })
	}
	return expanded, nil
}

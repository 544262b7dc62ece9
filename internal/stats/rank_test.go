package stats

import (
	"math"
	"math/rand/v2"
	"slices"
	"testing"
)

func newEntry(name string, values ...float64) Entry {
	e := Entry{Name: name}
	for _, value := range values {
		e.Parts = append(e.Parts, Part{value, 1})
		e.Value += value / float64(len(values))
	}
	return e
}

func getBestNames(test SignificanceTest, entries ...Entry) []string {
	ranked, bestCount := Rank(entries, test)
	return Names(ranked[:bestCount])
}

func TestRankStopsAtFirstSignificantlyWorseEntry(t *testing.T) {
	withUnavoidable := func(e Entry) Entry {
		e.Unavoidable = 1000
		return e
	}
	for name, c := range map[string]struct {
		entries  []Entry
		expected []string
	}{
		"paired across different topologies": {[]Entry{newEntry("b", 12, 52, 92), newEntry("a", 10, 50, 90)},
			[]string{"a"}},
		"noisy": {[]Entry{newEntry("b", 30, 40, 92), newEntry("a", 10, 50, 90)},
			[]string{"a", "b"}},
		"one seed": {[]Entry{newEntry("a", 10), newEntry("b", 90)}, []string{"a", "b"}},
		"significant but under 1%": {[]Entry{newEntry("a", 1040, 1040), newEntry("b", 1045, 1045)},
			[]string{"a", "b"}},
		"unavoidable part excluded": {[]Entry{withUnavoidable(newEntry("a", 1040, 1040)),
			withUnavoidable(newEntry("b", 1045, 1045))}, []string{"a"}},
		"noisy entry after worse entry": {
			[]Entry{newEntry("a", 10, 10, 10), newEntry("b", 12, 12, 12), newEntry("c", 5, 5, 50)}, []string{"a"},
		},
	} {
		if actual := getBestNames(IsSignificantOverSeeds, c.entries...); !slices.Equal(actual, c.expected) {
			t.Errorf("%s: best entries %v, expected %v", name, actual, c.expected)
		}
	}
}

// generateCorrelatedEntry returns 300 heavy-tailed slices, autocorrelated over about four, each scaled by factor.
func generateCorrelatedEntry(name string, random *rand.Rand, factor func(slice int) float64) Entry {
	values, level := make([]float64, 300), 0.0
	for n := range values {
		level = 0.75*level + 0.2*random.NormFloat64()
		values[n] = 50 * math.Exp(level) * factor(n)
		if random.IntN(100) == 0 {
			values[n] *= 10
		}
	}
	return newEntry(name, values...)
}

func TestOverTimeDetectionRates(t *testing.T) {
	const runCount = 400
	constant := func(int) float64 { return 1 }
	scaleInterval := func(from, to int, factor float64) func(int) float64 {
		return func(slice int) float64 {
			if from <= slice && slice < to {
				return factor
			}
			return 1
		}
	}
	for name, c := range map[string]struct {
		factor                 func(int) float64
		minWinners, maxWinners int
	}{
		"no difference":       {constant, 0, runCount / 50},
		"one burst":           {scaleInterval(100, 104, 100), 0, runCount / 20},
		"constant difference": {scaleInterval(0, 300, 1.5), runCount * 9 / 10, runCount},
		"one outage":          {scaleInterval(120, 180, 20), runCount * 8 / 10, runCount},
	} {
		random, winners := rand.New(rand.NewPCG(1, 2)), 0
		for range runCount {
			if len(getBestNames(NewTimeSeriesTest(5), generateCorrelatedEntry("a", random, constant),
				generateCorrelatedEntry("b", random, c.factor))) == 1 {
				winners++
			}
		}
		if winners < c.minWinners || winners > c.maxWinners {
			t.Errorf("%s: %d winners in %d runs", name, winners, runCount)
		}
	}
}

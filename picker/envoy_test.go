package picker

import (
	"fmt"
	"slices"
	"testing"
	"time"
)

// The values are from the tables of "Priority levels" and "Panic threshold" in Envoy's documentation.
// Two rows of the latter contradict the former and Envoy's source, and are left out: 50% and 60% healthy
// give 70 and 30, and 25% and 100% give 35 and 65.
func TestSplitLoadMatchesEnvoyDocs(t *testing.T) {
	for _, row := range []struct{ healthy, load, panicking []int }{
		{[]int{100, 100}, []int{100, 0}, nil},
		{[]int{72, 100}, []int{100, 0}, nil},
		{[]int{71, 100}, []int{99, 1}, nil},
		{[]int{50, 100}, []int{70, 30}, nil},
		{[]int{25, 100}, []int{35, 65}, nil},
		{[]int{0, 100}, []int{0, 100}, nil},
		{[]int{72, 72}, []int{100, 0}, nil},
		{[]int{71, 71}, []int{99, 1}, nil},
		{[]int{50, 50}, []int{70, 30}, nil},
		{[]int{25, 25}, []int{50, 50}, []int{0, 1}},
		{[]int{5, 65}, []int{8, 92}, []int{0}}, // the docs round to 7 and 93; the source gives the remainder to level 0
		{[]int{100, 100, 100}, []int{100, 0, 0}, nil},
		{[]int{72, 72, 100}, []int{100, 0, 0}, nil},
		{[]int{71, 71, 100}, []int{99, 1, 0}, nil},
		{[]int{50, 50, 100}, []int{70, 30, 0}, nil},
		{[]int{25, 100, 100}, []int{35, 65, 0}, nil},
		{[]int{25, 25, 100}, []int{35, 35, 30}, nil},
		// The docs give 36, 36 and 28 without panic. With all levels in panic, the source splits by host count.
		{[]int{25, 25, 20}, []int{34, 33, 33}, []int{0, 1, 2}},
	} {
		var levels []*priority
		for _, healthy := range row.healthy {
			levels = append(levels, &priority{hostCount: 100, healthyCount: healthy})
		}
		splitLoad(levels)
		var load, panicking []int
		for n, level := range levels {
			load = append(load, level.loadPercent)
			if level.isPanicking {
				panicking = append(panicking, n)
			}
		}
		if !slices.Equal(load, row.load) || !slices.Equal(panicking, row.panicking) {
			t.Errorf("healthy %v: unexpected load %v or levels in panic %v", row.healthy, load, panicking)
		}
	}
}

func TestEnvoyOrdersLocalRegionFirst(t *testing.T) {
	newProxy := func(region string) []Host { return []Host{{Region: region}} }
	for expected, hosts := range map[string][]Host{
		"[[3] [1 4] [2]]": slices.Concat(newProxy("c"), newHosts("a", 1), newHosts("b", 2),
			newHosts("c", 3), newHosts("a", 4)),
		"[[2] [1]]":     slices.Concat(newProxy("c"), newHosts("a", 9), newHosts("b", 2)),
		"[[1 2] [3 4]]": slices.Concat(newProxy(""), newHosts("", 6, 15, 40, 41)),
		"[]":            newProxy(""),
	} {
		ids := [][]int{}
		for _, level := range groupHostsByPriority(newFakeEnv(hosts...)) {
			var inLevel []int
			for _, host := range level {
				inLevel = append(inLevel, host.id)
			}
			ids = append(ids, inLevel)
		}
		if actual := fmt.Sprint(ids); actual != expected {
			t.Errorf("levels are %s, expected %s", actual, expected)
		}
	}
}

func TestSubsetsCoverRegionEvenly(t *testing.T) {
	hosts, listed := make([]configuredHost, 150), make([]int, 150)
	for id := range hosts {
		hosts[id].id = id
	}
	for owner := range hosts {
		for _, host := range selectSubset(hosts, owner) {
			listed[host.id]++
		}
	}
	if slices.Min(listed) != maxHostsPerLevel || slices.Max(listed) != maxHostsPerLevel {
		t.Error(listed)
	}
}

func TestEnvoySpilloverAndPanic(t *testing.T) {
	env := newFakeEnv(slices.Concat(newHosts("a", 0, 1), newHosts("b", 50, 50))...)
	p := NewEnvoy(env)
	for _, step := range []struct {
		failing  []int
		expected []float64
	}{
		{nil, []float64{0.5, 0.5, 0, 0}},
		{[]int{1}, []float64{0.7, 0, 0.15, 0.15}},
		{[]int{0, 1, 2}, []float64{0, 0, 0, 1}},
		{[]int{0, 1, 2, 3}, []float64{0.25, 0.25, 0.25, 0.25}},
		{nil, []float64{0.5, 0.5, 0, 0}},
	} {
		for host := range 4 {
			env.failing[host] = slices.Contains(step.failing, host)
		}
		env.advance(11 * time.Second)
		assertShares(t, fmt.Sprint(step.failing, " fail"), env.measureShares(p), step.expected...)
	}
}

func TestEnvoyOutlierEjection(t *testing.T) {
	env := newFakeEnv(newHosts("a", 0, 1, 1, 1)...)
	p := NewEnvoy(env)
	fail := func(host, times int) {
		others := slices.Delete([]int{0, 1, 2, 3}, host, host+1)
		for range times {
			p.Pick(others)
			p.Ended(Attempt{Host: host, Outcome: Refused})
		}
	}
	fail(0, 4)
	assertShares(t, "four failures", env.measureShares(p), 0.25, 0.25, 0.25, 0.25)
	for host := range 3 {
		fail(host, 5)
	}
	assertShares(t, "five failures at three hosts", env.measureShares(p), 0, 0, 0.5, 0.5)
	env.advance(1100 * time.Millisecond)
	assertShares(t, "after a check", env.measureShares(p), 0.25, 0.25, 0.25, 0.25)
}

func TestEnvoyLeastRequest(t *testing.T) {
	// The busy one of two hosts wins only if it is sampled twice. With weights, its weight is halved.
	for capacity, expected := range map[float64][]float64{100: {0.25, 0.75}, 600: {0.75, 0.25}} {
		env := newFakeEnv(newHosts("a", 0, 1)...)
		env.hosts[0].Capacity = capacity
		p := NewEnvoy(env)
		p.Pick([]int{1})
		assertShares(t, fmt.Sprint("capacity ", capacity), env.measureShares(p), expected...)
	}
}

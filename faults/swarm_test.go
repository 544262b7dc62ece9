package faults_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

func newLargeRoster() *faults.Roster {
	var servers []faults.Node
	for n := range 12 {
		servers = append(servers, faults.Node{Name: fmt.Sprint("s", n), Region: fmt.Sprint("r", n%3), Lon: float64(n),
			IsFar: n > 5})
	}
	return faults.NewRoster(servers, []faults.Node{{Name: "coordinator"}})
}

func TestSwarmFaultsEndOnSchedule(t *testing.T) {
	for _, duration := range []time.Duration{time.Millisecond, 37 * time.Millisecond, 20 * second} {
		for seed := range uint64(200) {
			exceedsDuration := func(f faults.Fault) bool {
				name := f.Kind.Name()
				return f.At+f.For > duration || f.For == 0 && name != "join" && name != "leave"
			}
			if duration > second && slices.ContainsFunc(faults.Swarm(newLargeRoster(), seed, duration), exceedsDuration) {
				t.Fatalf("seed %d has a fault that exceeds the duration", seed)
			}
			for _, f := range faults.ExtendedSwarm(newLargeRoster(), seed, duration, time.Minute) {
				if exceedsDuration(f) && (f.At+f.For != time.Minute || f.At >= duration) {
					t.Fatalf("seed %d: %+v exceeds the duration %v", seed, f, duration)
				}
			}
		}
	}
}

func TestExtendedSwarmCoversKindsAndEdgeCases(t *testing.T) {
	seen := map[string]bool{}
	for seed := range uint64(300) {
		duration := faults.ExtendedSwarm(newLargeRoster(), seed, 20*second, time.Minute)
		for _, f := range duration {
			seen[f.Kind.Name()] = true
			if f.At+f.For == time.Minute {
				seen[fmt.Sprint("persistent ", f.Kind.Name(), " ", f.Kind)] = true
			}
			if slices.Contains(f.Affects, faults.Requests) {
				seen["on requests"] = true
			}
			for _, outer := range duration {
				if outer.At <= f.At && f.At+f.For < outer.At+outer.For {
					seen[f.Kind.Name()+" in "+outer.Kind.Name()] = true
				}
			}
		}
	}
	expectedCases := []string{"persistent slow 0.001", "persistent delay 1s", "persistent bridge [coordinators]",
		"crash in partition", "pause in hold", "on requests"}
	for _, kind := range faults.Kinds() {
		// A stored swarm must keep its faults, so it never generates the kinds that are newer than it.
		if !slices.Contains([]string{"drain", "rolling_restart"}, kind.Name()) {
			expectedCases = append(expectedCases, kind.Name())
		}
	}
	for _, expected := range expectedCases {
		if !seen[expected] {
			t.Errorf("no seed generates %s", expected)
		}
	}
}

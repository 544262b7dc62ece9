package scenarios_test

import (
	"crypto/sha256"
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// Users store seeds, so the faults that a seed generates are part of the file format.
func TestSwarmFaultsAreStableForSeed(t *testing.T) {
	for key, expected := range map[string]string{"swarm: 24s": "09ccd6abeca8bb13",
		"swarm: {storm: 24s, lasting_until: 60s}": "7a0e8924776fee43"} {
		hash := sha256.New()
		for seed := range uint64(100) {
			s, _, _ := mustResolve(t, "servers: 20\n"+key, scenarios.Overrides{}.With("seed", seed))
			for _, f := range s.Faults {
				_, _ = fmt.Fprintln(hash, f.At, f.For, f.Flap, f.Kind.Name(), f.Kind, f.Servers, f.From, f.To, f.Messages)
			}
		}
		if actual := fmt.Sprintf("%x", hash.Sum(nil)[:8]); actual != expected {
			t.Errorf("%s: fault hash = %s, expected %s", key, actual, expected)
		}
	}
}

func TestSwarmExpectationsAreAchievable(t *testing.T) {
	text, _ := scenarios.BuiltIn("swarm")
	const listedCount, stormEnd, persistentEnd = 3, 18 * time.Second, 84 * time.Second
	generated := map[scenarios.Check]bool{}
	for seed := range uint64(100) {
		s, _, _ := mustResolve(t, text, scenarios.Overrides{}.With("seed", seed))
		hasPersistentPartition := slices.ContainsFunc(s.Faults, func(f faults.Fault) bool { return f.Kind.Name() == "partition" && f.At+f.For > stormEnd })
		for _, e := range s.Expect[listedCount:] {
			generated[e.Check] = true
			if hasPersistentPartition && e.To == persistentEnd && e.Strategy != "gossip" {
				t.Errorf("seed %d expects %s to plan across a partition", seed, e.Strategy)
			}
		}
		for name, o := range map[string]scenarios.Overrides{"no time": scenarios.Overrides{}.With("duration",
			20*time.Second), "noise": scenarios.Overrides{}.With("knowledge", "measured")} {
			o = o.With("seed", seed)
			if s, _, _ := mustResolve(t, text, o); len(s.Expect)+len(s.Unchecked) != listedCount {
				t.Errorf("seed %d, with %s: %v", seed, name, s.Expect)
			}
		}
	}
	if len(generated) != 4 {
		t.Errorf("generated checks = %v, expected 4 kinds", generated)
	}
}

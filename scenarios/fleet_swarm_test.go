package scenarios

import (
	"fmt"
	"hash/fnv"
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/balance"
)

func resolveFleetSwarm(t *testing.T, seed uint64, o Overrides) Scenario {
	t.Helper()
	template, err := Open("swarm-fleets")
	if err != nil {
		t.Fatal(err)
	}
	o = o.With("seed", seed)
	s, notes, err := template.Resolve(o)
	if err != nil || len(notes.Warnings) > 0 {
		t.Fatalf("seed %d: %v %v", seed, err, notes.Warnings)
	}
	return s
}

func TestFleetSwarmCoversAllFeatures(t *testing.T) {
	const seedCount = 80
	text, _ := BuiltIn("swarm-fleets")
	storedTemplate, _ := Parse("stored", []byte(strings.Replace(text, "format: 2", "format: 1", 1)))
	counts, hash := map[string]int{}, fnv.New32a()
	for seed := range uint64(seedCount) {
		s := resolveFleetSwarm(t, seed, Overrides{})
		hasServer := func(test func(Server) bool) bool { return slices.ContainsFunc(s.Fleet, test) }
		for kind, generated := range map[string]bool{
			"a proxy":             hasServer(func(s Server) bool { return s.Demand > 0 && s.Load.MaxLoad() == 0 }),
			"an idle host":        hasServer(func(s Server) bool { return s.Demand == 0 && s.Load.MaxLoad() > 0 }),
			"a curve":             hasServer(func(s Server) bool { _, ok := s.Load.(balance.Curve); return ok }),
			"a missing link":      strings.Contains(fmt.Sprint(s.Latency.RoundTrips), "Inf"),
			"measured knowledge":  s.Knowledge == knowledgeMeasured,
			"least-cost":          s.Requests.Dispatch == "least-cost",
			"log-normal work":     s.Requests.Service.P99 > 0,
			"brokers at sites":    s.Brokers != "",
			"power-of-4":          s.Requests.Dispatch == "power-of-4",
			"bursts":              s.Requests.Bursts > 1,
			"a short queue":       s.Requests.MaxWait != nil,
			"a check of the gap":  slices.ContainsFunc(s.Expect, func(e Expectation) bool { return e.Check == GapBelow }),
			"a check of dispatch": slices.ContainsFunc(s.Expect, func(e Expectation) bool { return e.Check.NeedsRequests() }),
		} {
			if counts[kind] += 0; generated {
				counts[kind]++
			}
		}
		if !slices.Equal(s.Strategies, Strategies()) {
			t.Errorf("seed %d runs only %v", seed, s.Strategies)
		}
		s, _, _ = storedTemplate.Resolve(Overrides{}.With("seed", seed)) // format 1 must keep what it generates
		_, _ = fmt.Fprint(hash, len(s.Fleet), s.Fleet[0].Demand, strings.TrimPrefix(s.Knowledge, knowledgeExact),
			s.Requests.Dispatch, len(s.Faults))
	}
	for kind, count := range counts {
		if count < seedCount/10 {
			t.Errorf("only %d seeds have %s", count, kind)
		}
	}
	if actual := hash.Sum32(); actual != 0x80c208be {
		t.Errorf("hash of the generated scenarios = %#x, expected 0x80c208be", actual)
	}
}

func TestFleetSwarmRespectsOverrides(t *testing.T) {
	for seed := range uint64(10) {
		s := resolveFleetSwarm(t, seed, Overrides{}.With("servers", 5).With("dispatch", "random").With("knowledge",
			"exact").With("retries", 0))
		if s.Fleet != nil || s.Requests.Dispatch != "random" || s.Knowledge != "exact" || s.Requests.Retries != 0 {
			t.Errorf("seed %d has %+v", seed, s)
		}
	}
}

// On seed 18, nine of the twenty servers leave. On seed 1, the fleet keeps its spare capacity.
func TestSwarmSkipsOnlyUnachievableGaps(t *testing.T) {
	template, err := Open("swarm")
	if err != nil {
		t.Fatal(err)
	}
	for _, c := range []struct {
		seed      uint64
		knowledge string
		unchecked int
	}{{18, knowledgeMeasured, 3}, {18, "exact", 0}, {1, knowledgeMeasured, 0}} {
		s, notes, err := template.Resolve(Overrides{}.With("seed", c.seed).With("knowledge", c.knowledge))
		if err != nil || len(s.Unchecked) != c.unchecked || len(notes.Warnings) != c.unchecked {
			t.Errorf("%+v: %v are unchecked, with %v and %v", c, s.Unchecked, notes.Warnings, err)
		}
	}
}

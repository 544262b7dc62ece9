package scenarios_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/scenarios"
)

const serverFields = "demand: 1, capacity: 200, lat: 0, lon: 0"

func newOverrides(flagsAndValues ...string) (o scenarios.Overrides) {
	for pair := range slices.Chunk(flagsAndValues, 2) {
		if err := o.Set(pair[0], pair[1]); err != nil {
			panic(err)
		}
	}
	return o
}

func TestOneWarningPerProblem(t *testing.T) {
	const withExpectation = "servers: 3\nexpect: [{strategy: local, from: 5s, to: 20s, gap_below: 1%}]"
	for _, c := range []struct {
		text     string
		o        scenarios.Overrides
		expected string
	}{
		{"strategies: [coordinator]\nfaults: [{crash: [coordinator-2]}, {pause: [coordinator-3]}]", scenarios.Overrides{},
			"touches nothing, nor do 1 more"},
		{"strategies: [coordinator]\nfaults: [{loss: 1, messages: [offer]}]", scenarios.Overrides{},
			"no chosen strategy sends offer"},
		{"servers: 3", scenarios.Overrides{Read: scenarios.ReadOptions{OneWay: true}}, "--one-way has no effect"},
		{"servers: 3", scenarios.Overrides{}.With("backoff", time.Second), "--backoff has no effect"},
		{"requests: off", scenarios.Overrides{}.With("timeout", time.Second), "--timeout has no effect"},
		{"strategies: [gossip]", scenarios.Overrides{}.With("solver", "central"), "--solver has no effect"},
		{oneServer, scenarios.Overrides{}.With("utilisation", 0.9), "--utilisation has no effect"},
		{oneServer + "weights: [{from: a, to: a, weight: 1}]", scenarios.Overrides{}, "the key weights has no effect"},
		{twoRegions + threeRows, newOverrides("within-zone", "1ms", "requests", "off", "slo", "1s"), "--slo has no effect"},
		{oneServer + "within_zone: 1ms", scenarios.Overrides{}, "the key within_zone has no effect"},
		{twoRegions + strings.Replace(threeRows, "name: b", "name: west", 1), scenarios.Overrides{},
			`a server named "west"`},
		{"fleet: [{name: a, region: europe, " + serverFields + "}, {name: b, region: eurpoe, " + serverFields + "}]",
			scenarios.Overrides{}, `is nearly "europe"`},
		{withExpectation, scenarios.Overrides{Strategies: []string{"gossip"}}, "leave local gap_below 1% unchecked"},
		{withExpectation, scenarios.Overrides{}.With("duration", 10*time.Second), "unchecked from then to 20s"},
	} {
		if _, _, notes := mustResolve(t, c.text, c.o); len(notes.Warnings) != 1 ||
			!strings.Contains(notes.Warnings[0], c.expected) {
			t.Errorf("%q: expected %s, got %q", c.text, c.expected, notes.Warnings)
		}
	}
}

func TestBuiltInsHaveNoWarnings(t *testing.T) {
	for _, name := range scenarios.BuiltIns() {
		text, _ := scenarios.BuiltIn(name)
		s, _, notes := mustResolve(t, text, scenarios.Overrides{})
		isGenerated := name == "swarm-fleets" // it reports its generated settings, which may omit failover
		if len(notes.Warnings) > 0 || !isGenerated && (len(notes.Notices) > 0 || s.Failover == nil) {
			t.Errorf("%s: %+v, failover %v", name, notes, s.Failover)
		}
	}
}

func TestParseDropsNoContent(t *testing.T) {
	for _, text := range []string{
		"seed: 7", "```yaml\r\nseed: 7\r\n```\r\n", "---\nseed: 7\n...\n", "%YAML 1.2\n---\nseed: 7", "---\n# none\n---\nseed: 7\n---\n---\n# end", "--- # first\n...\n---\n{seed: 7}",
		"description: |\n  ---\n  # text\nseed: 7 # ---", "description: '\n  ...\n  '\n# why\nseed: 7",
	} {
		if s, err := parseScenario(text, scenarios.Overrides{}); err != nil || s.Seed != 7 {
			t.Errorf("%q: seed %d, %v", text, s.Seed, err)
		}
	}
	for _, separator := range []string{"---\n", "---\n---\n", "---\n# aside\n---\n", "...\n", "...\n---\n...\n",
		"---\n\n...\n%YAML 1.2\n---\n"} {
		if _, err := parseScenario("seed: 7\n"+separator+"servers: 3", scenarios.Overrides{}); err == nil ||
			!strings.Contains(err.Error(), "starts a second") {
			t.Errorf("after %q: %v", separator, err)
		}
	}
	for _, text := range []string{"{seed: 7}\nservers: 3", "  seed: 7\nservers: 3", "seed: 7\n%servers: 3",
		"seed: 7\n--- servers: 3", "seed: 7\n\x00\nservers: 3"} {
		if s, err := parseScenario(text, scenarios.Overrides{}); err == nil && s.Servers != 3 {
			t.Errorf("%q: the last key was dropped", text)
		}
	}
}

func TestLongListPreservesOrderAndLines(t *testing.T) {
	var text strings.Builder
	text.WriteString("servers: 3\nfaults:\n")
	for n := range 1200 {
		fmt.Fprintf(&text, "  - {at: %dms, for: 1ms, crash: [london]}\n", n)
	}
	s, _, _ := mustResolve(t, text.String()+"  - at: 1200ms\n    loss: 1\nseed: 7", scenarios.Overrides{})
	for n, f := range s.Faults {
		if f.At != time.Duration(n)*time.Millisecond || len(s.Faults) != 1201 || s.Seed != 7 {
			t.Fatalf("of %d faults, index %d is at %v", len(s.Faults), n, f.At)
		}
	}
	for invalid, expected := range map[string]string{"soon": "s.yaml:1103:10: expected a time",
		"[1100ms": "s.yaml:1103:"} {
		if _, err := parseScenario(strings.Replace(text.String(), "1100ms", invalid, 1),
			scenarios.Overrides{}); err == nil || !strings.HasPrefix(err.Error(), expected) {
			t.Errorf("expected %s, got %v", expected, err)
		}
	}
}

func TestParseRejectsOversizedFile(t *testing.T) {
	for text, expected := range map[string]string{
		"name: [" + strings.Repeat("a,", 4_000_001) + "]":            "more than 4000000 values",
		"name: " + strings.Repeat("[", 20) + strings.Repeat("]", 20): "nested too deeply",
		"key: []\nkey: []": "already defined on line 1",
	} {
		if _, err := parseScenario(text, scenarios.Overrides{}); err == nil || !strings.Contains(err.Error(), expected) {
			t.Errorf("%.20q: %v", text, err)
		}
	}
}

package scenarios_test

import (
	"fmt"
	"reflect"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/scenarios"
)

func parseScenario(text string, o scenarios.Overrides) (scenarios.Scenario, error) {
	template, err := scenarios.Parse("s.yaml", []byte(text))
	if err != nil {
		return scenarios.Scenario{}, err
	}
	s, _, err := template.Resolve(o)
	return s, err
}

func Example() {
	template, _ := scenarios.Parse("mine.yaml", []byte("{servers: 20, duration: 10s, faults: [{at: 50%, crash: [europe]}]}"))
	scenario, _, _ := template.Resolve(scenarios.Overrides{}.With("servers", 50))
	fmt.Println(scenario.Servers, "servers;", scenario.Faults[0], "at", scenario.Faults[0].At)
	// Output: 50 servers; crash europe at 5s
}

func TestErrorsHavePositionAndCause(t *testing.T) {
	aliasBomb := "name: &a [x, x, x, x, x, x, x, x, x, x]\n"
	for level := 'b'; level < 'k'; level++ {
		aliasBomb += fmt.Sprintf("%c: &%c [%s]\n", level, level, strings.Repeat(fmt.Sprintf("*%c, ", level-1), 9)+"x")
	}
	for text, expected := range map[string]string{
		"seed: 1\nduraton: 5s":                           `2:1: unknown key "duraton"; did you mean "duration"?`,
		"faults:\n  - {at: 1s, crsh: [london]}":          `2:14: unknown key "crsh"; did you mean "crash"?`,
		"faults:\n  - {crash: [paris, londn]}":           `2:21: crash: no server or region is named "londn"; did you mean "london"?`,
		"faults:\n  - {at: 80s, loss: 0.1}":              "2:6: the run ends at 1m15s, so this fault could never happen",
		"faults:\n  - {for: 0s, loss: 0.1}":              "2:11: `for` must be above 0",
		"faults:\n  - {partition: [[everyone]]}":         "2:6: partition: the fault matches no link",
		"faults:\n  - {loss: 1.5}":                       "2:6: loss: 1.5 is not between 0 and 1",
		"faults:\n  - {at: 10, loss: 0.5}":               "2:10: expected a time with its unit",
		"faults:\n  - {loss: 1, messages: [ofer]}":       `did you mean "offer"?`,
		"expect:\n  - {strategy: gosip, gap_below: 1}":   `2:16: unknown strategy "gosip"`,
		"expect:\n  - {strategy: gossip}":                "2:6: an expectation needs",
		"faults:\n  - {loss: fault_rate}":                "2:12: the fault rate is not set",
		"expect: [{strategy: local, unserved_below: 5}]": "did you mean 5%?",
		"faults:\n\t- {loss: 0.1}":                       "spaces, not tabs",
		"servers: 0":                                     "1:10: the number of servers",
		"format: 3":                                      "1:9: this version reads formats 1 to 2",
		"seed: 1\nseed: 2":                               "2:1:",
		"faults: [":                                      "1:1: did not find expected node content",
		"name: " + strings.Repeat("[", 1e5):              "nested too deeply",
		aliasBomb:                                        "aliases expand to more than",
		"fleet: [{name: coordinator, demand: 1, capacity: 2, lat: 0, lon: 0}]": "that faults use",
	} {
		if _, err := parseScenario(text, scenarios.Overrides{}); err == nil || !strings.HasPrefix(err.Error(), "s.yaml:") ||
			!strings.Contains(err.Error(), expected) {
			t.Errorf("%.40q: expected %s, got %v", text, expected, err)
		}
	}
}

func requireRoundTrip(t *testing.T, s scenarios.Scenario) {
	t.Helper()
	encoded, err := s.YAML()
	decoded, err2 := parseScenario(string(encoded), scenarios.Overrides{})
	if err != nil || err2 != nil {
		t.Fatalf("%v, %v:\n%s", err, err2, encoded)
	}
	if reencoded, _ := decoded.YAML(); string(reencoded) != string(encoded) ||
		!reflect.DeepEqual(decoded.Faults, s.Faults) && len(s.Faults) > 0 {
		t.Fatalf("%s\nwas re-encoded as\n%s", encoded, reencoded)
	}
}

func TestBuiltInsRoundTripWithBOMAndCRLF(t *testing.T) {
	for _, name := range scenarios.BuiltIns() {
		text, _ := scenarios.BuiltIn(name)
		for seed := range uint64(10) {
			s, err := parseScenario("\ufeff"+strings.NewReplacer("\n", "\r\n", ": ", ":\u00a0").Replace(text),
				scenarios.Overrides{}.With("seed", seed))
			if err != nil || s.Description == "" {
				t.Fatalf("%s: %v", name, err)
			}
			requireRoundTrip(t, s)
		}
	}
}

func TestSpecialNamesRoundTrip(t *testing.T) {
	for _, name := range []string{"null", "007", "a: b", `"q'`, "#x", "<script>", "fault_rate", "北京", "a\\b", "*x",
		"\x1b[0m"} {
		s, err := parseScenario(fmt.Sprintf("fleet: [{name: %q, demand: 1, capacity: 2, lat: 0, lon: 0}]\nfaults: [{crash: [%[1]q]}]\nphases: [{name: %[1]q, at: 1s}]", name), scenarios.Overrides{})
		if err != nil || s.Fleet[0].Name != name || len(s.Faults) != 1 {
			t.Fatalf("%q: %+v, %v", name, s, err)
		}
		requireRoundTrip(t, s)
	}
}

func TestZeroFaultRateRemovesFaultsAndPhases(t *testing.T) {
	text, _ := scenarios.BuiltIn("default")
	if s, err := parseScenario(text, scenarios.Overrides{}.With("fault-rate", 0.0)); err != nil || len(s.Faults) != 0 ||
		len(s.Phases) != 1 {
		t.Fatalf("%+v, %v", s, err)
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range scenarios.BuiltIns() {
		text, _ := scenarios.BuiltIn(name)
		f.Add(text)
	}
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "fleet") || strings.Contains(text, "latency") || strings.Contains(text, `\`) {
			return // it could open a file that the fuzzer names
		}
		if s, err := parseScenario(text, scenarios.Overrides{}.With("servers", 103)); err == nil {
			requireRoundTrip(t, s)
		}
	})
}

package scenarios_test

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/scenarios"
)

var update = flag.Bool("update", false, "rewrite the table of settings in docs/experiments.md")

func ExampleOverrides_Set() {
	var overrides scenarios.Overrides
	fmt.Println(overrides.Set("retries", "many"))
	_ = overrides.Set("slo", "300ms")
	template, _ := scenarios.Open("default")
	scenario, _, _ := template.Resolve(overrides)
	fmt.Println(scenario.SLO)
	// Output:
	// --retries takes a whole number, not "many"
	// 300ms
}

// findNonDefaultValue returns a valid value of setting other than its default.
func findNonDefaultValue(t *testing.T, setting scenarios.Setting) string {
	t.Helper()
	candidates := append([]string{"0.5", "3", "700ms", "12ms:180ms"}, setting.Choices...)
	if setting.Key == "brokers" {
		candidates = []string{"a"}
	}
	for _, value := range candidates {
		var o scenarios.Overrides
		if o.Set(setting.Flag, value) == nil && !strings.HasPrefix(setting.Default, value) {
			return value
		}
	}
	t.Fatalf("%s accepts none of %q", setting.Flag, candidates)
	return ""
}

func TestKeyAndFlagAreEquivalent(t *testing.T) {
	var fleet string
	encode := func(text string, o scenarios.Overrides) string {
		s, err := parseScenario(text+"\n"+fleet, o)
		if err != nil {
			t.Fatalf("%s: %v", text, err)
		}
		requireRoundTrip(t, s)
		file, _ := s.YAML()
		return string(file)
	}
	for _, setting := range scenarios.Settings() {
		if fleet = ""; strings.HasPrefix(setting.Key, "within_") || setting.Key == "brokers" {
			fleet = "fleet: [{name: a, region: r, zone: z, lat: 0, lon: 0, demand: 1, capacity: 2}]"
		}
		baseline := encode("format: 2", scenarios.Overrides{})
		value := findNonDefaultValue(t, setting)
		var original, replayed scenarios.Overrides
		_ = original.Set(setting.Flag, value)
		text, _ := original.Get(setting.Flag)
		if err := replayed.Set(setting.Flag, text); err != nil {
			t.Errorf("%s: %v", setting.Flag, err)
		}
		byKey := encode(strings.ReplaceAll(setting.Key, ".", ":\n  ")+": "+value, scenarios.Overrides{})
		if byFlag := encode("format: 2", replayed); byFlag != byKey || byKey == baseline {
			t.Errorf("%s: %s as a key gives\n%s\nand as a flag\n%s", setting.Key, value, byKey, byFlag)
		}
	}
}

func TestSetCopiesOnWrite(t *testing.T) {
	var first scenarios.Overrides
	_ = first.Set("slo", "1s")
	second := first
	_ = second.Set("slo", "2s")
	if value, _ := first.Get("slo"); value != "1s" {
		t.Errorf("slo of the original = %s, expected 1s", value)
	}
}

func TestDocsListAllSettings(t *testing.T) {
	const path, header = "../docs/experiments.md", "| Key | Flag | Meaning | Values | Default |\n|---|---|---|---|---|\n"
	expected := header
	for _, s := range scenarios.Settings() {
		values := s.Limits
		if s.Choices != nil {
			values = "`" + strings.Join(s.Choices, "`, `") + "`"
		}
		meaning := strings.ToUpper(s.Help[:1]) + s.Help[1:]
		expected += fmt.Sprintf("| `%s` | `--%s` | %s | %s | %s |\n", s.Key, s.Flag, meaning, values, s.Default)
	}
	page, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	actual := regexp.MustCompile(regexp.QuoteMeta(header) + `(\|.*\n)*`).FindString(string(page))
	switch {
	case actual == expected:
	case *update && actual != "":
		if err := os.WriteFile(path, []byte(strings.Replace(string(page), actual, expected, 1)), 0o644); err != nil {
			t.Fatal(err)
		}
	default:
		t.Errorf("%s is out of date; run go test ./scenarios -update", path)
	}
}

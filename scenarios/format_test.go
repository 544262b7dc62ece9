package scenarios_test

import (
	"testing"

	"github.com/impatient-lab/impatient/scenarios"
)

func TestDefaultsDependOnFormatAndSurviveSaving(t *testing.T) {
	for text, expected := range map[string][2]string{
		"servers: 3":               {"measured", "power-of-4"},
		"format: 2\nrequests: off": {"exact", "power-of-4"},
		"format: 1":                {"exact", "least-outstanding"},
		"format: 1\nknowledge: agent\nrequests: {dispatch: random}": {"agent", "random"},
	} {
		original, _, _ := mustResolve(t, text, scenarios.Overrides{})
		data, err := original.YAML()
		if err != nil {
			t.Fatal(err)
		}
		saved, _, _ := mustResolve(t, string(data), scenarios.Overrides{})
		if actual := [2]string{saved.Knowledge, saved.Requests.Dispatch}; actual != expected {
			t.Errorf("%q: knowledge and dispatch = %v, expected %v", text, actual, expected)
		}
	}
}

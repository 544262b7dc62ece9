package spelling

import "testing"

func TestTypos(t *testing.T) {
	for pair, expected := range map[[2]string]bool{
		{"warsaw", "warsow"}: true, {"frankfurt", "frankfrt"}: true, {"oslo", "olso"}: true, {"Zürich", "Zurich"}: true,
		{"us-east-1", "us_east_1"}: true, {"us-east-1", "us-est-1"}: true,
		{"us-east-1", "us-east-2"}: false, {"zone-a", "zone-b"}: false, {"nodeA", "nodeB"}: false, {"east-1a",
			"east-1b"}: false,
		{"lax", "las"}: false, {"eastus", "westus"}: false, {"10.1.11.1", "10.11.1.1"}: false, {"web1", "web11"}: false,
	} {
		actual := false
		for range FindTypos(pair[:]) {
			actual = true
		}
		if actual != expected {
			t.Errorf("%q: typo = %v, expected %v", pair, actual, expected)
		}
	}
}

func TestHintNeedsNearName(t *testing.T) {
	flags := []string{"--seed", "--servers", "--out"}
	for name, expected := range map[string]string{"--addr": "", "--zone": "", "--sevrers": `; did you mean "--servers"?`,
		"--node": "", "--sead": `; did you mean "--seed"?`, "--output": `; did you mean "--out"?`} {
		if actual := FormatHint(name, flags); actual != expected {
			t.Errorf("%s: hint = %q, expected %q", name, actual, expected)
		}
	}
}

func TestKeysAndHints(t *testing.T) {
	if Normalize(" New\u00a0York") != Normalize("newyork") || FormatHint("lisbn",
		[]string{"oslo", "lisbon"}) != `; did you mean "lisbon"?` || FormatHint("x", []string{"lisbon"}) != "" {
		t.Fail()
	}
}

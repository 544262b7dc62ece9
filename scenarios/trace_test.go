package scenarios_test

import (
	"fmt"
	"math"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

const threeServers = `
duration: 40s
fleet:
  - {name: a, region: north, demand: 1, capacity: 100, lat: 0, lon: 0}
  - {name: b, region: north, demand: 1, capacity: 100, lat: 0, lon: 1}
  - {name: c, demand: 1, capacity: 100, lat: 0, lon: 2}
`

func withTrace(t *testing.T, text string) scenarios.Overrides {
	t.Helper()
	path := filepath.Join(t.TempDir(), "trace.csv")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return scenarios.Overrides{DemandFile: path}
}

func TestTraceIsScaledAndSaved(t *testing.T) {
	s, _, _ := mustResolve(t, threeServers, withTrace(t, "time,North,b\n0,1,3\n60,3,3\n120,3,1\n180,1,1\n"))
	saved, _ := s.Until(25 * time.Second).YAML()
	_, env, _ := mustResolve(t, string(saved), scenarios.Overrides{})
	var actual string
	for now := time.Duration(0); now != faults.Never; now = env.NextDemandChange(now) {
		actual += fmt.Sprintln(now, env.DemandFactor(0, now), env.DemandFactor(1, now), env.DemandFactor(2, now))
	}
	if expected := "0s 0.5 0.75 1\n10s 1.5 2.25 1\n20s 1.5 0.75 1\n"; actual != expected {
		t.Errorf("got\n%sexpected\n%s", actual, expected)
	}
}

func TestDownsamplingPreservesDemand(t *testing.T) {
	var text strings.Builder
	text.WriteString("time,value\n")
	for row := range 30_000 {
		value := 1 + row%2
		if row == 20_001 {
			value += 15_000 // a quarter of all demand
		}
		fmt.Fprintf(&text, "%d,%d\n", row, value)
	}
	s, env, notes := mustResolve(t, threeServers, withTrace(t, text.String()))
	var changeCount int
	var total, secondHalf float64
	for now := time.Duration(0); now < s.Duration; changeCount++ {
		next := min(env.NextDemandChange(now), s.Duration)
		share := env.DemandFactor(2, now) * float64(next-now) / float64(s.Duration)
		if total += share; now >= s.Duration/2 {
			secondHalf += share
		}
		now = next
	}
	if changeCount > 10_000 || math.Abs(total-1) > 1e-6 || math.Abs(secondHalf-0.625) > 1e-6 ||
		!strings.Contains(fmt.Sprint(notes.Notices), "steps of 5ms") {
		t.Errorf("%d changes, a mean of %v with %v in the second half, and %q", changeCount, total, secondHalf,
			notes.Notices)
	}
}

func TestTraceWithUnknownName(t *testing.T) {
	for _, trace := range []string{"time,a,nort\n0,1,1\n1,2,2\n", "time,nort\n0,1\n1,2\n"} {
		template, _ := scenarios.Parse("s.yaml", []byte(threeServers))
		_, _, err := template.Resolve(withTrace(t, trace))
		if !strings.Contains(fmt.Sprint(err), `trace.csv:1: no server or region is named "nort"; did you mean "north"?`) {
			t.Errorf("%q: got the error %v", trace, err)
		}
	}
	_, env, notes := mustResolve(t, threeServers, withTrace(t, "time,checkout\n0,1\n1,3\n"))
	if env.DemandFactor(2, 0) != 0.5 || !strings.Contains(fmt.Sprint(notes.Notices), "demand of all") {
		t.Errorf("as the only column: a factor of %v, and %q", env.DemandFactor(2, 0), notes.Notices)
	}
}

func TestTraceFromLogOrNestedJSON(t *testing.T) {
	_, env, notes := mustResolve(t, threeServers, withTrace(t,
		"time,host,path\n0,x.org,/\n1,y.org,/\n1,x.org,/\n1,y.org,/\n"))
	if env.DemandFactor(2, 0) != 0.5 || !strings.Contains(fmt.Sprint(notes.Notices), "their sum is the demand of all") {
		t.Errorf("a log of other names: a factor of %v, and %q", env.DemandFactor(2, 0), notes.Notices)
	}
	_, env, _ = mustResolve(t, threeServers, withTrace(t, `[{"t":0,"rps":{"a":1,"b":3}},{"t":1,"rps":{"a":3,"b":1}}]`))
	if a, b := env.DemandFactor(0, 0), env.DemandFactor(1, 0); a != 0.5 || b != 1.5 {
		t.Errorf("nested fields: factors of %v and %v", a, b)
	}
}

package scenarios_test

import (
	"fmt"
	"math"
	"slices"
	"strings"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/scenarios"
)

const (
	twoRegions = "latency: [{site: east, ms: 0 70}, {site: west, ms: 72 0}]\n"
	threeRows  = `fleet:
  - {name: a, region: east, zone: east-a, replicas: 2, demand: 30, capacity: 100}
  - {name: b, region: east, zone: east-b, replicas: 1, demand: 0, capacity: 100}
  - {name: c, region: west, demand: 5, capacity: 100}
`
)

func TestRowsExpandToReplicas(t *testing.T) {
	s, env, notes := mustResolve(t, twoRegions+threeRows+"demand_scale: 2", scenarios.Overrides{})
	var actual []string
	for _, server := range env.Servers {
		actual = append(actual, fmt.Sprintf("%s %s %s %v", server.Name, server.Row, server.Zone, server.Demand))
	}
	expected := []string{"a-1 a east-a 30", "a-2 a east-a 30", "b-1 b east-b 0", "c   10"}
	if !slices.Equal(actual, expected) || s.Servers != 4 || s.Fleet[0].Demand != 30 || notes.Warnings != nil {
		t.Errorf("%q of %d, with %q", actual, s.Servers, notes.Warnings)
	}
	requireRoundTrip(t, s)
}

func TestRoundTripsWithinZonesAndRegions(t *testing.T) {
	const unzoned = "fleet: [{name: x, region: r, demand: 1, capacity: 9}, {name: y, region: r, demand: 1, capacity: 9}]\n"
	const noLink = "latency: [{site: x, ms: 0 +Inf}, {site: y, ms: +Inf 0}]\n"
	located := strings.NewReplacer("east,", "east, lat: 0, lon: 0,", "west,", "west, lat: 0, lon: 90,").Replace(threeRows)
	for name, c := range map[string]struct{ text, firstRow string }{
		"regions": {twoRegions + threeRows, "[0 0.2 1 70]"},
		"set":     {twoRegions + threeRows + "within_zone: 0s\nwithin_region: 3ms", "[0 0 3 70]"},
		"zones before regions": {threeRows + `latency: [{site: east-a, ms: 0 2 9 71}, {site: east-b, ms: 2 0 9 9},
			{site: east, ms: 9 9 0 9}, {site: west, ms: 9 9 9 0}]`, "[0 0.2 2 71]"},
		"missing link between zones": {threeRows + `latency: [{site: a, ms: 0 +Inf +Inf}, {site: b, ms: 1 0 1},
			{site: c, ms: 1 1 0}]`, "[0 0.2 1 +Inf]"},
		"a replica that is a site": {threeRows + `latency: [{site: a-1, ms: 0 4 5}, {site: east, ms: 9 0 9},
			{site: west, ms: 9 9 0}]`, "[0 4 4 5]"},
		"a replica named as another region": {`latency: [{site: eu-1, ms: 0 20}, {site: eu-2, ms: 20 0}]
fleet: [{name: eu, region: eu-1, replicas: 2, demand: 1, capacity: 9}]`, "[0 0.2]"},
		"coordinates":           {located, "[0 0.2 1 162]"},
		"servers in one region": {unzoned + "latency: [{site: r, ms: '0'}]", "[0 1]"},

		"missing link without zones":      {unzoned + noLink, "[0 +Inf]"},
		"missing link with within_region": {unzoned + noLink + "within_region: 2ms", "[0 2]"},
		"generated servers of a site":     {twoRegions + "servers: 4", "[0 0 70 70]"},
	} {
		_, env, _ := mustResolve(t, strings.ReplaceAll(c.text, "\t", " "), scenarios.Overrides{})
		if actual := fmt.Sprintf("%.3g", env.RequestRoundTrips(0)); actual != c.firstRow {
			t.Errorf("%s: got %s, expected %s", name, actual, c.firstRow)
		}
	}
}

func TestFaultsAndTracesMatchRowsAndZones(t *testing.T) {
	text := twoRegions + threeRows + "faults: [{crash: [a]}, {partition: [[east-b]]}]\n"
	o := withTrace(t, "second,east-a,b,mars\n0,1,3,1\n1,3,1,1\n")
	o.Read.SkipSeries = "Mars"
	_, env, notes := mustResolve(t, text, o)
	if row, _ := env.Roster.Find([]string{"a"}); !slices.Equal(row, []int{0, 1}) {
		t.Errorf("the row is %v", row)
	}
	var factors []float64
	for server := range env.Servers {
		factors = append(factors, env.DemandFactor(server, 0))
	}
	if !slices.Equal(factors, []float64{0.5, 0.5, 1.5, 1}) {
		t.Errorf("the factors are %v", factors)
	}
	if len(notes.Warnings) != 0 {
		t.Errorf("the warnings are %q", notes.Warnings)
	}
	if _, err := parseScenario(text, withTrace(t, "second,venus,mars\n0,1,3\n1,3,1\n")); err == nil {
		t.Error("expected an error for a trace that matches no server")
	}
}

func TestInvalidRowErrors(t *testing.T) {
	for change, expected := range map[[2]string]string{
		{"replicas: 2", "replicas: 0"}:          `s.yaml:3: "a" has users and 0 replicas`,
		{"replicas: 2", "replicas: 2.5"}:        "s.yaml:3:53: expected a whole number",
		{"replicas: 1", "replicas: 19999"}:      `s.yaml:4: "b" takes the fleet past 20000`,
		{"west,", "west, zone: east-a,"}:        `s.yaml:5: "c" puts the zone "east-a" in the region "west"`,
		{"east, zone: east-a", "eats, zone: x"}: `s.yaml:3: "a" is not a site in the latencies, nor is its zone "x" or its region "eats"; did you mean "east"?`,
		{"zone: east-b", "zone: everyone"}:      `s.yaml:4: "b" has a name, zone or region that faults use`,
		{"name: c", "name: a"}:                  `s.yaml:5: "a" is the name of two servers`,
	} {
		text := twoRegions + strings.Replace(threeRows, change[0], change[1], 1)
		if _, err := parseScenario(text, scenarios.Overrides{}); err == nil || !strings.HasPrefix(err.Error(), expected) {
			t.Errorf("%s: expected %s, got %v", change[1], expected, err)
		}
	}
}

func TestManyReplicasNeedNoMatrix(t *testing.T) {
	text := twoRegions + strings.NewReplacer("replicas: 2", "replicas: 50", "replicas: 1", "replicas: 480", "demand: 30",
		"demand: 9000").Replace(threeRows)
	s, reference, _ := mustResolve(t, text, scenarios.Overrides{})
	env, err := s.BuildEnvironment()
	if err != nil || env.Problem().Latency != nil {
		t.Fatalf("expected no matrix and no error, got error %v", err)
	}
	for _, server := range []int{0, 49, 50, 530} {
		peers := make([]int, 0, len(reference.Servers))
		for peer := range reference.Servers {
			if peer != server {
				peers = append(peers, peer)
			}
		}
		row := reference.RequestRoundTrips(server)
		slices.SortStableFunc(peers, func(a, b int) int { return int(math.Round(10 * (row[a] - row[b]))) })
		for rank, expected := range peers {
			if actual := env.Neighbour(server, rank); actual != expected {
				t.Fatalf("Neighbour(%d, %d) = %d, expected %d", server, rank, actual, expected)
			}
		}
	}
	fromOracle, err1 := balance.Solve(env.Problem())
	fromMatrix, err2 := balance.Solve(reference.Problem())
	if err1 != nil || err2 != nil || math.Abs(fromOracle.Cost/fromMatrix.Cost-1) > 1e-6 {
		t.Errorf("the costs are %v and %v, with %v and %v", fromOracle.Cost, fromMatrix.Cost, err1, err2)
	}
}

func TestWeightsMatchRows(t *testing.T) {
	text := twoRegions + threeRows + "strategies: [fixed]\nweights: [{from: a, to: a, weight: 1}, {from: a, to: c, weight: 1}]"
	s, env, _ := mustResolve(t, text, scenarios.Overrides{})
	tables, err := s.ResolveWeights(env)
	const tableA = "[{0 0.25} {1 0.25} {3 0.5}]"
	if actual := fmt.Sprint(tables); err != nil || actual != "["+tableA+" "+tableA+" [{2 1}] [{3 1}]]" {
		t.Error(actual, err)
	}
}

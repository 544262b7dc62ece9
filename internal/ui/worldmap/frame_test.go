package worldmap

import (
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

// newLinearWorld returns four servers without coordinates: two close pairs, far apart.
func newLinearWorld(t *testing.T) *scenarios.Environment {
	t.Helper()
	latency := &scenarios.Latency{
		Sites:      []string{"a", "b", "c", "d"},
		RoundTrips: [][]float64{{0, 5, 100, 105}, {5, 0, 95, 100}, {100, 95, 0, 5}, {105, 100, 5, 0}},
	}
	w, err := scenarios.Scenario{Latency: latency}.BuildEnvironment()
	if err != nil {
		t.Fatal(err)
	}
	return w
}

func TestFrameEncodesServerStates(t *testing.T) {
	snapshot := cluster.Snapshot{
		Sample: cluster.Sample{Demand: 400},
		Nodes: []cluster.NodeState{
			{LoadFunc: balance.Queue{Capacity: 100}, Load: 150, Unserved: 50, Queued: 41, Demand: 200,
				Routes: []messages.Route{{Host: 0, Fraction: 0.5}, {Host: 1, Fraction: 0.25},
					{Host: 3, Fraction: 0.25}}},
			{LoadFunc: balance.Pool{Capacity: 100, Workers: 30}, Load: 50, Queued: 20},
			{LoadFunc: balance.Queue{}}, // a site with users only
			{Down: true},
			{Paused: true},
		},
		Severed: func(a, b int) bool { return (a == 2) != (b == 2) },
	}
	f := NewFrame(newLinearWorld(t), FrameOptions{}, snapshot)
	if f.States != "fuudp" || !slices.Equal(f.Utilisation, []float64{1, 0.5, 0, 0}) ||
		!slices.Equal(f.QueueLengths, []int{40, 0, 0, 0}) {
		t.Errorf("states %s, utilisation %v, queue lengths %v", f.States, f.Utilisation, f.QueueLengths)
	}
	if !slices.Equal(f.Arcs, [][4]float64{{0, 1, 0.5, 0}, {0, 3, 0.5, 1}}) {
		t.Errorf("arcs %v", f.Arcs)
	}
	if !slices.Equal(f.Components, []int{0, 0, 1, 0}) || !slices.Equal(f.CutLinks, [][2]int{{2, 3}}) {
		t.Errorf("components %v, cut links %v", f.Components, f.CutLinks)
	}
	// A proxy's routes are only its recent traffic split, so they imply neither overload nor a dead route.
	if f = NewFrame(newLinearWorld(t), FrameOptions{NoTables: true}, snapshot); f.States != "uuudp" || len(f.Arcs) != 1 {
		t.Errorf("with no tables: states %s, arcs %v", f.States, f.Arcs)
	}
}

func TestLayoutWithoutCoordinatesUsesLatency(t *testing.T) {
	world := NewWorld(newLinearWorld(t))
	distanceX := func(a, b int) float64 { return math.Abs(world.Sites[a].X - world.Sites[b].X) }
	if world.Land != nil || distanceX(0, 1) > distanceX(1, 2)/5 || distanceX(2, 3) > distanceX(1, 2)/5 {
		t.Errorf("expected two close pairs and no land, got sites %+v", world.Sites)
	}
}

func TestColocatedServersAreGroupedByZone(t *testing.T) {
	servers := []scenarios.Server{
		{Region: "eu", Zone: "a", Row: "web"}, {Region: "eu", Zone: "b"}, {Region: "eu", Zone: "a", Row: "api"},
		{Region: "eu", Row: "far", Lat: 9}, {Region: "eu", Row: "far", Lat: 9}, {Name: "lone", Region: "us"},
	}
	expected := []Group{{"eu", [][]int{{0, 2}, {1}}}, {"far", [][]int{{3, 4}}}, {"lone", [][]int{{5}}}}
	if actual := groupServers(servers, true); !reflect.DeepEqual(actual, expected) {
		t.Errorf("groups = %v, expected %v", actual, expected)
	}
	if actual := groupServers(servers, false); len(actual) != 2 || groupServers(servers[5:], false) != nil {
		t.Errorf("with no coordinates: %v", actual)
	}
}

package faults_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

func newRoster() *faults.Roster {
	return faults.NewRoster([]faults.Node{{Name: "oslo", Region: "europe"}, {Name: "lima"}},
		[]faults.Node{{Name: "coordinator", Region: "europe"}})
}

// Overlapping faults end independently.
func Example() {
	timeline := faults.NewTimeline(newRoster(), 1)
	_ = timeline.Add(faults.Fault{Kind: faults.Crash{"europe"}, At: time.Second, For: 2 * time.Second})
	_ = timeline.Add(faults.Fault{Kind: faults.Crash{"oslo"}, At: 2 * time.Second, For: 2 * time.Second})
	for now := timeline.Next(); now != faults.Never; now = timeline.Next() {
		timeline.Step()
		fmt.Println(now, "oslo down:", timeline.Condition(0).Down, "coordinator down:", timeline.Condition(2).Down)
	}
	// Output:
	// 1s oslo down: true coordinator down: true
	// 2s oslo down: true coordinator down: true
	// 3s oslo down: true coordinator down: false
	// 4s oslo down: false coordinator down: false
}

func TestChurnAffectsCoordinatorsAndServersEqually(t *testing.T) {
	const end = 24 * time.Hour
	crashes, err := faults.ExpandChurn([]faults.Fault{{Kind: faults.Churn(0.2)}}, newRoster(), 1, end)
	if err != nil {
		t.Fatal(err)
	}
	down, outages := map[string]float64{}, map[string]float64{}
	for _, crash := range crashes {
		name := crash.Kind.(faults.Crash)[0]
		down[name], outages[name] = down[name]+crash.For.Seconds(), outages[name]+1
	}
	for _, name := range []string{"oslo", "lima", "coordinator"} {
		if share, mean := down[name]/end.Seconds(), down[name]/outages[name]; !(math.Abs(share-0.2) < 0.015 &&
			math.Abs(mean-5) < 0.3) {
			t.Errorf("%s: down fraction %v, mean outage %v s; expected 0.2 and 5", name, share, mean)
		}
	}
}

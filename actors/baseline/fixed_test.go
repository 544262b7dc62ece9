package baseline

import (
	"fmt"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors/internal/simtest"
	"github.com/impatient-lab/impatient/actors/internal/table"
)

// newFixedSim runs `fixed` with the given weights at server 0.
func newFixedSim(t *testing.T, weights, demand []float64) *simtest.Sim {
	strategy := NewFixedStrategy(table.Config{Timing: table.NewTiming(0, 0)}, simtest.NewWeights(weights), false)
	return simtest.New(t, strategy, demand, simtest.NewLineLatencies(len(demand)))
}

func TestFixedRedistributesShareUntilHostRecovers(t *testing.T) {
	s := newFixedSim(t, []float64{0, 0.5, 0.375, 0.125}, []float64{40, 10, 10, 10})
	const deployed = "[{1 0.5} {2 0.375} {3 0.125}]"
	for _, step := range []struct {
		name     string
		action   func()
		expected string
	}{
		{"start", func() {}, deployed},
		{"one host down", func() { s.Isolate(1) }, "[{2 0.75} {3 0.25}]"},
		{"all hosts down", func() { s.Isolate(1, 2, 3) }, "[{0 1}]"},
		{"one host recovered", func() { s.Isolate(1, 2) }, "[{3 1}]"},
		{"all hosts recovered", s.Heal, deployed},
		{"restart", func() { s.Crash(0, time.Second) }, deployed},
		{"demand spike", func() { s.Problem.Demand[0] = 300 }, deployed},
	} {
		step.action()
		s.RunUntil(s.Now + 10*time.Second)
		if actual := fmt.Sprint(s.Nodes[0].Table); actual != step.expected {
			t.Errorf("%s: table = %s, expected %s", step.name, actual, step.expected)
		}
	}
}

func TestFixedSpillsOnlyWhileHostIsDown(t *testing.T) {
	s := newFixedSim(t, []float64{0.5, 0.5}, []float64{120, 10, 10})
	s.RunUntil(time.Second)
	s.Isolate(1)
	s.RunUntil(4 * time.Second)
	localLoad := s.HostLoad(0)
	s.Heal()
	s.RunUntil(5 * time.Second)
	if routes := fmt.Sprint(s.Nodes[0].Table); localLoad > 80 || routes != "[{0 0.5} {1 0.5}]" {
		t.Fatalf("local load during the fault = %v, final table = %s", localLoad, routes)
	}
}

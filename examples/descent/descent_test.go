package main

import (
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/scenarios"
)

// TestMain runs the command instead of the tests if DESCENT_COMMAND is set.
func TestMain(m *testing.M) {
	if os.Getenv("DESCENT_COMMAND") != "" {
		main()
	}
	os.Exit(m.Run())
}

func TestSweepSelectsDescentByName(t *testing.T) {
	args := strings.Fields("sweep --strategy descent,local --servers 12 --duration 15s --seeds 4")
	command := exec.CommandContext(t.Context(), os.Args[0], args...)
	command.Env = append(os.Environ(), "DESCENT_COMMAND=yes")
	if out, err := command.CombinedOutput(); err != nil || !strings.Contains(string(out), "descent did best") {
		t.Errorf("%v:\n%s", err, out)
	}
}

func TestDescentConvergesAfterFaults(t *testing.T) {
	scenario := scenarios.Scenario{
		Servers: 20, Seed: 1, Duration: 40 * time.Second, Strategies: []string{},
		Requests: scenarios.Requests{Mode: "off"},
		Faults: []faults.Fault{
			{Kind: faults.Churn(0.2), For: 10 * time.Second},
			{Kind: faults.Loss(0.2), For: 10 * time.Second},
		},
		Expect: []scenarios.Expectation{{Strategy: "descent", Check: scenarios.GapBelow, Limit: 0.05,
			From: 35 * time.Second}},
	}
	result, err := cluster.Run(t.Context(), scenario, cluster.Options{Strategies: []actors.Strategy{descent}})
	if err != nil {
		t.Fatal(err)
	}
	for _, failure := range result.Failures() {
		t.Error(failure.Text)
	}
}

package live

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
)

func newNodeAction(actionType string, nodes ...int) action {
	return action{Type: actionType, Nodes: nodes}
}

func TestDuplicateFaultIsRejected(t *testing.T) {
	s := newTestServer(t, "servers: 6")
	for _, actionType := range []string{"flood", "slow", "partition", "freeze", "crash"} {
		s.mustApply(newNodeAction(actionType, 2))
		s.assertRejects(newNodeAction(actionType, 2), "already active")
		s.mustApply(newNodeAction("restore", 2), newNodeAction(actionType, 2), newNodeAction("restore", 2))
	}
	s.assertRejects(newNodeAction("restore", 2), "no fault affects")
	s.assertRejects(action{Type: "heal"}, "no fault to heal")
	s.assertRejects(action{Type: "partition", Names: []string{faults.Everyone}}, "every server")
}

func TestRestoreReportsRemainingFaults(t *testing.T) {
	s := newTestServer(t, "servers: 12")
	s.mustApply(newNodeAction("partition", 0, 1))
	s.assertRejects(newNodeAction("restore", 0), "affected by partition")
	s.assertRejects(newNodeAction("restore", 2), "no fault affects")
	if s.mustApply(newNodeAction("slow", 1), newNodeAction("restore", 1)); !strings.Contains(s.notice,
		"affected by partition") {
		t.Errorf("notice after a partial restore = %q", s.notice)
	}

	s.mustApply(action{Type: "heal"}, action{Type: "churn", Value: 0.5})
	s.playFor(2 * time.Second)
	states := s.getView().Panes[0].States
	s.assertRejects(newNodeAction("restore", strings.Index(states, "d")), "affected by churn")
	s.assertRejects(newNodeAction("restore", strings.Index(states, "u")), "no fault affects")
}

func TestInapplicableActionReturnsReason(t *testing.T) {
	s := newTestServer(t, "servers: 4")
	s.mustApply(action{Type: "kill"})
	s.assertRejects(action{Type: "kill"}, "all coordinators are down")
	s.mustApply(action{Type: "reset"}, action{Type: "strategies", Names: []string{"local", "ewma"}})
	s.assertRejects(action{Type: "kill"}, "neither local nor ewma has a coordinator")
	s.assertRejects(action{Type: "step"}, "neither local nor ewma sends")

	s.baseScenario.Duration = time.Second
	s.mustApply(action{Type: "reset"})
	s.tickUntil(s.run.hasEnded)
	for _, actionType := range []string{"play", "toggle", "step", "follow", "loss"} {
		s.assertRejects(action{Type: actionType}, "has ended")
	}
}

func TestHomeworkReportsMissingPrecondition(t *testing.T) {
	s := newTestServer(t, "servers: 12")
	homework := action{Type: "homework"}
	s.playFor(5 * time.Second)
	s.assertRejects(homework, "inject one first")
	s.mustApply(action{Type: "kill"})
	s.assertRejects(homework, "has not taken effect")
	s.playFor(2 * time.Second)
	s.assertRejects(homework, "almost no demand unserved")

	// One sample after a fault leaves demand unserved, the export succeeds and its expectation fails.
	s.mustApply(newNodeAction("flood", 0, 1, 2, 3, 4, 5))
	s.assertRejects(homework, "has not taken effect")
	s.playFor(cluster.SampleEvery)
	data, err := s.run.exportHomework()
	if err != nil {
		t.Fatal(err)
	}
	replay, err := cluster.Run(t.Context(), parseScenario(t, string(data)), cluster.Options{})
	if err != nil || len(replay.Failures()) != 1 {
		t.Errorf("expected one failure (error %v) from:\n%s", err, data)
	}
}

func TestExportedScenarioReplaysToSameDigest(t *testing.T) {
	s := newTestServer(t, "servers: 8")
	for _, actions := range [][]action{
		{}, {{Type: "reset"}, {Type: "step"}}, {{Type: "step"}, {Type: "step"}}, {{Type: "lesson", Value: 2}},
		{newNodeAction("crash", 0)},
	} {
		s.mustApply(actions...)
		data, err := s.run.exportScenario()
		if err != nil {
			t.Fatal(err)
		}
		replay, err := cluster.Run(t.Context(), parseScenario(t, string(data)), cluster.Options{})
		if err != nil || replay.Digest != s.getResult().Digest || !strings.Contains(string(data), replay.Digest) {
			t.Errorf("after %+v, replay digest differs (error %v):\n%s", actions, err, data)
		}
	}
}

func TestOverloadRequiresFailedRequests(t *testing.T) {
	s := newTestServer(t, "servers: 30\nutilisation: 0.8")
	s.mustApply(action{Type: "strategies", Names: []string{"local", "ewma"}})
	var normalCount, overloadedCount int
	for range 16 {
		s.playFor(cluster.SampleEvery)
		for _, pane := range s.getView().Panes {
			switch isOverloaded := strings.Contains(pane.States, "f"); {
			case pane.Readings[0].Value == "0%" && isOverloaded:
				t.Errorf("%s at %v: %s", pane.Strategy, s.run.Now(), pane.States)
			case isOverloaded:
				overloadedCount++
			default:
				normalCount++
			}
		}
	}
	if normalCount == 0 || overloadedCount == 0 {
		t.Errorf("%d normal and %d overloaded frames, expected some of each", normalCount, overloadedCount)
	}
}

func TestAffectedServersAreMarked(t *testing.T) {
	s := newTestServer(t, "servers: 5\nfaults: [{errors: 0.5, servers: [far-half]}]")
	s.mustApply(newNodeAction("slow", 1), newNodeAction("flood", 1), newNodeAction("flood", 2),
		newNodeAction("slow", 3), newNodeAction("crash", 3))
	f := s.getView().Panes[0]
	if !slices.Equal(f.Slowed, []int{1}) || !slices.Equal(f.Flooded, []int{1, 2}) || len(f.Failing) == 0 {
		t.Errorf("slowed %v, flooded %v, failing %v", f.Slowed, f.Flooded, f.Failing)
	}
}

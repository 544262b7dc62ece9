package live

import (
	"context"
	"encoding/json"
	"net"
	"reflect"
	"regexp"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/internal/experiment/shrink"
	"github.com/impatient-lab/impatient/internal/strategies"
	"github.com/impatient-lab/impatient/scenarios"
)

// testServer is a server whose clock the test advances manually.
type testServer struct {
	*server
	t *testing.T
}

func parseScenario(t *testing.T, source string) scenarios.Scenario {
	t.Helper()
	template, err := scenarios.Parse("test", []byte(source))
	if err != nil {
		t.Fatal(err)
	}
	scenario, _, err := template.Resolve(scenarios.Overrides{})
	if err != nil {
		t.Fatal(err)
	}
	return scenario
}

func newTestServer(t *testing.T, source string) testServer {
	t.Helper()
	scenario := parseScenario(t, source)
	scenario.Strategies, scenario.Duration = []string{"gossip", "coordinator"}, EndlessDuration
	s, err := newServer(scenario)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(s.close)
	return testServer{s, t}
}

func (s testServer) mustApply(actions ...action) {
	s.t.Helper()
	for _, a := range actions {
		if err := s.applyAction(a); err != nil {
			s.t.Fatalf("%s: %v", a.Type, err)
		}
	}
}

func (s testServer) assertRejects(a action, expectedError string) {
	s.t.Helper()
	if err := s.applyAction(a); err == nil || !strings.Contains(err.Error(), expectedError) {
		s.t.Errorf("%+v: got %v, expected an error containing %q", a, err, expectedError)
	}
}

func (s testServer) getView() view { return s.buildView(viewOptions{0, 300, 150, 300, 150}, s.nodeIDs) }

func (s testServer) tickUntil(done func() bool) {
	s.t.Helper()
	for ticks := 0; !done(); ticks++ {
		if s.tick(cluster.SampleEvery); ticks > 10_000 || s.runErr != nil {
			s.t.Fatalf("stuck at %v: %v", s.run.Now(), s.runErr)
		}
	}
}

func (s testServer) playFor(d time.Duration) {
	end := s.run.Now() + d
	s.tickUntil(func() bool { return s.run.Now() >= end })
}

func (s testServer) completeLesson() view {
	s.t.Helper()
	s.mustApply(action{Type: "predict"}, action{Type: "speed", Value: 4})
	s.tickUntil(func() bool { return !s.lesson.isOpen() })
	return s.getView()
}

func TestReplayReportsProgressAndCanBeInterrupted(t *testing.T) {
	s := newTestServer(t, "servers: 10")
	s.playFor(time.Second)
	s.mustApply(action{Type: "crash", Nodes: []int{3}})
	s.playFor(3 * time.Second)
	before, now := s.getResult(), s.run.Now().Seconds()

	s.mustApply(action{Type: "pause"}, action{Type: "seek", Value: 3})
	if err := s.run.advanceTo(750 * time.Millisecond); err != nil {
		t.Fatal(err)
	}
	if v := s.getView(); !v.Seeking || v.Progress == nil || v.Progress.Fraction != 0.25 ||
		s.applyAction(action{Type: "loss"}) == nil {
		t.Fatalf("progress %+v, or a change was accepted during the replay", v.Progress)
	}
	s.mustApply(action{Type: "pause"})
	s.tick(time.Second)
	if v := s.getView(); v.Seeking || v.Progress != nil || v.NowS != 0.75 || v.HorizonS != now {
		t.Fatalf("at %v of %v s, with progress %+v", v.NowS, v.HorizonS, v.Progress)
	}

	s.mustApply(action{Type: "seek", Value: now})
	s.tickUntil(func() bool { return !s.isSeeking() })
	if after := s.getResult(); after.Digest != before.Digest ||
		!reflect.DeepEqual(after.Strategies[0].Phases, before.Strategies[0].Phases) {
		t.Error("results differ after replaying to the same time")
	}
}

func TestExchangeSearchCanBeInterrupted(t *testing.T) {
	s := newTestServer(t, "servers: 1")
	s.mustApply(action{Type: "follow"})
	search := s.search
	s.tick(0)
	if v := s.getView(); v.Progress == nil || v.Progress.Fraction == 0 {
		t.Fatalf("progress %+v", v.Progress)
	}
	s.mustApply(action{Type: "pause"})
	if err := <-search.done; err != nil || s.getView().Progress != nil {
		t.Fatal(err)
	}
}

func TestEveryStrategyRendersInBothPanes(t *testing.T) {
	s := newTestServer(t, "servers: 6")
	s.playFor(time.Second)
	all := scenarios.Strategies()
	for n, left := range all {
		pair := []string{left, all[(n+1)%len(all)]}
		s.mustApply(action{Type: "strategies", Names: pair})
		s.tickUntil(func() bool { return !s.isSeeking() })
		v := s.getView()
		if _, err := json.Marshal(v); err != nil || v.NowS != 1 || v.Panes[0].Strategy != pair[0] ||
			v.Panes[1].Strategy != pair[1] || len(v.Charts) != 4 {
			t.Errorf("%v: at %v s, %d charts, %v", pair, v.NowS, len(v.Charts), err)
		}
		if gap := v.Panes[0].Readings[3]; gap.Key != "gap" ||
			(gap.Value == "no table") != strategies.Lookup(left).NoTables {
			t.Errorf("%s: %+v", left, gap)
		}
	}
}

func TestRejectedActionLeavesRunUnchanged(t *testing.T) {
	s := newTestServer(t, "servers: 6\nrequests: off")
	s.playFor(time.Second)
	before := s.getView()
	for _, a := range []action{
		{Type: "strategies", Names: []string{"gossip", "ewma"}},
		{Type: "strategies", Names: []string{"gossip", "gossip"}},
		{Type: "lesson", Value: 5}, {Type: "follow-up"}, {Type: "homework"},
		{Type: "flood", Nodes: []int{0}, Value: -1},
	} {
		if err := s.applyAction(a); err == nil || !reflect.DeepEqual(s.getView(), before) {
			t.Errorf("%+v: %v", a, err)
		}
	}
}

func TestHomeworkShrinksToCausalFault(t *testing.T) {
	s := newTestServer(t, "servers: 12\nfailover: 0s")
	s.mustApply(action{Type: "loss", Value: 0.05})
	s.playFor(3 * time.Second)
	s.mustApply(action{Type: "kill"}, action{Type: "flood", Nodes: []int{0, 1, 2, 3, 4, 5}})
	s.playFor(time.Second)
	data, err := s.run.exportHomework()
	if err != nil {
		t.Fatal(err)
	}
	shrunk, err := shrink.Run(t.Context(), parseScenario(t, string(data)), cluster.Options{}, func(shrink.Result) {})
	if remaining := shrunk.Scenario.Faults; err != nil || len(remaining) != 1 || remaining[0].Kind.Name() != "flash" {
		t.Errorf("error %v, faults %v, expected one flash from:\n%s", err, remaining, data)
	}
}

func TestLoadCurvePlotsOverloadedServerAtOfferedLoad(t *testing.T) {
	queue := balance.Queue{Capacity: 100}
	nodes := []serverState{
		{NodeState: cluster.NodeState{LoadFunc: queue, Load: 250, ResponseMS: 316}},
		{NodeState: cluster.NodeState{LoadFunc: queue, Load: 50, ResponseMS: 20}},
	}
	svg := renderLoadCurve(nodes, 10*time.Second, viewOptions{curveWidth: 400, curveHeight: 200})
	findXCoordinates := func(pattern string) (xs []float64) {
		for _, match := range regexp.MustCompile(pattern).FindAllStringSubmatch(svg, -1) {
			x, _ := strconv.ParseFloat(match[1], 64)
			xs = append(xs, x)
		}
		return xs
	}
	dots, zero := findXCoordinates(`<circle cx="([\d.]+)"`), findXCoordinates(`<path d="M([\d.]+) [\d.]+v4"`)[0]
	if ratio := (dots[0] - zero) / (dots[1] - zero); ratio < 4.95 || ratio > 5.05 ||
		!strings.Contains(svg, "turned away") {
		t.Errorf("x ratio = %.2f, expected 5 and a rejection band", ratio)
	}
}

func TestServeClosesListenerOnCancel(t *testing.T) {
	listener, err := new(net.ListenConfig).Listen(t.Context(), "tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	ctx, cancel := context.WithTimeout(t.Context(), 200*time.Millisecond)
	defer cancel()
	if err := Serve(ctx, listener, parseScenario(t, "servers: 5\nstrategies: [local]")); err != nil ||
		listener.Close() == nil {
		t.Errorf("Serve returned %v, or the listener is still open", err)
	}
}

package cluster_test

import (
	"fmt"
	"math"
	"slices"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/balance"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/netem"
	"github.com/impatient-lab/impatient/scenarios"
)

// trial records a run of five servers on a line, a to e, with faults from 4 s to 8 s. Server a is overloaded.
type trial struct {
	events                []cluster.Event
	before, during, after cluster.Snapshot
	digest, messageCounts string
	requests              *cluster.Requests
}

func runTrial(t *testing.T, schedule ...faults.Fault) *trial {
	t.Helper()
	s, x := scenarios.Scenario{Seed: 1, Duration: 20 * second, Strategies: []string{"gossip-uniform"},
		Faults: schedule}, new(trial)
	for n, demand := range []float64{150, 50, 50, 50, 50} {
		s.Fleet = append(s.Fleet, scenarios.Server{Name: "abcde"[n : n+1], Demand: demand,
			Load: balance.Queue{Capacity: 100}, Located: true, Lon: 5 * float64(n)})
	}
	c := must(cluster.Start(s, cluster.Options{Watch: func(e cluster.Event) { x.events = append(x.events, e) }}))
	defer c.Close()
	for n, snapshot := range []*cluster.Snapshot{&x.before, &x.during, &x.after} {
		requireNoError(t, c.Advance([]time.Duration{4 * second, second / 2, 15 * second}[n]))
		*snapshot = must(c.Snapshot("gossip-uniform"))
	}
	result := c.Result()
	x.digest, x.requests = result.Digest, result.Strategies[0].Requests
	x.messageCounts = fmt.Sprint(result.Strategies[0].Messages)
	if len(result.Failures()) > 0 || x.after.Gap > 0.01 {
		t.Errorf("final gap %v, failures %v", x.after.Gap, result.Failures())
	}
	return x
}

// countEvents counts the matching events in (4.1 s, 8 s). An empty from or to matches every server.
func (x *trial) countEvents(event, from, to string) (n float64) {
	for _, e := range x.events {
		if e.TimeS > 4.1 && e.TimeS < 8 && (e.Event == event || string(e.Cause) == event) &&
			(from == "" || e.From == from) && (to == "" || e.To == to) {
			n++
		}
	}
	return n
}

// listDelays returns the link delays of the messages sent during the fault, in order of delivery.
func (x *trial) listDelays(from, to string) (seconds []float64, ordered bool) {
	sent, last := map[uint64]float64{}, 0.0
	ordered = true
	for _, e := range x.events {
		if e.From == from && e.To == to && e.Event == "send" && e.TimeS >= 4 && e.TimeS < 8 {
			sent[e.ID] = e.TimeS
		} else if at, known := sent[e.ID]; known && e.Event == "deliver" {
			seconds, ordered, last = append(seconds, e.TimeS-at), ordered && at > last-0.001, at
		}
	}
	return seconds, ordered
}

func (x *trial) isPartitioned(from, to string) bool {
	return x.countEvents(string(netem.Partitioned), from, to) > 0 && x.countEvents("deliver", from, to) == 0
}

func (x *trial) isConnected(from, to string) bool {
	return x.countEvents("drop", from, to) == 0 && x.countEvents("deliver", from, to) > 0
}

func isNear(value, expected float64) bool { return math.Abs(value/expected-1) < 0.3 }

//nolint:gocyclo // a table of independent one-line checks
func TestFaultEffects(t *testing.T) {
	a, b, healthy := []string{"a"}, []string{"b"}, runTrial(t)
	tested := map[string]bool{"warmup": true} // needs a restart, and has a separate test
	for _, c := range []struct {
		faults.Fault
		effect func(x *trial) bool
	}{
		{faults.Fault{Kind: faults.Partition{{"a", "c"}}}, func(x *trial) bool {
			return x.isPartitioned("a", "b") && x.isPartitioned("b", "a") && x.isConnected("a", "c") &&
				x.during.UnservedShare > 0
		}},
		{faults.Fault{Kind: faults.Partition{b}, Flap: second}, func(x *trial) bool {
			return x.countEvents("drop", "a", "b") > 0 && x.countEvents("deliver", "a", "b") > 0
		}},
		{faults.Fault{Kind: faults.Cut(true), From: b, To: a}, func(x *trial) bool {
			return x.isPartitioned("b", "a") && x.isConnected("a", "b") && x.during.UnservedShare > 0
		}},
		{faults.Fault{Kind: faults.Cut(true), Messages: []string{"offer"}}, func(x *trial) bool {
			return x.countEvents("pair-step", "", "") == 0 && x.countEvents("deliver", "", "") > 0 &&
				x.during.UnservedShare == 0
		}},
		{faults.Fault{Kind: faults.Bridge{"c"}}, func(x *trial) bool {
			return x.isPartitioned("a", "b") && x.isConnected("a", "c") && x.isConnected("c", "a") && !x.during.Severed(1, 2)
		}},
		{faults.Fault{Kind: faults.Ring(4)}, func(x *trial) bool {
			return x.isPartitioned("a", "d") && x.isConnected("a", "b") && !x.during.Severed(0, 4)
		}},
		{faults.Fault{Kind: faults.Loss(0.3)}, func(x *trial) bool { return isNear(x.countEvents("loss", "", "")/x.countEvents("send", "", ""), 0.3) }},
		{faults.Fault{Kind: faults.Corrupt(0.3)}, func(x *trial) bool {
			return isNear(x.countEvents("corrupt", "", "")/x.countEvents("send", "", ""), 0.3)
		}},
		{faults.Fault{Kind: faults.Duplicate(1), Messages: []string{"ack"}, From: b, To: a}, func(x *trial) bool {
			return x.countEvents("deliver", "b", "a") > healthy.countEvents("deliver", "b", "a")+5
		}},
		{faults.Fault{Kind: faults.Delay(second / 2), From: a}, func(x *trial) bool {
			out, ordered := x.listDelays("a", "b")
			back, _ := x.listDelays("b", "a")
			return slices.Min(out) > 0.5 && slices.Max(out) < 0.51 && slices.Max(back) < 0.01 && ordered
		}},
		{faults.Fault{Kind: faults.Jitter(second), From: a}, func(x *trial) bool {
			out, ordered := x.listDelays("a", "b")
			return slices.Min(out) < 0.3 && slices.Max(out) > 0.7 && slices.Max(out) < 1.01 && !ordered
		}},
		{faults.Fault{Kind: faults.RateLimit(5), From: a}, func(x *trial) bool {
			return isNear(x.countEvents("deliver", "a", ""), 20) && x.countEvents("rate-limit", "a", "") > 0
		}},
		{faults.Fault{Kind: faults.Hold(true), From: a, To: b}, func(x *trial) bool {
			out, ordered := x.listDelays("a", "b")
			return x.countEvents("deliver", "a", "b")+x.countEvents("drop", "", "") == 0 && out[0] > 3.5 && ordered
		}},
		{faults.Fault{Kind: faults.Crash(b)}, func(x *trial) bool {
			return x.during.Nodes[1].Down && x.countEvents("down", "a", "b") > 0 && x.countEvents("send", "b", "") == 0 &&
				x.during.UnservedShare > 0 && x.during.OfflineShare > 0
		}},
		{faults.Fault{Kind: faults.Pause(b)}, func(x *trial) bool {
			stale, _ := x.listDelays("a", "b")
			return x.during.Nodes[1].Paused && x.countEvents("send", "b", "")+x.countEvents("drop", "", "") == 0 &&
				stale[0] > 3.5
		}},
		{faults.Fault{Kind: faults.Slow(0.5), Servers: b}, func(x *trial) bool {
			return x.during.Nodes[1].LoadFunc.MaxLoad() == 50 && x.after.Nodes[1].LoadFunc.MaxLoad() == 100
		}},
		{faults.Fault{Kind: faults.Drift(3)}, func(x *trial) bool {
			return isNear(x.countEvents("send", "", ""), 3*healthy.countEvents("send", "", ""))
		}},
		{faults.Fault{Kind: faults.Join(b)}, func(x *trial) bool { return x.before.Nodes[1].Down && !x.during.Nodes[1].Down }},
		{faults.Fault{Kind: faults.Leave(b)}, func(x *trial) bool { return !x.before.Nodes[1].Down && x.after.Nodes[1].Down }},
		{faults.Fault{Kind: faults.Churn(0.7)}, func(x *trial) bool {
			return x.before.OfflineShare == 0 && x.during.OfflineShare > 0 && x.after.OfflineShare == 0
		}},
		{faults.Fault{Kind: faults.Flash(2), Servers: b}, func(x *trial) bool { return x.during.Demand == 400 && x.after.Demand == 350 }},
		{faults.Fault{Kind: faults.Errors(0.5)}, func(x *trial) bool {
			return isNear(float64(x.requests.FailedBy.Error), 0.5*350*4) && x.messageCounts == healthy.messageCounts
		}},
		{faults.Fault{Kind: faults.Loss(0.5), Affects: []string{"requests"}}, func(x *trial) bool {
			return x.requests.FailedBy.Timeout > healthy.requests.FailedBy.Timeout+5 &&
				x.messageCounts == healthy.messageCounts
		}},
		{faults.Fault{Kind: faults.Delay(second / 4), Affects: []string{"control", "requests"}}, func(x *trial) bool {
			return x.requests.P999MS > 500 && x.digest != healthy.digest
		}},
		{faults.Fault{Kind: faults.Drain(b)}, func(x *trial) bool {
			return x.before.Nodes[1].Load > 10 && x.during.Nodes[1].Load < x.before.Nodes[1].Load/2 && !x.during.Nodes[1].Down
		}},
		{faults.Fault{Kind: faults.RollingRestart(b), Downtime: 4 * second}, func(x *trial) bool {
			return x.during.Nodes[1].Down && !x.after.Nodes[1].Down
		}},
		{faults.Fault{Kind: faults.Daily(2 * second)}, func(x *trial) bool { return math.Abs(x.during.Nodes[0].Demand-1.3*150) < 1e-6 }},
	} {
		name := c.Kind.Name()
		if tested[name], c.At = true, 4*second; name != "join" && name != "leave" && name != "rolling_restart" {
			c.For = 4 * second
		}
		t.Run(c.String(), func(t *testing.T) {
			if !c.effect(runTrial(t, c.Fault)) {
				t.Error("the expected effect was not observed")
			}
		})
	}
	if len(tested) != len(faults.Kinds()) {
		t.Errorf("only %v are tested", tested)
	}
}

func TestRestartedServerWarmsUp(t *testing.T) {
	x := runTrial(t, faults.Fault{Kind: faults.Warmup(5 * second)},
		faults.Fault{Kind: faults.Crash{"b"}, At: second, For: second})
	capacity := func(s cluster.Snapshot, id int) float64 { return s.Nodes[id].LoadFunc.MaxLoad() }
	assertWithin(t, "capacity after 2 s of a 5 s warm-up", capacity(x.before, 1), 10+90*2.0/5, 0.05)
	if capacity(x.after, 1) != 100 || capacity(x.before, 0) != 100 {
		t.Error("capacity outside a warm-up must be 100")
	}
}

func TestZeroProbabilityFaultsKeepDigest(t *testing.T) {
	if runTrial(t, faults.Fault{Kind: faults.Loss(0)}, faults.Fault{Kind: faults.Duplicate(0)},
		faults.Fault{Kind: faults.Corrupt(0)}, faults.Fault{Kind: faults.Churn(0)}).digest != runTrial(t).digest {
		t.Fatal("the digest changed")
	}
}

func TestPartitionPersistsAcrossRestart(t *testing.T) {
	x := runTrial(t, faults.Fault{Kind: faults.Partition{{"b"}}, At: 2 * second, For: 6 * second},
		faults.Fault{Kind: faults.Crash{"b"}, At: 3 * second, For: second / 2})
	if !x.isPartitioned("b", "") || !x.isPartitioned("", "b") {
		t.Fatal("messages cross the partition after the restart")
	}
}

func TestCrashResetsStateAndPauseKeepsIt(t *testing.T) {
	for _, kind := range []faults.Kind{faults.Crash{"a"}, faults.Pause{"a"}} {
		x := runTrial(t, faults.Fault{Kind: kind, At: 4 * second, For: second/2 - 1})
		if wiped := len(x.during.Nodes[0].Routes) == 1; wiped != (kind.Name() == "crash") {
			t.Errorf("table after %s = %v", kind.Name(), x.during.Nodes[0].Routes)
		}
	}
}

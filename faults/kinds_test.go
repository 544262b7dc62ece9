package faults_test

import (
	"math"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/impatient-lab/impatient/faults"
)

const (
	oslo, lima = 0, 1
	second     = time.Second
)

func newTimeline(t *testing.T, schedule ...faults.Fault) *faults.Timeline {
	t.Helper()
	timeline := faults.NewTimeline(newRoster(), 1)
	for _, f := range schedule {
		if err := timeline.Add(f); err != nil {
			t.Fatal(err)
		}
	}
	return timeline
}

// advanceTo applies all changes up to and including endTime, and returns their number.
func advanceTo(timeline *faults.Timeline, endTime time.Duration) (changeCount int) {
	for ; timeline.Next() <= endTime; changeCount++ {
		timeline.Step()
	}
	return changeCount
}

func TestErrorRatesCombineIndependently(t *testing.T) {
	timeline := newTimeline(t,
		faults.Fault{Kind: faults.Errors(0.5), For: 2 * second},
		faults.Fault{Kind: faults.Errors(0.5), Servers: []string{"oslo"}})
	advanceTo(timeline, second)
	during := [2]float64{timeline.Condition(oslo).ErrorRate, timeline.Condition(lima).ErrorRate}
	advanceTo(timeline, 2*second)
	after := [2]float64{timeline.Condition(oslo).ErrorRate, timeline.Condition(lima).ErrorRate}
	if during != [2]float64{0.75, 0.5} || after != [2]float64{0.5, 0} {
		t.Errorf("during %v, after %v", during, after)
	}
}

func TestWarmupRampsLinearly(t *testing.T) {
	const restart, length = 2070 * time.Millisecond, 9 * second
	timeline := newTimeline(t,
		faults.Fault{Kind: faults.Warmup(length)},
		faults.Fault{Kind: faults.Crash{"oslo"}, At: second, For: restart - second},
		faults.Fault{Kind: faults.Pause{"lima"}, At: second, For: second})
	advanceTo(timeline, restart)
	if restartSpeed, resumeSpeed := timeline.Condition(oslo).Speed, timeline.Condition(lima).Speed; restartSpeed != 0.1 ||
		resumeSpeed != 1 {
		t.Fatalf("speed is %v after a restart and %v after a pause, expected 0.1 and 1", restartSpeed, resumeSpeed)
	}
	steps := 0
	for now := restart; now < restart+2*length; now += 10 * time.Millisecond {
		steps += advanceTo(timeline, now)
		expected := min(0.1+0.9*float64(now-restart)/float64(length), 1)
		if actual := timeline.Condition(oslo).Speed; math.Abs(actual-expected) > 0.03 {
			t.Fatalf("at %v: speed is %v, expected %v", now, actual, expected)
		}
	}
	if steps < 29 || steps > 31 || timeline.Condition(oslo).Speed != 1 || timeline.Next() != faults.Never {
		t.Errorf("%d steps, final speed %v; expected about 30 and 1", steps, timeline.Condition(oslo).Speed)
	}
}

func TestWarmupResetsOnCrashAndEndsWithFault(t *testing.T) {
	timeline := newTimeline(t,
		faults.Fault{Kind: faults.Warmup(30 * second), For: 12 * second},
		faults.Fault{Kind: faults.Join{"oslo"}, At: second},
		faults.Fault{Kind: faults.Crash{"oslo"}, At: 9 * second, For: second})
	advanceTo(timeline, 10*second)
	restartSpeed := timeline.Condition(oslo).Speed
	advanceTo(timeline, 11*second)
	change := timeline.Step()
	if finalSpeed := timeline.Condition(oslo).Speed; restartSpeed != 0.1 || finalSpeed != 1 ||
		!slices.Contains(change.Nodes, oslo) {
		t.Errorf("the speed is %v after a second restart, and %v after the fault", restartSpeed, finalSpeed)
	}
}

func TestAffectsSelectsControlOrRequests(t *testing.T) {
	both, requests := []string{faults.Control, faults.Requests}, []string{faults.Requests}
	timeline := newTimeline(t,
		faults.Fault{Kind: faults.Loss(0.9)},
		faults.Fault{Kind: faults.Loss(0.5), At: second, For: second, Affects: both},
		faults.Fault{Kind: faults.Loss(0.5), At: second, For: second, Affects: requests, From: []string{"oslo"}},
		faults.Fault{Kind: faults.Delay(second), At: second, For: second, Affects: requests, To: []string{"lima"}},
		faults.Fault{Kind: faults.Jitter(second), At: second, For: second, Affects: requests})
	if timeline.Step(); timeline.RequestImpairment() != nil {
		t.Fatal("a fault on control messages impairs requests")
	}
	if rules := timeline.Step().AddedRules; len(rules) != 1 {
		t.Errorf("%d faults affect control messages, expected 1", len(rules))
	}
	getImpairment := timeline.RequestImpairment()
	if timeline.Step(); timeline.RequestImpairment() != nil {
		t.Error("impairment persists after its faults ended")
	}
	outbound, inbound := getImpairment(oslo, lima), getImpairment(lima, oslo)
	if outbound != (faults.Impairment{Loss: 0.75, Delay: second, Jitter: second}) ||
		inbound != (faults.Impairment{Loss: 0.5, Jitter: second}) {
		t.Errorf("out %+v, back %+v", outbound, inbound)
	}
}

func TestNoOpFaultsAreExplained(t *testing.T) {
	gossip := faults.Targets{MessageKinds: []string{"offer"}}
	central := faults.Targets{CoordinatorCount: 1, MessageKinds: []string{"assign"}, HasRequests: true}
	coordinator, requests := []string{"coordinator"}, []string{faults.Requests}
	for _, c := range []struct {
		fault                         faults.Fault
		noOpTargets, effectiveTargets faults.Targets
		reason                        string
	}{
		{faults.Fault{Kind: faults.Crash(coordinator)}, gossip, central, "has the coordinator"},
		{faults.Fault{Kind: faults.Churn(0.5), Servers: coordinator}, gossip, central, "has the coordinator"},
		{faults.Fault{Kind: faults.Partition{coordinator}}, gossip, central, "has the coordinator"},
		{faults.Fault{Kind: faults.Loss(1), Messages: []string{"offer"}}, central, gossip, "sends offer"},
		{faults.Fault{Kind: faults.Hold(true)}, faults.Targets{}, gossip, "sends any"},
		{faults.Fault{Kind: faults.Drift(2)}, faults.Targets{}, gossip, "timers"},
		{faults.Fault{Kind: faults.Errors(1)}, gossip, central, "requests are off"},
		{faults.Fault{Kind: faults.Delay(second), Affects: requests}, gossip, central, "requests are off"},
	} {
		schedule := []faults.Fault{c.fault}
		noOpReason, effectiveReason := faults.ExplainNoOps(schedule, newRoster(),
			c.noOpTargets)[0], faults.ExplainNoOps(schedule, newRoster(), c.effectiveTargets)[0]
		if !strings.Contains(noOpReason, c.reason) || effectiveReason != "" {
			t.Errorf("%v: reason %q with the no-op targets, %q with the effective ones", c.fault, noOpReason, effectiveReason)
		}
	}
	actual := faults.ExplainNoOps([]faults.Fault{
		{Kind: faults.Cut(true)},
		{Kind: faults.Slow(1)},
		{Kind: faults.Flash(0)},
		{Kind: faults.Crash{"oslo"}, For: second},
		{Kind: faults.Crash{"lima"}},
		{Kind: faults.Warmup(second), Servers: []string{"oslo"}},
		{Kind: faults.Warmup(second), Servers: []string{"lima"}},
	}, newRoster(), faults.Targets{})
	if expected := []string{"", "that value changes nothing", "", "", "", "",
		"none of its servers ever restarts"}; !slices.Equal(actual, expected) {
		t.Errorf("unexpected reasons %q", actual)
	}
}

func TestTimelineRejectsTooManyFaults(t *testing.T) {
	timeline := faults.NewTimeline(newRoster(), 1)
	for added := range 20_000 {
		if err := timeline.Add(faults.Fault{Kind: faults.Loss(0.1)}); err != nil {
			if added != 10_000 || !strings.Contains(err.Error(), "network faults") {
				t.Errorf("after %d: %v", added, err)
			}
			return
		}
	}
	t.Error("expected an error at the limit")
}

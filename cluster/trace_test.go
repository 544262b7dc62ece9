package cluster_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/asynkron/protoactor-go/actor"

	"github.com/impatient-lab/impatient/actors"
	"github.com/impatient-lab/impatient/cluster"
	"github.com/impatient-lab/impatient/faults"
	"github.com/impatient-lab/impatient/messages"
	"github.com/impatient-lab/impatient/scenarios"
)

func runTraced(t *testing.T, s scenarios.Scenario, options cluster.Options) (result *cluster.Result,
	events []cluster.Event) {
	var trace bytes.Buffer
	options.Trace = &trace
	result = must(cluster.Run(t.Context(), s, options))
	for line := range bytes.Lines(trace.Bytes()) {
		var e cluster.Event
		requireNoError(t, json.Unmarshal(line, &e))
		events = append(events, e)
	}
	return result, events
}

func TestTraceIsCausalAndComplete(t *testing.T) {
	s := defaultScenario(scenarios.Overrides{Strategies: []string{"gossip"}}.With("servers", 8).With("duration",
		5*second))
	result, events := runTraced(t, s, cluster.Options{TraceRequests: "all"})
	isDelivered, counts := map[uint64]bool{0: true}, map[string]int64{}
	for _, e := range events {
		if !isDelivered[e.ParentID] || e.Event == "send" && e.Body == nil {
			t.Fatalf("event precedes its cause, or has no body: %+v", e)
		}
		isDelivered[e.ID] = isDelivered[e.ID] || e.Event == "deliver"
		if counts[e.Event]++; e.ParentID != 0 {
			counts["caused "+e.Event]++
		}
	}
	if counts["request"] != result.Strategies[0].Requests.Count || counts["caused route"] == 0 ||
		counts["caused send"] == 0 {
		t.Errorf("counts = %v, expected %d requests, and effects of deliveries", counts,
			result.Strategies[0].Requests.Count)
	}
	if untraced := run(t, s); untraced.Digest != result.Digest {
		t.Errorf("digest with a trace = %s, expected %s", result.Digest, untraced.Digest)
	}

	_, events = runTraced(t, s, cluster.Options{TraceFrom: 2 * second, TraceTo: 3 * second,
		TraceServers: []string{"london"}})
	events = slices.DeleteFunc(events, func(e cluster.Event) bool { return e.Fault != "" })
	isOutside := func(e cluster.Event) bool {
		return e.TimeS < 2 || e.TimeS > 3 || !slices.Contains([]string{e.From, e.To, e.Server}, "london")
	}
	if len(events) == 0 || slices.ContainsFunc(events, isOutside) {
		t.Errorf("filtered events = %+v", events)
	}
}

func TestCauseNamesOverloadedHost(t *testing.T) {
	s := resolveYAML(`
duration: 10s
strategies: [local]
fleet: [{name: a, demand: 50, capacity: 100, lat: 0, lon: 0}, {name: b, demand: 50, capacity: 100, lat: 1, lon: 1}]
faults: [{at: 4s, for: 3s, flash: 4, servers: [b]}, {for: 1s, slow: 0.9}]
expect: [{strategy: local, failed_below: 1%}, {strategy: local, unserved_below: 1%}]`, scenarios.Overrides{})
	for _, v := range must(cluster.Run(t.Context(), s, cluster.Options{Explain: true})).Expectations {
		c := v.Cause
		if c.Host != "b" || c.Load != 200 || c.Capacity != 100 || c.TimeS <= 4 || c.TimeS > 7 || c.Failures.Refused == 0 ||
			!slices.Equal(c.Faults, []string{"flash 4 on b"}) {
			t.Errorf("%s: cause = %+v", v.Check, *c)
		}
	}
}

// voteChecker fails if a server receives two votes.
type voteChecker map[int]bool

func (c voteChecker) Check(_ time.Duration, serverID int, _ any) error {
	if c[serverID] {
		return errors.New("second vote")
	}
	c[serverID] = true
	return nil
}

func TestCheckerSeesFaultOnCustomKind(t *testing.T) {
	voter := actors.Strategy{
		Name: "voter", Sends: []string{"vote", "other"},
		NewChecker: func() actors.Checker { return voteChecker{} },
		Server: func(env actors.Env) actor.Actor {
			env.Send(1-env.ID(), &messages.Custom{Kind: "vote", Data: []byte("yes")})
			return actor.ReceiveFunc(func(ctx actor.Context) {
				if delivery, isDelivery := ctx.Message().(*actors.Delivery); isDelivery {
					env.Record(delivery)
				}
			})
		},
	}
	for kind, expectedCount := range map[string]int{"vote": 2, "other": 0} {
		s := scenarios.Scenario{Servers: 2, Duration: second, Strategies: []string{}}
		s.Faults = []faults.Fault{{Kind: faults.Duplicate(1), Messages: []string{kind}}}
		result, events := runTraced(t, s, cluster.Options{Strategies: []actors.Strategy{voter}})
		failures := result.Failures()
		if len(failures) != expectedCount || expectedCount > 0 && !strings.Contains(failures[0].Text, "second vote") {
			t.Errorf("duplicate %s: failures = %v, expected %d", kind, failures, expectedCount)
		}
		if send := events[1]; send.Message != "vote" || send.Body["data"] != "yes" {
			t.Errorf("first message = %+v", send)
		}
	}
}
